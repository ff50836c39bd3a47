"""What each user reaches alone on a rate table, which sets the shares under time fairness."""

import numpy as np

from schedules.power_control.downlink import Downlink
from schedules.power_control.sets import McsSets
from schedules.power_control.tuning import linear_values, tuned
from schedules.rates import ap_powers
from schedules.streams import separate_streams
from schedules.support.arrays import Complex, Real

_ITERATIONS = 7
_FEWER_STREAMS = 3  # A table asks more SINR than Shannon does, so the weakest streams may not pay.


def solo_on_table(downlink: Downlink, shannon_precoders: Complex) -> tuple[Real, Complex]:
    """Rates [users] and precoders [users, subbands, tx, rx], from those that water-filling gives.

    Precoders are for power limits of 1. A user who reaches no step has rate 0.
    """
    users, _, _, rx = shannon_precoders.shape
    owner = np.arange(users)[:, None].repeat(rx, axis=1)
    modes, owner = separate_streams(downlink.h, shannon_precoders, owner)
    rates, precoders = np.zeros(users), np.zeros(shannon_precoders.shape, complex)
    streams = (owner >= 0).sum(axis=1)
    for fewer in range(_FEWER_STREAMS + 1):
        kept = streams - fewer
        may_gain = np.flatnonzero(kept * downlink.ladder.rates[-1] > rates)
        if not len(may_gain):
            break
        live = np.arange(owner.shape[1]) < kept[may_gain, None]
        start = modes[may_gain] * live[:, None, None]
        start /= np.sqrt(ap_powers(start, downlink.ap_of_antenna).max(axis=1))[:, None, None, None]
        sets = downlink.measured(start, np.where(live, owner[may_gain], -1))
        sets = _best_steps(downlink, sets)
        reached = downlink.ladder.rate_of(sets.step).sum(axis=1)
        better = reached > rates[may_gain]
        rates[may_gain[better]], precoders[may_gain[better]] = reached[better], 0
        precoders[may_gain[better], :, :, : sets.user.shape[1]] = sets.precoders[better]
    return rates, precoders


def _best_steps(downlink: Downlink, sets: McsSets) -> McsSets:
    subbands, users, rx, _ = downlink.h.shape
    if subbands == rx == 1:  # The highest Shannon rate is the highest SINR.
        return sets
    return tuned(downlink, sets, linear_values(downlink, sets, np.ones(users)), _ITERATIONS)
