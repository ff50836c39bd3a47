"""The last step: with the beams fixed, set the users' powers so that their shares are exact."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from schedules.algorithms import tdma
from schedules.algorithms.column_generation.search import Search, solo_streams
from schedules.algorithms.column_generation.slot_plan import SlotPlan
from schedules.master.shares import DEMAND_PASSES, fair_part, sum_rate_for_demands
from schedules.problem import Allocation, CommunicationSet, Problem
from schedules.rates import ap_powers
from schedules.support.arrays import Complex, Integers, Real

_MOST_LEVELLING_STEPS, _LEVEL_ENOUGH = 20, 0.997
_MOST_TRIMMING_STEPS, _TOLERANCE = 100, 1e-4
_TINY = 1e-200


def exact_allocation(search: Search, plan: SlotPlan) -> Allocation:
    """The plan in exact shares, or TDMA in exact shares if that is as good or the search had no time."""
    problem = search.problem
    if problem.objective == "proportional":
        return trimmed_allocation(search, plan)[0]
    turns, hoped_for = _tdma(problem)
    in_turn = replace(plan, sets=search.solo[turns > 0], counts=turns[turns > 0])
    sum_rate = sum_rate_for_demands(problem, in_turn.rates, hoped_for)
    if search.budget.left_s() > 0 or len(plan.sets.members.user) > len(plan.sets):
        allocation, (served, fair_rate) = trimmed_allocation(search, plan)
        if _merit(problem, in_turn.rates, sum_rate) < (served, fair_rate * (1 - _TOLERANCE)):
            return replace(allocation, details={"fell_back_to_tdma": False})
    stream_user, precoders = solo_streams(problem)
    stream_user, precoders = stream_user[turns > 0], precoders[turns > 0]
    precoders = _trimmed(
        search, in_turn, stream_user, precoders, partial(fair_part, problem, sum_rate=sum_rate)
    )[0]
    allocation = _allocation(problem, in_turn, stream_user, precoders, sum_rate)
    return replace(allocation, details={"fell_back_to_tdma": True})


def trimmed_allocation(search: Search, plan: SlotPlan) -> tuple[Allocation, tuple[int, float]]:
    """The plan's own sets and slots, with no user over its share or its demand; and their `_merit`."""
    problem = search.problem
    sets, precoders = search.solver.precoders(plan.sets, plan.prices, 1)
    useful: Callable[[Real], Real] = partial(np.minimum, problem.demands)
    sum_rate = plan.level
    if problem.objective == "fair":
        precoders, rates = _levelled(search, plan, sets.user, precoders)
        sum_rate = sum_rate_for_demands(problem, rates, plan.reachable_rate)
        useful = partial(fair_part, problem, sum_rate=sum_rate)
    precoders, rates = _trimmed(search, plan, sets.user, precoders, useful)
    return _allocation(problem, plan, sets.user, precoders, sum_rate), _merit(problem, rates, sum_rate)


def _allocation(
    problem: Problem, plan: SlotPlan, stream_user: Integers, precoders: Complex, sum_rate: float
) -> Allocation:
    sent = precoders * problem.amplitude[:, None]
    chosen = [CommunicationSet(*pair) for pair in zip(sent, stream_user, strict=True)]
    shares = None if np.isinf(problem.demands).all() else problem.capped_shares(sum_rate)
    return Allocation(chosen, plan.counts, {}, plan.prices, shares)


def _levelled(
    search: Search, plan: SlotPlan, stream_user: Integers, precoders: Complex
) -> tuple[Complex, Real]:
    """Move power within each set to the users who are behind. Where rates are low, prices do that badly."""
    best, highest = (precoders, plan.rates), 0.0
    for _ in range(_MOST_LEVELLING_STEPS):
        plan = replace(plan, sets=search.solver.measure(stream_user, precoders, plan.prices))
        if plan.fair_rate > highest:
            best, highest = (precoders, plan.rates), plan.fair_rate
        if highest >= _LEVEL_ENOUGH * plan.level:
            break
        precoders = _scaled(precoders, stream_user, plan.power_step.clip(-1, 1))
        peak = ap_powers(precoders, search.problem.ap_of_antenna).max(axis=1)
        precoders /= np.sqrt(peak + 1e-30)[:, None, None, None]
    return best


def _trimmed(
    search: Search, plan: SlotPlan, stream_user: Integers, precoders: Complex, useful: Callable[[Real], Real]
) -> tuple[Complex, Real]:
    """Turn down the users who get more than is `useful` of the rates. Returns precoders and user rates.

    That only lowers the others' interference, so the fair rate cannot fall, and it works on any channel.
    """
    users = search.problem.users
    log_power, step, stride = np.zeros(users), np.zeros(users), np.ones(users)
    kept, surplus, floor = (precoders, plan.rates), np.full(users, np.inf), 0.0
    for _ in range(_MOST_TRIMMING_STEPS):
        scaled = _scaled(precoders, stream_user, log_power - stride * step)
        plan = replace(plan, sets=search.solver.measure(stream_user, scaled, plan.prices))
        goals = useful(plan.rates)
        if goals.sum() < floor and stride.max() > 1:
            stride = np.maximum(stride / 4, 1)
            continue
        log_power, kept, floor = (
            log_power - stride * step,
            (scaled, plan.rates),
            goals.sum() * (1 - _TOLERANCE),
        )
        before, surplus = surplus, np.log((plan.rates + _TINY) / (goals + _TINY))
        if surplus.max() < _TOLERANCE:
            break
        # Neither step overshoots: a rate is concave in its power, and convex in the logarithm of that.
        step = np.maximum(surplus, (plan.rates - goals) / plan.power_slope)
        # Where distortion or interference drowns the noise, a rate hardly follows, and strides have to grow.
        stuck = (surplus > 0.7 * before) & (surplus > _TOLERANCE)
        stride = np.where(
            stuck, np.minimum(2 * stride, np.maximum(2 / (step + _TINY), 1)), np.maximum(stride / 2, 1)
        )
    return kept


def _scaled(precoders: Complex, stream_user: Integers, log_power: Real) -> Complex:
    amplitude = np.exp(log_power / 2).astype(precoders.real.dtype)
    return np.asarray(precoders * amplitude[stream_user][:, None, None])


def _merit(problem: Problem, rates: Real, sum_rate: float) -> tuple[int, float]:
    """The users served, unless epsilon lets them go without, and the sum rate in fair shares."""
    served = 0 if (problem.epsilon or 0) >= 1 else np.count_nonzero(rates)
    return int(served), float(fair_part(problem, rates, sum_rate).sum())


def _tdma(problem: Problem) -> tuple[Integers, float]:
    """TDMA's slots for each user, and the sum rate that its shares go by."""
    shares = problem.target_share
    for _ in range(DEMAND_PASSES):
        sum_rate = float(1 / (shares / problem.solo_rates).sum())
        shares = problem.capped_shares(sum_rate)
    return tdma.slot_counts(replace(problem, target_share=shares)), sum_rate
