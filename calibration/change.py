"""How much the channels changed between two soundings."""

import numpy as np

from calibration.arrays import TINY, Complex, Indices, Real, power

_ROUNDS = 10


def changed_share(
    before: Complex, after: Complex, error_power: Real, first_antennas: Indices, common_phases: bool
) -> Real:
    """The share of each user's channel power that changed, beyond `error_power` [users] of both estimates.

    The channels are [subbands, users, rx, tx]. A phase of each user and of each AP is no change, as radios
    draw those anew. Without `common_phases`, nor is a phase of each link.
    """
    total = (power(before) + power(after)).sum(axis=(0, 2, 3))
    overlap = np.add.reduceat((after * before.conj()).sum(axis=(0, 2)), first_antennas, axis=1) / (
        total[:, None] + TINY
    )
    kept = _under_common_phases(overlap) if common_phases else abs(overlap).sum(axis=1)
    change = 1 - 2 * kept - error_power / (total + TINY)
    return np.where(total > 0, np.clip(2 * change, 0, 1), 0)


def _under_common_phases(overlap: Complex) -> Real:
    """The most that each row of `overlap` [users, APs] sums to, with one phase for each column."""
    ap_turn = np.linalg.svd(overlap, full_matrices=False)[2][0].conj()
    for _ in range(_ROUNDS):
        user_sums = overlap @ np.exp(1j * np.angle(ap_turn))
        # Users who did not change have sums near one half, and so get the say.
        ap_turn = (user_sums * abs(user_sums) ** 8) @ overlap.conj()
    kept: Real = abs(overlap @ np.exp(1j * np.angle(ap_turn)))
    return kept
