"""A fair schedule on 802.11ax rates, beside what a plan for Shannon rates gets on them.

It writes fair-on-real-rates.png.
"""

import matplotlib.pyplot as plt
import numpy as np

import schedules
import testbed

channels = testbed.simulate_channels(users=12, aps=2, seed=1)
table = schedules.RateTable.ieee_802_11ax()

planned = schedules.plan(channels, rate_model=table, fairness="rate")

shannon = schedules.plan(channels, fairness="rate")
stream_rates = table.rate_of(table.mcs(shannon.expected_stream_sinr(), axis=1))  # [sets, streams]
is_users = shannon.stream_user[..., None] == np.arange(channels.users)
scored = np.einsum("n,ns,nsu->u", shannon.slot_counts / shannon.slots, stream_rates, is_users)

for offset, name, rates in ((-0.2, "802.11ax", planned.user_rates), (0.2, "Shannon rates", scored)):
    label = f"planned for {name}: index {schedules.fairness_index(rates, planned.target_share):.3f}"
    plt.bar(np.arange(channels.users) + offset, rates, 0.4, label=label)
plt.gca().set(xlabel="user", ylabel="rate on the 802.11ax table (bit/s/Hz)")
plt.legend(loc="lower right")
plt.savefig("fair-on-real-rates.png")
