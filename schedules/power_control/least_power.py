"""Give each stream the SINR of its step, and no more."""

from dataclasses import replace

import numpy as np

from schedules.power_control.downlink import Downlink, OperatingPoint
from schedules.power_control.sets import McsSets, concatenated
from schedules.stream_sinr import batches, stream_channels
from schedules.support.arrays import Real

_NEW_BEAMS, _MOST_ITERATIONS = 2, 12
_SETTLED = 2e-3  # Of a stream's power.


def with_least_power(downlink: Downlink, sets: McsSets) -> McsSets:
    """`sets` reach at least their steps within the power limits, and still do afterwards."""
    return concatenated([_with_least_power(downlink, sets[at]) for at in batches(downlink.h, sets.user)])


def _with_least_power(downlink: Downlink, sets: McsSets) -> McsSets:
    channels = stream_channels(downlink.h, sets.user)
    for iteration in range(_MOST_ITERATIONS):
        now = downlink.operate(sets, channels)
        # No SINR rises, so no power does, and the combiners that follow can only gain.
        targets = (
            np.minimum(downlink.scaled_to_steps(now.sinr, sets.step), now.sinr) * (sets.user >= 0)[:, None]
        )
        factors = _exact_factors(now, targets).clip(0, 1)
        sets = _scaled(sets, factors)
        if iteration < _NEW_BEAMS:
            beams = downlink.beams(
                sets.user, sets.ap_price, now.rows, now.uplink_power * factors, now.signal * factors
            )
            trial = downlink.operate(replace(sets, precoders=beams), channels)
            needed = _exact_factors(trial, targets)
            loads = trial.loads_after(needed)
            better = (needed >= 0).all(axis=(1, 2)) & (loads.max(axis=1) <= 1)
            better &= loads @ downlink.ap_power_mw < now.loads_after(factors) @ downlink.ap_power_mw
            sets.precoders[better] = _scaled(trial.sets[better], needed[better]).precoders
        elif (1 - factors[targets > 0]).max(initial=0) < _SETTLED:
            break
    return sets


def _exact_factors(now: OperatingPoint, targets: Real) -> Real:
    """Factors on the powers that give `targets` behind today's combiners. Some are negative if none do."""
    needed = targets / now.signal
    system = np.eye(targets.shape[2]) - needed[..., None] * now.coupling
    return np.asarray(np.linalg.solve(system, needed[..., None])[..., 0] * (targets > 0))


def _scaled(sets: McsSets, factors: Real) -> McsSets:
    return replace(sets, precoders=sets.precoders * np.sqrt(factors)[:, :, None])
