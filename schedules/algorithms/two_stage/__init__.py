"""The two-stage scheduler of section VI: generate communication sets, then share the slots among them."""

from dataclasses import replace

from schedules.algorithms.two_stage.assignment import assign_slots
from schedules.algorithms.two_stage.generation import generate_sets
from schedules.problem import Allocation, Problem, honours
from schedules.support.checks import flag, real_number

__all__ = ["assign_slots", "generate_sets", "schedule", "schedule_without_selection"]


@honours("joint_transmission", "solo_users")
def schedule(
    problem: Problem,
    *,
    preselect: int | None = None,
    sets: int | None = None,
    parallel: int = 1,
    exact: bool = False,
    min_sum_rate: float | None = None,
    timed: bool = False,
) -> Allocation:
    """Two-stage with the pre-user selection of Table III.

    Args:
        preselect: K0, the most users in a set. The default is tx antennas / antennas of a user.
        sets: N, the number of sets to generate. The default is 1.5 times the users.
        parallel: P, the number of independent generators that share those sets (Table IV).
        exact: solve the integer programme (25), instead of rounding its relaxation.
        min_sum_rate: the inverse question of section VII-E4: be as fair as this sum rate allows.
        timed: add each generator's CPU seconds to the details.
    """
    return _both_stages(problem, True, preselect, sets, parallel, exact, min_sum_rate, timed)


@honours("joint_transmission", "solo_users")
def schedule_without_selection(
    problem: Problem,
    *,
    sets: int | None = None,
    parallel: int = 1,
    exact: bool = False,
    min_sum_rate: float | None = None,
    timed: bool = False,
) -> Allocation:
    """TwoStage_NUS: every user with a weight enters each WMMSE solve. The options are those of `schedule`."""
    return _both_stages(problem, False, None, sets, parallel, exact, min_sum_rate, timed)


def _both_stages(
    problem: Problem,
    select: bool,
    preselect: int | None,
    sets: int | None,
    parallel: int,
    exact: bool,
    min_sum_rate: float | None,
    timed: bool,
) -> Allocation:
    exact, timed = flag(exact, "exact"), flag(timed, "timed")
    min_sum_rate = None if min_sum_rate is None else real_number(min_sum_rate, "min_sum_rate", 0)
    cpu_seconds: list[float] = []
    candidates = generate_sets(
        problem, sets=sets, preselect=preselect, parallel=parallel, select=select, on_timed=cpu_seconds.append
    )
    allocation = assign_slots(problem, candidates, exact=exact, min_sum_rate=min_sum_rate)
    details = allocation.details | {"sets_generated": len(candidates) - problem.users}
    return replace(allocation, details=details | ({"generator_cpu_seconds": cpu_seconds} if timed else {}))
