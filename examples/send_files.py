"""Files sent to four users at once, over a simulated lab with bursts, spurs, slow USB and people moving.

It writes the run folder sent/, and send-files.png.
"""

import os
from pathlib import Path

import matplotlib.pyplot as plt

import testbed

bench = testbed.simulated_bench(aps=2, users=4, ap_antennas=2, impairments="lab", radius="10 m", seed=1)
files = {user.name: Path(f"for-{user.name}.bin") for user in bench.users}
for path in files.values():
    path.write_bytes(os.urandom(10_000))

summary = testbed.send(bench.with_schedule(slots=25), files, "sent", overwrite=True)

for user, path in files.items():
    assert Path("sent/received", user, path.name).read_bytes() == path.read_bytes()
names = [user["name"] for user in summary["users"]]
plt.bar(names, [user["goodput_airtime_mbps"] for user in summary["users"]])
plt.gca().set(
    ylabel="goodput (Mbit/s of airtime)", title=f"{summary['packet_loss']:.0%} of packets sent again"
)
plt.savefig("send-files.png")
