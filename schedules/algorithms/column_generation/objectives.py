"""How the fair and the proportional objective differ on whole slots.

Both aim at shares of the sum rate. Fair shares are given. Proportional ones follow the prices, since at the
optimum each user's price times its rate is in proportion to its weight.
"""

import numpy as np

from schedules.algorithms.column_generation.slot_plan import SlotPlan
from schedules.fairness import capped_shares
from schedules.master.shares import best_shares
from schedules.master.utility import utility
from schedules.problem import Problem
from schedules.support.arrays import Real


def shares_due(problem: Problem, plan: SlotPlan) -> Real:
    """The shares to aim at, at the plan's prices."""
    if problem.objective != "proportional":
        return best_shares(problem, plan.level, plan.rates, plan.prices, plan.price_slope)
    wanted = problem.weights / plan.prices
    return capped_shares(wanted / wanted.sum(), problem.demands, plan.level)


def shortfall_slope(problem: Problem, plan: SlotPlan) -> Real:
    """[users], what a rise of 1 in the logarithm of its price takes off each one's shortfall."""
    if problem.objective != "proportional":
        return plan.price_slope
    return np.asarray(plan.price_slope + plan.goals * (plan.goals < 0.999 * problem.demands))


def merit(problem: Problem, plan: SlotPlan, *, settled: bool = False) -> tuple[int, float]:
    """Minus the users left out, and the objective: as it is if `settled`, or else once the prices have."""
    if problem.objective == "proportional":
        return -len(plan.unserved), utility(problem, plan.rates)
    return -len(plan.unserved), plan.fair_rate if settled else plan.reachable_rate
