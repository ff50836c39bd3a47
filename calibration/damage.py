"""Telling the symbols that a burst has hit, and captures that have lost samples, from sound ones."""

import numpy as np

from calibration.arrays import TINY, Complex, Flags, Indices, Real, power
from calibration.detection import noise_threshold

_OUTLIER_SIGMAS = 4.8
_LEAST_OUTLIER = 2.0
"""Times the quiet level. Phase noise and fading spread sound symbols by less."""
_EDGE = 1.5
_ROUNDS = 8
_LOSS_EVIDENCE_NATS = 18.0
"""A sound capture reaches it once in about e^18 symbols, whatever its noise."""
_ZERO_RUN = np.arange(-12, 12)


def loudness_weights(grid: Complex) -> Real:
    """First weights [symbols], which need no channel: only bursts that outdo the signal show in them."""
    levels = power(grid).mean(axis=(1, 2), dtype=float) + TINY
    quiet = np.sort(levels)[len(levels) // 4]
    return np.where(levels > 3 * quiet, quiet / levels, 1.0)


def outliers(levels: Real, cells: int) -> Flags:
    """Which of `levels` [symbols or subcarriers] stand out from the quiet ones, even if those are few.

    Each level is the mean error power of so many `cells`. The raised neighbour of an outlier is one too,
    as a burst seldom ends where a symbol does.
    """
    threshold = max(noise_threshold(cells, _OUTLIER_SIGMAS), _LEAST_OUTLIER)
    quiet = np.sort(levels)[min(2, len(levels) - 1)]
    is_out = np.zeros(len(levels), bool)
    for _ in range(_ROUNDS):
        before, is_out = is_out, levels > threshold * quiet
        if np.array_equal(before, is_out):
            break
        quiet = levels[~is_out].mean()
    beside = np.convolve(is_out, [True, False, True])[1:-1]
    is_out |= beside & (levels > _EDGE * quiet)
    return is_out


def lost_samples(heard: Complex, expected: Complex) -> bool:
    """Whether the known signal is absent from a run of symbols. Both are [symbols in time order, cells].

    A burst adds to the signal, while a loss moves or removes it. Each symbol is weighed at a noise level of
    its own, so no burst can pass for a loss. Cells that are not known must be zero in both.
    """
    present = power(heard - expected).sum(axis=1, dtype=float) + TINY
    absent = power(heard).sum(axis=1, dtype=float) + TINY
    evidence = np.cumsum(np.count_nonzero(expected, axis=1) * np.log(present / absent))
    return bool((evidence - np.minimum.accumulate(np.minimum(evidence, 0))).max() > _LOSS_EVIDENCE_NATS)


def zero_filled(samples: Complex, due: Indices) -> bool:
    """Whether a driver has put zeros in a raw capture, around any sample at which a signal is `due`."""
    around = samples.take(due[:, None] + _ZERO_RUN, axis=1, mode="clip")
    return not around.any(axis=(0, 2)).all()
