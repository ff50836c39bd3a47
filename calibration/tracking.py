"""Following the APs' drift from slot to slot."""

from collections.abc import Sequence

import numpy as np

from calibration.alignment import Links, Offsets, combine_delays, combine_phases
from calibration.arrays import TINY, Real, power
from calibration.estimation import Response, correlate
from calibration.ofdm import FrameLayout, Received
from calibration.sequences import probe_grid

_JUMP_SIGMAS = 6.0
_LEAST_EVM = 1e-5
_LEAST_PHASE_STEP_RAD = np.radians(0.2)
_LEAST_DELAY_STEP_SAMPLES = 5e-4
"""Drift too slow for the re-push test to see still adds up over a period."""
_DELAY_JUMP_SAMPLES = 3.0


class DriftFilter:
    """A Kalman filter for one wandering number for each AP, whose estimate the caller cancels at once.

    A slot's users may hear some APs badly or not at all. The filter moves each AP only as far as the slot's
    pilots justify, and believes them outright when they show a jump.
    """

    def __init__(self, step_rms: Real, jump_rms: float) -> None:
        self._step_covariance = np.diag(step_rms**2)
        self._jump_covariance = jump_rms**2 * np.eye(len(step_rms))
        self._covariance = np.zeros_like(self._step_covariance)

    def update(self, measured: Offsets, steps: int = 1) -> Real:
        """The error [APs] of the slot in which `measured` was taken, `steps` slots after the last."""
        information, evidence = measured.information, measured.evidence
        prior = self._covariance + steps * self._step_covariance
        spread = information + information @ prior @ information
        surprise = evidence @ np.linalg.pinv(spread, rcond=1e-11, hermitian=True) @ evidence
        if surprise > len(evidence) + _JUMP_SIGMAS * np.sqrt(2 * len(evidence)):
            prior = prior + self._jump_covariance
        self._covariance = np.linalg.solve(np.eye(len(prior)) + prior @ information, prior)
        error: Real = self._covariance @ evidence
        return error


class DriftTracker:
    """Follows each AP's phase and delay, given their rms steps [APs] from one push to the next."""

    def __init__(self, phase_jitter_rad: Sequence[float], delay_jitter_samples: Sequence[float]) -> None:
        self._phase = DriftFilter(np.maximum(phase_jitter_rad, _LEAST_PHASE_STEP_RAD), np.pi)
        self._delay = DriftFilter(
            np.maximum(delay_jitter_samples, _LEAST_DELAY_STEP_SAMPLES), _DELAY_JUMP_SAMPLES
        )
        self._nothing = np.zeros(len(phase_jitter_rad))

    def errors(self, links: Sequence[Links], steps: int = 1) -> tuple[Real, Real]:
        """Each AP's phase and delay error, for the caller to cancel, `steps` pushes after the last call."""
        links = links or [Links(self._nothing, self._nothing, self._nothing, self._nothing, 0.0)]
        phases, delays = combine_phases(links), combine_delays(links)
        return self._phase.update(phases, steps), self._delay.update(delays, steps)


def with_measured_noise(response: Response) -> Response:
    """No more precise than its neighbouring subcarriers agree, for pilots that a burst may have hit."""
    lower, upper = response.precision[:-1], response.precision[1:]
    weights = lower * upper / (lower + upper + TINY)
    excess = (power(np.diff(response.h, axis=0)) * weights).sum() / max(np.count_nonzero(weights), 1)
    return Response(response.h, response.precision / max(float(excess), 1))


def pilot_response(
    layout: FrameLayout, received: Received, symbols: int, amplitudes: Real, noise_floor: Real, evm: float
) -> Response:
    """The channel, from the per-AP pilots sent at `amplitudes` in a slot's first `symbols`."""
    is_pilot = received.symbol < symbols
    grid = received.grid[is_pilot]
    h, energy = correlate(grid, probe_grid(layout, len(amplitudes))[received.symbol[is_pilot]])
    noise = noise_floor + max(evm, _LEAST_EVM) * power(grid).mean(axis=(0, 1)) + TINY
    return Response(h, energy[:, None] / noise[:, None]).per_amplitude(amplitudes)
