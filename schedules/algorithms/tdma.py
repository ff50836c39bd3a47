"""TDMA: one user a slot, at its interference-free rate. Under time fairness this is a round robin."""

import numpy as np

from schedules.problem import Allocation, Problem, honours
from schedules.support.arrays import Integers


@honours("joint_transmission", "solo_users", "rate_table")
def schedule(problem: Problem) -> Allocation:
    return Allocation(problem.solo_sets(), slot_counts(problem))


def slot_counts(problem: Problem) -> Integers:
    """The turns of each user that make the lowest rate / target share as high as it can be."""
    airtime = problem.target_share / problem.solo_rates
    airtime /= airtime.sum()
    counts = np.ceil(airtime * max(problem.slots - problem.users, 0) - 1e-6).astype(np.int64)
    by_rate = np.argsort(problem.solo_rates, kind="stable")
    by_rate = by_rate[airtime[by_rate] > 0]
    while (left := problem.slots - counts.sum()) > 0:
        level = counts[by_rate] / airtime[by_rate]
        behind = by_rate[level <= level.min() * (1 + 1e-9)]
        if len(behind) > left:  # Break the tie evenly over slow and fast users, to leave the sum rate true.
            behind = behind[((np.arange(left) + 0.5) * len(behind) / left).astype(int)]
        counts[behind] += 1
    return counts
