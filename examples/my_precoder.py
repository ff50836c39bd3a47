"""Your precoder against WMMSE and zero-forcing, on your own .mat file.

    python my_precoder.py [FILE.mat [AXES]]

Without a file, it makes one. It writes my-precoder.png.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from scipy.io import savemat

import schedules
import testbed


def my_precoder(problem: schedules.Problem) -> schedules.Allocation:
    """Maximise each user's signal over its leakage and noise, with one stream to its first antenna."""
    h = problem.h[:, :, 0]  # [subbands, users, tx], for noise of power 1
    loading = problem.users / problem.ap_power_mw.sum() * np.eye(problem.tx)
    beams = np.linalg.solve(h.conj().mT @ h + loading, h.conj().mT)
    beams /= np.linalg.norm(beams, axis=1, keepdims=True)
    ap_mw = np.bincount(problem.ap_of_antenna, (abs(beams) ** 2).sum(axis=2).mean(axis=0))
    beams *= np.sqrt((problem.ap_power_mw / ap_mw).min())
    return schedules.Allocation(
        [schedules.CommunicationSet(beams, np.arange(problem.users))], [problem.slots]
    )


if len(sys.argv) < 2:
    savemat("my-channels.mat", {"H": np.random.default_rng(1).normal(size=(8, 8, 2)) @ [1, 1j]})
path = sys.argv[1] if len(sys.argv) > 1 else "my-channels.mat"
axes = sys.argv[2] if len(sys.argv) > 2 else "user,tx"

snrs_db, sum_rates = range(-10, 31, 5), {"mine": [], "WMMSE": [], "zero-forcing": []}
for snr_db in snrs_db:
    channels = testbed.import_channels(path, axes=axes, snr_db=snr_db)
    sum_rates["mine"].append(schedules.plan(channels, my_precoder, slots=1).sum_rate)
    sum_rates["WMMSE"].append(schedules.precode(channels).sum_rate)
    sum_rates["zero-forcing"].append(schedules.precode(channels, method="zf").sum_rate)

for name, rates in sum_rates.items():
    plt.plot(snrs_db, rates, marker="o", label=name)
plt.gca().set(xlabel="SNR of one antenna pair (dB)", ylabel="sum rate (bit/s/Hz)")
plt.legend()
plt.savefig("my-precoder.png")
