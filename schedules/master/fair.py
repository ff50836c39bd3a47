"""The master problem of the fair objective: a linear programme."""

import highspy
import numpy as np

from schedules.master.shares import DEMAND_PASSES, share_band
from schedules.master.time_sharing import TimeSharing
from schedules.problem import Problem
from schedules.support.arrays import Integers, Real

# New columns leave the last basis feasible, so the primal simplex (4) goes on from it.
_OPTIONS: dict[str, bool | int | str] = {
    "output_flag": False,
    "presolve": "off",
    "simplex_strategy": 4,
    "simplex_scale_strategy": 0,
}


class FairMaster:
    """The linear relaxation of (25) with (26), kept in HiGHS so that each solve starts from the last basis.

    It is stated as: the least airtime in which user k gets y_k, with a fixed sum(y), and y in the band around
    the target shares. Rows count in each user's solo rate, so that they are alike however far the users are.
    With demands, the shares are those at the last solve's sum rate, so they settle as solves go by.
    """

    def __init__(self, problem: Problem, rates: Real) -> None:
        self.passes = DEMAND_PASSES if np.isfinite(problem.demands).any() else 1
        self._problem, users = problem, problem.users
        self._lp = highspy.Highs()
        for option in _OPTIONS.items():
            self._lp.setOptionValue(*option)
        self._sum_rate = float(1 / (problem.target_share / problem.solo_rates).sum())
        self._total = users * self._sum_rate  # So TDMA takes one unit of airtime for each user.
        lower, upper = np.append(np.zeros(users), users), np.append(np.full(users, np.inf), users)
        self._lp.addRows(users + 1, lower, upper, 0, [], [], [])
        self._add_columns(np.column_stack([-np.eye(users), problem.solo_rates / self._sum_rate]), cost=0.0)
        self.add(rates)

    def add(self, rates: Real) -> None:
        self._add_columns(rates / self._problem.solo_rates, cost=1.0)

    def drop(self, sets: Integers) -> None:
        self._lp.deleteCols(len(sets), (self._problem.users + sets).astype(np.int32))

    def solve(self, seconds: float) -> TimeSharing | None:
        problem, users = self._problem, self._problem.users
        lowest, _, highest = share_band(problem, self._sum_rate)
        scale = self._total / problem.solo_rates
        self._lp.changeColsBounds(users, np.arange(users, dtype=np.int32), lowest * scale, highest * scale)
        self._lp.setOptionValue("time_limit", self._lp.getRunTime() + max(seconds, 0))
        self._lp.run()
        if self._lp.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        solution = self._lp.getSolution()
        values, duals = np.maximum(solution.col_value, 0), np.maximum(solution.row_dual[:users], 0)
        time = values[users:].sum()
        self._sum_rate = float(self._total / time)
        rates = values[:users] / scale * self._sum_rate
        return TimeSharing(values[users:] / time, rates, duals / problem.solo_rates, self._sum_rate)

    def _add_columns(self, columns: Real, cost: float) -> None:
        count, (owner, row) = len(columns), np.nonzero(columns)
        costs, lower, upper = np.full(count, cost), np.zeros(count), np.full(count, np.inf)
        starts = np.searchsorted(owner, np.arange(count)).astype(np.int32)
        self._lp.addCols(
            count,
            costs,
            lower,
            upper,
            len(row),
            starts,
            row.astype(np.int32),
            columns[owner, row].astype(float),
        )
