"""Column generation, the default scheduler. docs/model.md explains it.

`first_sets` and `relaxation` find sets by the duals of the master problem, or `restart` takes those of the
last period. `refinement` carries the search on with whole slots, and `trimming` makes the shares exact.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from schedules.algorithms.column_generation.effort import effort_for, usual_work
from schedules.algorithms.column_generation.first_sets import first_sets
from schedules.algorithms.column_generation.refinement import refine, settle
from schedules.algorithms.column_generation.relaxation import relax
from schedules.algorithms.column_generation.restart import EPSILON, GAIN, change_since, gain_over_tdma, resume
from schedules.algorithms.column_generation.search import Search, begin_search, solver_for
from schedules.algorithms.column_generation.slot_plan import SlotPlan
from schedules.algorithms.column_generation.sum_rate import highest_sum_rate
from schedules.algorithms.column_generation.trimming import exact_allocation
from schedules.problem import Allocation, Problem, honours
from schedules.support.checks import whole_number
from schedules.wmmse.threads import usable_cores

__all__ = ["schedule"]

_MOST_THREADS = 1024
_RESTART_ROUNDS = 0.07  # Of the usual number, when nothing has changed.
_CHANGE_FOR_COLD_START = 0.1
_STEPS_ON_ALL_SUBBANDS, _ROUNDS_ON_ALL_SUBBANDS = 8, 2
_STEPS_HELD_FOR_ALL_SUBBANDS = 200  # For each user, out of a time limit.


@honours("joint_transmission", "solo_users", "demands", "objective")
def schedule(
    problem: Problem, *, rounds: int | None = None, subband_group: int = 1, threads: int | None = None
) -> Allocation:
    """Sets and slots with as high an objective as the search finds. Fair shares are met exactly.

    Args:
        rounds: of the search. By default they follow the problem's size, or fill the time limit.
        subband_group: search on one in so many subbands. Each subband still gets its own precoders.
        threads: for the kernel; by default one for each core. The result does not depend on it.
    """
    rounds = None if rounds is None else whole_number(rounds, "rounds", 0)
    group = min(whole_number(subband_group, "subband_group", 1), problem.subbands)
    threads = usable_cores() if threads is None else whole_number(threads, "threads", 1, _MOST_THREADS)
    problem = _in_single_precision(problem)
    with solver_for(problem, threads) as solver:
        search = begin_search(problem, solver)
        if problem.objective == "sum-rate":
            allocation = highest_sum_rate(search, rounds)
        else:
            plan, details = (
                _find_plan(search, rounds)
                if group == 1
                else _find_plan_on_fewer_subbands(search, rounds, group, threads)
            )
            allocation = exact_allocation(search, settle(search, plan))
            allocation = replace(allocation, details=details | allocation.details)
    return replace(allocation, details=allocation.details | {"rounds": search.budget.search_rounds})


def _in_single_precision(problem: Problem) -> Problem:
    """The search is chaotic, so the last digits, which differ with the channels' units, must not reach it."""
    solo_rates = problem.solo_rates.astype(np.float32).astype(float)
    shares = np.maximum(problem.target_share.astype(np.float32).astype(float), 1e-30)
    weights = np.maximum(problem.weights / problem.weights.max(), 1e-30)
    return replace(problem, solo_rates=solo_rates, target_share=shares / shares.sum(), user_weights=weights)


def _find_plan(search: Search, rounds: int | None) -> tuple[SlotPlan, dict[str, Any]]:
    problem, fill_time = search.problem, rounds is None
    plan = resume(search, problem.previous) if problem.previous else None
    change = change_since(problem, plan) / _CHANGE_FOR_COLD_START if plan else 1.0
    details: dict[str, Any] = {"warm_start": change < 1}
    if plan is None or change >= 1:
        first = first_sets(search)
        effort = first.effort
        rounds = effort.rounds if rounds is None else rounds
        plan, details["relaxed_sum_rate"] = relax(
            search, first, plan.sets if plan else None, rounds, fill_time=fill_time
        )
    else:
        effort = effort_for(search.solver, plan.sets.sizes.max())
        rounds = round(effort.rounds * min(_RESTART_ROUNDS + change, 1)) if rounds is None else rounds
    plan = refine(search, plan, effort, rounds - search.budget.search_rounds, fill_time=fill_time)
    return plan, details | {GAIN: gain_over_tdma(problem, plan)} | (
        {EPSILON: problem.epsilon} if problem.epsilon else {}
    )


def _find_plan_on_fewer_subbands(
    search: Search, rounds: int | None, group: int, threads: int
) -> tuple[SlotPlan, dict[str, Any]]:
    """Search on the middle subband of each group, and start its neighbours from its receivers."""
    problem, solver = search.problem, search.solver
    firsts = np.arange(0, problem.subbands, group)
    middles = (firsts + np.minimum(firsts + group, problem.subbands)) // 2
    held = _STEPS_HELD_FOR_ALL_SUBBANDS * problem.users * solver.step_work(solver.streams)
    search.budget.held_s = solver.seconds(min(held, usual_work(solver)))
    with solver_for(problem, threads, middles) as narrow:
        plan, details = _find_plan(
            replace(begin_search(problem, narrow, middles), budget=search.budget), rounds
        )
    search.budget.held_s = 0.0
    receiver = np.take(plan.sets.receiver, np.arange(problem.subbands) // group, axis=2)
    sets = solver.tune(replace(plan.sets, receiver=receiver), plan.prices, _STEPS_ON_ALL_SUBBANDS)
    effort = effort_for(solver, sets.sizes.max())
    last_rounds = min(_ROUNDS_ON_ALL_SUBBANDS, effort.rounds)
    return refine(search, replace(plan, sets=sets), effort, last_rounds, fill_time=False), details
