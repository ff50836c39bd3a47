"""MaxRateMinFair of section VII: the highest sum rate from two-stage's sets that leaves nobody out."""

import time

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from schedules.algorithms.two_stage.generation import generate_sets
from schedules.problem import Allocation, Problem, honours
from schedules.support.arrays import Flags, Integers, Real
from schedules.support.checks import flag

_SERVED_SHARE_OF_SOLO_RATE = 0.01  # WMMSE leaves traces of power on users that it has all but dropped


@honours("joint_transmission", "solo_users")
def schedule(
    problem: Problem, *, sets: int | None = None, preselect: int | None = None, own_slot: bool = False
) -> Allocation:
    """Serve each user in at least one slot, and give all other slots to the set with the highest sum rate.

    Args:
        sets, preselect: N and K0, as for two-stage.
        own_slot: the other reading of "one time slot allocated to each user". A slot then counts for only
            one of the users that it serves, so K slots go to fairness and not just enough to cover everyone.
    """
    own_slot = flag(own_slot, "own_slot")
    candidates = generate_sets(problem, sets=sets, preselect=preselect)
    rates = problem.rates(candidates)
    serves = rates >= _SERVED_SHARE_OF_SOLO_RATE * problem.solo_rates
    sum_rates = rates.sum(axis=1)
    counts = None if own_slot else _cheapest_cover(serves, sum_rates, problem)
    if counts is None:
        counts = _a_slot_each(serves, sum_rates, problem.slots)
    counts[sum_rates.argmax()] += problem.slots - counts.sum()
    return Allocation(candidates, counts)


def _a_slot_each(serves: Flags, sum_rates: Real, slots: int) -> Integers:
    best_set = (serves * sum_rates[:, None]).argmax(axis=0)
    return np.bincount(best_set[:slots], minlength=len(sum_rates))


def _cheapest_cover(serves: Flags, sum_rates: Real, problem: Problem) -> Integers | None:
    """Weighted set cover, exactly; of as many users as can be, if slots are few. None if time runs out."""
    sets, users = serves.shape
    cost = np.concatenate([1 - sum_rates / sum_rates.max(), np.full(users, min(sets, problem.slots) + 1)])
    served_or_left_out = LinearConstraint(np.hstack([serves.T, np.eye(users)]), lb=1)
    within_period = LinearConstraint(np.arange(sets + users) < sets, ub=problem.slots)
    solution = milp(
        cost,
        constraints=[served_or_left_out, within_period],
        integrality=1,
        bounds=Bounds(0, 1),
        options={"time_limit": float(np.clip(problem.deadline - time.monotonic(), 0.05, 60))},
    )
    return None if solution.x is None else np.round(solution.x[:sets]).astype(np.int64)
