"""Following channels that move: how fast they change, and where they will be when the next push arrives."""

import math

import numpy as np

from calibration.alignment import compare_links
from calibration.arrays import TINY, Complex, Indices, Real, power, turn
from calibration.estimation import Response, subband_channel
from calibration.ofdm import FrameLayout

_CHANCE_SIGMAS = 5.0
_MEMORY = 0.6
"""The weight that the earlier probes keep, at each new one."""
_HALF_CORRELATION_RAD = 1.5211
"""Where the Bessel function J0, the correlation of Clarke's model, falls to one half."""
_MOST_INTERVALS_AHEAD = 3.0
_AVERAGED_ESTIMATES = 8


def aligned_channel(
    layout: FrameLayout,
    response: Response,
    reference: Complex,
    first_antennas: Indices,
    phases_rad: Real,
    delays_samples: Real,
) -> tuple[Complex, Real]:
    """As `subband_channel`, without these errors of the APs, and at the reference's own phase and delay."""

    def without(response: Response, phases_rad: Real, delays: Real) -> Response:
        undo = turn(layout.frequencies[:, None] * delays - phases_rad / (2 * np.pi))
        return Response(response.h * undo[:, None], response.precision)

    antennas = np.diff(first_antennas, append=reference.shape[2])
    response = without(response, phases_rad.repeat(antennas), delays_samples.repeat(antennas))
    own = compare_links(layout, response, reference, np.zeros(1), np.zeros(1, np.intp))
    return subband_channel(layout, without(response, own.phase_rad, own.delay_samples), first_antennas)


def changed_power(before: Complex, after: Complex, error_power: float) -> float:
    """What differs beyond one complex gain, and beyond all that `error_power` of both may explain."""
    gain = np.vdot(before, after) / (power(before).sum() + TINY)
    explained = error_power * (1 + _CHANCE_SIGMAS / math.sqrt(after.size))
    return max(float(power(after - gain * before).sum()) - explained, 0.0)


class ChannelPredictor:
    """One user's channel, continued in a straight line as far as that has paid off so far.

    Where it turns too fast for that, the mean of its past estimates misses by less, and is taken instead.

    Errors are powers, summed over the channel's entries.
    """

    def __init__(self, h: Complex, error: float, time_s: float | None) -> None:
        self.h, self.error, self.time_s = h, error, time_s
        self.coherence_time_s = math.inf
        """In which the correlation would fall to one half, at the latest pace."""
        self._slope = np.zeros_like(h)
        self._agreement = self._energy = self._miss = 0.0
        self._interval_s = math.inf
        self._mean, self._estimates, self._mean_miss = h, 1, math.inf

    @property
    def _trust(self) -> float:
        return min(max(self._agreement / (self._energy + TINY), 0.0), 1.0)

    @property
    def missed_share(self) -> float:
        """Of the channel's power, what the latest prediction missed."""
        return min(self._miss, self._mean_miss) / (float(power(self.h).sum()) + TINY)

    def observe(self, h: Complex, error: float, time_s: float) -> None:
        if self.time_s is not None and time_s > self.time_s:
            self._interval_s = time_s - self.time_s
            step, guess = h - self.h, self._slope * self._interval_s
            self._agreement = _MEMORY * self._agreement + float(np.vdot(guess, step).real)
            self._energy = _MEMORY * self._energy + float(power(guess).sum())
            self._miss = max(float(power(step - self._trust * guess).sum()) - error - self.error, 0.0)
            self._mean_miss = float(power(h - self._mean).sum())
            self._estimates = min(self._estimates + 1, _AVERAGED_ESTIMATES)
            self._mean = self._mean + (h - self._mean) / self._estimates
            self._slope = step / self._interval_s
            share = changed_power(self.h, h, error + self.error) / (float(power(h).sum()) + TINY)
            pace_rad_per_s = math.sqrt(2 * share) / self._interval_s
            self.coherence_time_s = _HALF_CORRELATION_RAD / pace_rad_per_s if share else math.inf
        self.h, self.error, self.time_s = h, error, time_s

    def predict(self, time_s: float) -> tuple[Complex, float]:
        """The channel at that time, and its error."""
        if self.time_s is None or math.isinf(self._interval_s):
            return self.h, self.error
        intervals = min((time_s - self.time_s) / self._interval_s, _MOST_INTERVALS_AHEAD)
        reach = self._trust * intervals
        noise = self.error * ((1 + reach) ** 2 + reach**2)
        miss = min(self._miss * intervals**2, float(power(self.h).sum()))
        if self._estimates > 2 and self._mean_miss < noise + miss:
            return self._mean, self._mean_miss
        return self.h + reach * self._interval_s * self._slope, noise + miss
