"""Take up the last period's schedule on today's channels and users."""

from dataclasses import replace

import numpy as np

from schedules.algorithms.column_generation.objectives import shares_due
from schedules.algorithms.column_generation.search import Search, bounded
from schedules.algorithms.column_generation.slot_plan import SlotPlan
from schedules.master.shares import share_band
from schedules.problem import Allocation, Problem, stack_sets
from schedules.rounding import round_slots
from schedules.support.arrays import Complex, Integers, Real
from schedules.wmmse.sets import Sets

GAIN, EPSILON = "gain_over_tdma", "epsilon"  # Keys in a schedule's details.
_RETUNING_STEPS = 6


def resume(search: Search, previous: Allocation) -> SlotPlan:
    """The previous sets, re-tuned, in their previous proportions."""
    problem, solver = search.problem, search.solver
    prices = known_prices(problem, previous)
    precoders, stream_user = stack_sets(previous.sets)
    stream_user, precoders = _allowed_streams(search, stream_user, precoders / problem.amplitude[:, None])
    sets = solver.tune(solver.measure(stream_user, precoders, prices), prices, _RETUNING_STEPS)
    counts = round_slots(np.asarray(previous.slot_counts, float), problem.slots)
    return resumed_plan(problem, sets[counts > 0], counts[counts > 0], prices)


def resumed_plan(problem: Problem, sets: Sets, counts: Integers, prices: Real) -> SlotPlan:
    """With the shares that are nearest to those that the sets give."""
    plan = SlotPlan(sets, counts, prices, problem.target_share)
    if problem.objective == "proportional":
        return replace(plan, shares=shares_due(problem, plan))
    sum_rate = float(plan.rates.sum()) or 1.0
    lowest, _, highest = share_band(problem, sum_rate)
    shares = np.clip(plan.rates / sum_rate, lowest, highest)
    return replace(plan, shares=shares / shares.sum()) if shares.any() else plan


def gain_over_tdma(problem: Problem, plan: SlotPlan) -> float:
    """A figure for a schedule that changes little with the users and their channels."""
    shares = plan.shares if problem.objective == "proportional" else problem.target_share
    sum_rate = plan.prices @ plan.rates / (plan.prices @ plan.shares)
    return float(sum_rate * (shares / problem.solo_rates).sum())


def change_since(problem: Problem, resumed: SlotPlan) -> float:
    """About how much of the previous schedule's rate a search has to win back; 1 if that is unknown."""
    details = problem.previous.details if problem.previous else {}
    before = details.get(GAIN) if details.get(EPSILON, 0) == (problem.epsilon or 0) else None
    if not isinstance(before, float) or not 0 < before < np.inf or not resumed.level:
        return 1.0
    earned, due = resumed.prices * resumed.rates, resumed.prices * resumed.shares
    gain = gain_over_tdma(problem, resumed)
    # Moving rate from user to user costs nothing to first order, and about its square to second.
    served = earned > 0
    owed = due[served] * resumed.level
    imbalance = ((earned[served] - owed) ** 2 / np.maximum(owed, earned[served])).sum() / earned.sum()
    return float(abs(1 - gain / before) + imbalance)


def known_prices(problem: Problem, previous: Allocation) -> Real:
    """A newcomer pays what the others typically do for a slot of their own."""
    prices, solo_rates = previous.user_prices, problem.solo_rates
    slot_price = np.full(len(solo_rates), np.nan) if prices is None else prices * solo_rates
    known = np.isfinite(slot_price) & (slot_price > 0)
    typical = np.median(slot_price[known]) if known.any() else 1.0
    return bounded(problem, np.where(known, slot_price, typical) / solo_rates)


def _allowed_streams(search: Search, stream_user: Integers, precoders: Complex) -> tuple[Integers, Complex]:
    """Without the solo users in shared sets, and with only the strongest streams if they are too many."""
    lonely = ((stream_user == stream_user[:, :1]) | (stream_user < 0)).all(axis=1, keepdims=True)
    stream_user = np.where(search.problem.solo_users[stream_user] & ~lonely, -1, stream_user)
    power = (abs(precoders) ** 2).sum(axis=(1, 2)) * (stream_user >= 0)
    kept = np.argsort(-power, axis=1, kind="stable")[:, : search.solver.streams]
    return np.take_along_axis(stream_user, kept, axis=1), np.take_along_axis(
        precoders, kept[:, None, None], axis=3
    )
