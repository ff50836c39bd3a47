"""Choose the steps of given streams for the highest weighted sum rate, and precoders that reach them."""

from collections.abc import Callable

import numpy as np

from schedules.power_control.downlink import Downlink, OperatingPoint
from schedules.power_control.sets import McsSets, concatenated
from schedules.stream_sinr import batches, stream_channels
from schedules.support.arrays import Integers, Real

_RESHAPING = 0.5  # How far an iteration moves a stream's SINRs towards their best spread over subbands.
_FILLING_STEPS = 2
_MOST_MARGIN = 2.5  # In nepers. A set at full power shows best what is left to gain.
_TINY = 1e-100


def tuned(downlink: Downlink, sets: McsSets, values: Real, iterations: int, *, valid: bool = True) -> McsSets:
    """For each set, the best valid one that so many iterations come across.

    `values` [sets, streams, 1 + steps] is what each stream is worth when silent, and at each step.
    `valid` says that the sets reach their steps within the power limits as they are.
    """
    return _in_batches(downlink, sets, lambda part, at: _tuned(downlink, part, values[at], iterations, valid))


def linear_values(downlink: Downlink, sets: McsSets, prices: Real) -> Real:
    """The `values` of a weighted sum rate."""
    return np.asarray(prices[sets.user][..., None] * np.append(0, downlink.ladder.rates))


def _in_batches(downlink: Downlink, sets: McsSets, work: Callable[[McsSets, slice], McsSets]) -> McsSets:
    return concatenated([sets[:0], *(work(sets[at], at) for at in batches(downlink.h, sets.user))])


def _tuned(downlink: Downlink, sets: McsSets, values: Real, iterations: int, valid: bool) -> McsSets:
    channels = stream_channels(downlink.h, sets.user)
    best = McsSets(sets.user, sets.step.copy(), sets.precoders.copy(), sets.ap_price.copy())
    record = _worth(values, sets.step) if valid else np.full(len(sets), -np.inf)
    for left in reversed(range(iterations)):
        now = downlink.operate(sets, channels)
        step = choose_steps(downlink, now, values, evening=max(left - 1, 0) / iterations)
        targets = downlink.targets(now, step, _RESHAPING * (left > 0))
        factors, sinr = downlink.power_step(now, step, targets, _MOST_MARGIN)
        reached = downlink.ladder.mcs(sinr, axis=1)
        worth = _worth(values, reached)
        better = worth >= record
        record[better], best.step[better], best.ap_price[better] = (
            worth[better],
            reached[better],
            sets.ap_price[better],
        )
        best.precoders[better] = sets.precoders[better] * np.sqrt(factors[better])[:, :, None]
        if left:
            sets = with_new_beams(downlink, now, step, factors, sinr)
    return best.at_steps(best.step)


def _worth(values: Real, step: Integers) -> Real:
    return np.asarray(np.take_along_axis(values, step[..., None] + 1, axis=2).sum(axis=(1, 2)))


def with_new_beams(
    downlink: Downlink, now: OperatingPoint, step: Integers, factors: Real, sinr: Real
) -> McsSets:
    """After a step of the powers by `factors`, which gave `sinr`."""
    user, ap_price = np.where(step >= 0, now.sets.user, -1), downlink.repriced(now, factors)
    uplink_power = now.uplink_power * factors
    precoders = downlink.beams(user, ap_price, now.rows, uplink_power, now.signal * factors)
    return McsSets(user, step, precoders, ap_price)


def choose_steps(downlink: Downlink, now: OperatingPoint, values: Real, evening: float) -> Integers:
    """The steps that are worth most within the power, by the greedy rule for a multiple-choice knapsack.

    With an `evening` of 1 the APs' loads are expected to even out, and with 0 the most loaded one counts.
    """
    ladder, (sets, streams) = downlink.ladder, now.sets.user.shape
    effective = ladder.effective_sinr(now.sinr, now.sets.step, axis=1) + _TINY
    loads = now.loads + _TINY
    priced = (now.sets.ap_price * loads).sum(axis=1)
    cost = now.cost.sum(axis=1) / priced[:, None]
    spare = 1 / (loads.max(axis=1) ** (1 - evening) * priced**evening) - 1
    budget = spare + cost.sum(axis=1) - 1e-3
    rises = np.diff(ladder.thresholds, prepend=0)
    live = (now.sets.user >= 0) & (effective > 1e-30)
    costs = np.where(live, cost / effective + _TINY, 1e100)[..., None] * rises
    gains = np.diff(values, axis=2)
    # A step can be taken only after those under it, so none may look better than they do.
    merit = np.minimum.accumulate(gains / costs, axis=2).reshape(sets, -1)
    order, every = np.argsort(-merit, axis=1, kind="stable"), np.arange(sets)[:, None]
    spent = np.cumsum(costs.reshape(sets, -1)[every, order], axis=1)
    affordable = np.zeros(merit.shape, bool)
    affordable[every, order] = spent <= budget[:, None]
    taken = (affordable & (merit > 0)).reshape(costs.shape)
    count, left = taken.sum(axis=2), budget - (costs * taken).sum(axis=(1, 2))
    for _ in range(_FILLING_STEPS):
        above = every, np.arange(streams), np.minimum(count, len(ladder) - 1)
        offers = gains[above] * ((costs[above] <= left[:, None]) & (count < len(ladder)))
        fitting = np.flatnonzero(offers.max(axis=1) > 0)
        chosen = fitting, offers[fitting].argmax(axis=1)
        left[fitting] -= costs[above][chosen]
        count[chosen] += 1
    return np.asarray(count - 1)
