"""The integer step: from airtime to whole slots."""

import numpy as np

from schedules.kernels.exchange import Assignment, exchange_slots
from schedules.master.shares import fair_part
from schedules.master.time_sharing import TimeSharing
from schedules.master.utility import utility
from schedules.problem import Problem
from schedules.rounding import round_slots
from schedules.support.arrays import Flags, Integers, Real

_LARGEST_LOG_RATIO, _LARGEST_LOG_COST = 120.0, 240.0
_EXCHANGE_PASSES = 2
_SOFTNESS = (0.1, 0.03, 0.01, 0.01, 0.003)  # Of a user's goal: the shortfall that makes it e times as urgent.


def whole_slots(problem: Problem, rates: Real, sharing: TimeSharing) -> Integers:
    """[sets], slots for sets of fixed `rates` [sets, users]: rounded, then exchanged while that gains."""
    best = counts = round_slots(sharing.airtime, problem.slots)
    owner, user = np.nonzero(rates)
    entries, goals = (owner, user, rates[owner, user]), np.maximum(sharing.rates, 1e-9 * sharing.sum_rate)
    may_wait = (sharing.rates <= 0) | (problem.objective == "sum-rate")

    def merit(trial: Integers) -> tuple[int, float]:
        got = trial @ rates / problem.slots
        fair = problem.objective == "fair"
        value = fair_part(problem, got, sharing.sum_rate).sum() if fair else utility(problem, got)
        return int(np.count_nonzero(got[~may_wait])), float(value)

    for softness in _SOFTNESS:
        got, slope, prices = counts @ rates / problem.slots, softness * goals, 1 / goals
        shortfall = goals - got
        # Below its demand, a user's cost has the slope and bend of its utility.
        if problem.objective != "fair":
            capped, linear = sharing.rates > 0.999 * problem.demands, problem.objective == "sum-rate"
            near = np.where(capped, goals, np.maximum(got, goals / 2))
            prices, shortfall = problem.weights / (1 if linear else near), near - got
            slope = np.where(capped, slope, 100 * rates.max() if linear else near)
        counts = exchanged_slots(entries, counts, prices, shortfall, slope, may_wait)
        best = max(best, counts, key=merit)
    return best


def exchanged_slots(
    entries: tuple[Integers, Integers, Real],
    counts: Integers,
    prices: Real,
    shortfall: Real,
    slope: Real,
    may_wait: Flags,
) -> Integers:
    """New `counts` that serve more users, or else lower sum(price * slope * exp(shortfall / slope)).

    With small slopes that is the max-min rule, and with large ones the weighted sum rate.

    Args:
        entries: the set, the user and the rate of each rate that is not zero, set by set.
        may_wait: [users], those who do not count as left out.
    """
    owner, user, rate = entries
    assignment = Assignment(
        starts=np.searchsorted(owner, np.arange(len(counts) + 1)),
        user=np.ascontiguousarray(user),
        cost_ratio=np.exp(np.minimum(rate / (counts.sum() * slope[user]), _LARGEST_LOG_RATIO)),
        counts=counts.copy(),
        cost=prices * slope * np.exp(np.clip(shortfall / slope, -_LARGEST_LOG_COST, _LARGEST_LOG_COST)),
        user_slots=np.bincount(user, counts[owner], len(slope)).astype(np.int64) + may_wait,
        in_use=np.empty_like(counts),
    )
    order = np.argsort(-np.bincount(owner, prices[user] * rate, len(counts)), kind="stable")
    for _ in range(_EXCHANGE_PASSES):
        if not exchange_slots(assignment, order):
            break
    return np.asarray(assignment.counts)


def load_kernel() -> None:
    """Load the machine code, or compile it on first use."""
    none, numbers = np.empty(0, np.int64), np.empty(0)
    exchange_slots(Assignment(none, none, numbers, none, numbers, none, none), none)
