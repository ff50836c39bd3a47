"""Signal processing on arrays: OFDM probes, timing, frequency, phase, channel estimates and reciprocity.

Frequencies are in cycles per sample and delays in samples, so nothing here depends on a sample rate. FFTs of
samples state a `norm`, without which NumPy takes them in double precision, several times slower.
"""

from calibration.estimation import ProbeEstimate, Response, estimate_probes
from calibration.ofdm import FrameLayout, Received, capture_samples, modulate
from calibration.receiver import EqualisedSlot, Reception, equalise_slot, receive_slot, score_slot
from calibration.sequences import probe_grid

__all__ = [
    "EqualisedSlot",
    "FrameLayout",
    "ProbeEstimate",
    "Received",
    "Reception",
    "Response",
    "capture_samples",
    "equalise_slot",
    "estimate_probes",
    "modulate",
    "probe_grid",
    "receive_slot",
    "score_slot",
]
