"""Column generation on the relaxation: its duals price the users, and their prices find new sets."""

import numpy as np

from schedules.algorithms.column_generation.first_sets import FirstSets
from schedules.algorithms.column_generation.refinement import exchanged, rebalanced
from schedules.algorithms.column_generation.search import Search, bounded
from schedules.algorithms.column_generation.slot_plan import SlotPlan
from schedules.master import TimeSharing, master_for
from schedules.rounding import round_slots
from schedules.support.arrays import Real
from schedules.wmmse.sets import Sets, joined

# The master slows faster than the kernel as users are added. Up to the first number of them it gets its full
# part of the rounds and of the time, and past the second it is left out.
_FEW_USERS, _MOST_USERS = 60, 300
_FULL_PART = 0.75
_RETUNING_STEPS = 6
_IDLE_SETS_A_USER = 2
_NEAR_MISS = 0.015  # A set that falls short of helping by this much may help at the next prices.
_WIDE = 0.6


def relax(
    search: Search, first: FirstSets, known: Sets | None, rounds: int, *, fill_time: bool
) -> tuple[SlotPlan, float | None]:
    """A first plan, after a part of `rounds`, and the sum rate of the relaxation if that was solved."""
    problem = search.problem
    pool = joined([search.solo, first.groups, first.greedy, *([known] if known else [])])
    part = _FULL_PART * min(_FEW_USERS / problem.users, 1)
    wide = len(first.groups.members.user) > _WIDE * problem.users * len(first.groups)
    if problem.users <= _MOST_USERS and not wide:
        solved = generate_columns(search, first, pool, round(part * rounds), part, fill_time=fill_time)
        if solved:
            pool, sharing, prices = solved
            return rounded(search, pool, sharing.airtime, prices, sharing.shares), sharing.sum_rate
    airtime = np.zeros(len(pool))
    if len(first.groups):
        airtime[problem.users : problem.users + len(first.groups)] = 1
    else:
        airtime[: problem.users] = problem.target_share / problem.solo_rates
    return rounded(search, pool, airtime, first.prices, problem.target_share), None


def generate_columns(
    search: Search, first: FirstSets, pool: Sets, rounds: int, part: float, *, fill_time: bool
) -> tuple[Sets, TimeSharing, Real] | None:
    """The last pool, its solution and the prices, after `rounds` or `part` of the time. None if unsolved.

    `pool` begins with the solo sets, which stay, and keep the master feasible.
    """
    problem, solver, budget, users = search.problem, search.solver, search.budget, search.problem.users
    if budget.left_s() <= 0:
        return None
    master, prices = master_for(problem, pool.user_rates(users)), first.prices
    if not (solved := master.solve(budget.left_s(0.7))):
        return None
    sharing = solved
    best = (lambda: sharing.value) if fill_time else None
    for _ in budget.search(
        "Column generation", rounds, part, solver.seconds(2 * first.effort.round_work), best
    ):
        # The duals jump from corner to corner, and their running mean finds better sets.
        prices = bounded(problem, prices + bounded(problem, sharing.prices))
        tuned = solver.tune(pool[sharing.airtime > 0], prices, _RETUNING_STEPS)
        new = joined([tuned, search.pricing.mutate(tuned, prices, first.effort.variants)])
        new = new[new.weighted_rates(prices) > (1 - _NEAR_MISS) * (prices @ sharing.rates)]
        idle = users + np.flatnonzero(sharing.airtime[users:] <= 0)
        idle = idle[np.argsort(-pool.weighted_rates(prices)[idle], kind="stable")]
        master.drop(dropped := np.sort(idle[_IDLE_SETS_A_USER * users :]))
        master.add(new.user_rates(users))
        if not (solved := master.solve(budget.left_s(0.7))):
            break
        pool, sharing = joined([pool[np.delete(np.arange(len(pool)), dropped)], new]), solved
    return pool, sharing, prices


def rounded(search: Search, pool: Sets, airtime: Real, prices: Real, shares: Real) -> SlotPlan:
    counts = round_slots(airtime, search.problem.slots)
    plan = exchanged(
        search.problem, SlotPlan(pool[counts > 0], counts[counts > 0], prices, shares), pool[counts == 0]
    )
    return rebalanced(search, plan) if search.budget.left_s() > 0 else plan
