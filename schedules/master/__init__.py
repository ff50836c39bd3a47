"""The master problem: how much airtime each of a pool of sets gets, and what one more bit to a user is worth.

A set is only its row of rates here, [sets, users], so any algorithm's sets will do.
"""

import math

from schedules.master.fair import FairMaster
from schedules.master.slots import whole_slots
from schedules.master.time_sharing import Master, TimeSharing
from schedules.master.utility import UtilityMaster
from schedules.problem import Problem
from schedules.support.arrays import Integers, Real

__all__ = ["Master", "TimeSharing", "master_for", "share_slots", "whole_slots"]


def master_for(problem: Problem, rates: Real) -> Master:
    """The master of the problem's objective. Under "fair", some set has to serve each user."""
    return FairMaster(problem, rates) if problem.objective == "fair" else UtilityMaster(problem, rates)


def share_slots(problem: Problem, rates: Real) -> Integers:
    """[sets], the slots of each: the master's solution, made whole."""
    master = master_for(problem, rates)
    sharing = master.solve(math.inf)
    for _ in range(master.passes - 1):
        sharing = master.solve(math.inf) or sharing
    if sharing is None:
        raise RuntimeError("HiGHS did not solve the master problem.")
    return whole_slots(problem, rates, sharing)
