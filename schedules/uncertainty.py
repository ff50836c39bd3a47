"""How far the air may differ from the channel that was measured."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from schedules.support.arrays import Real
from schedules.support.checks import check_range, check_shape, numeric_array, one_each


@dataclass(frozen=True, eq=False, init=False)
class Uncertainty:
    """Errors that a schedule should allow for. A scalar stands for all users or APs.

    Attributes:
        estimation_error: [users, APs], the variance of one entry of H, in the units of abs(H)^2.
            Where the noise has a profile over the subbands, this error is taken to follow it.
        phase_jitter_rad: [APs], the rms error of each AP's carrier phase.
        evm: [APs], each antenna's distortion as a power ratio to its signal: -30 dB is 0.001.
    """

    estimation_error: Real
    phase_jitter_rad: Real
    evm: Real

    def __init__(
        self, estimation_error: ArrayLike = 0.0, phase_jitter_rad: ArrayLike = 0.0, evm: ArrayLike = 0.0
    ) -> None:
        given = {"estimation_error": estimation_error, "phase_jitter_rad": phase_jitter_rad, "evm": evm}
        for field, value in given.items():
            array = numeric_array(value, field, "real")
            check_range(array, field, 0, np.inf, "Give it in linear units, not in dB.")
            object.__setattr__(self, field, array)

    def sized(self, users: int, aps: int) -> "Uncertainty":
        """The same, with scalars spread over all users and APs."""
        error = self.estimation_error
        if error.size == 1:
            error = np.full((users, aps), error.item())
        check_shape(error, "estimation_error", users=users, APs=aps)
        jitter_rad = one_each(self.phase_jitter_rad, "phase_jitter_rad", aps, "AP")
        return Uncertainty(error, jitter_rad, one_each(self.evm, "evm", aps, "AP"))

    def select_users(self, indices: ArrayLike) -> "Uncertainty":
        return Uncertainty(self.estimation_error[np.asarray(indices)], self.phase_jitter_rad, self.evm)

    def whitened(self, noise_dbm: Real) -> "Uncertainty":
        """The same for the channel divided by each user's noise amplitude."""
        noise_mw = 10 ** (noise_dbm[:, None] / 10)
        return Uncertainty(self.estimation_error / noise_mw, self.phase_jitter_rad, self.evm)
