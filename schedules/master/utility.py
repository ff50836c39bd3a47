"""The master problem of the objectives that add up a utility of each user: sum-rate and proportional."""

import numpy as np

from schedules.master.time_sharing import TimeSharing
from schedules.problem import Problem
from schedules.support.arrays import Integers, Real

_MOST_STEPS, _GAP, _IDLE = 60, 1e-10, 1e-7
_CENTRING, _TO_THE_BOUNDARY = 0.15, 0.99


def utility(problem: Problem, rates: Real) -> float:
    """The weighted sum of the rates that are in demand, or their weighted geometric mean among the served."""
    useful, weights = np.minimum(rates, problem.demands), problem.weights
    if problem.objective == "sum-rate":
        return float(weights @ useful)
    served = useful > 0
    return float(np.exp(np.average(np.log(useful[served]), weights=weights[served]))) if served.any() else 0.0


class UtilityMaster:
    """Maximises sum_k w_k y_k or sum_k w_k log y_k, where y is at most what users get and demand."""

    passes = 1

    def __init__(self, problem: Problem, rates: Real) -> None:
        self._problem, self._rates = problem, rates

    def add(self, rates: Real) -> None:
        self._rates = np.vstack([self._rates, rates])

    def drop(self, sets: Integers) -> None:
        self._rates = np.delete(self._rates, sets, axis=0)

    def solve(self, seconds: float) -> TimeSharing | None:
        """The variables are the airtimes, y as a part of the most it can be, and its two slacks."""
        problem, (sets, users) = self._problem, self._rates.shape
        highest = self._rates.max(axis=0)
        served = np.flatnonzero(highest > 0)
        if seconds <= 0 or not len(served):
            return None
        unit, count = np.minimum(highest, problem.demands)[served], len(served)
        capped = np.flatnonzero(unit < highest[served])
        useful, identity = slice(sets, sets + count), np.eye(count)
        matrix = np.zeros((count + len(capped) + 1, sets + 2 * count + len(capped)))
        matrix[:count, : sets + 2 * count] = np.hstack(
            [-(self._rates[:, served] / unit).T, identity, identity]
        )
        matrix[count:-1, useful], matrix[count:-1, sets + 2 * count :] = identity[capped], np.eye(len(capped))
        matrix[-1, :sets] = 1
        row_scale = np.append(unit / highest[served], np.ones(len(capped) + 1))
        linear, logarithmic = np.zeros((2, matrix.shape[1]))
        weights = problem.weights[served] * (unit if problem.objective == "sum-rate" else 1)
        (linear if problem.objective == "sum-rate" else logarithmic)[useful] = weights / weights.sum()
        bounds = (np.arange(len(matrix)) >= count).astype(float)
        point, duals = _interior_point(matrix * row_scale[:, None], bounds, linear, logarithmic)

        airtime = np.where(point[:sets] > _IDLE, point[:sets], 0)
        airtime /= airtime.sum()
        rates, prices = np.minimum(airtime @ self._rates, problem.demands), np.zeros(users)
        prices[served] = np.maximum(duals[:count], 0) * weights.sum() / highest[served]
        # The dual of a user who gets nothing may be anything over its weight.
        if problem.objective == "sum-rate":
            prices = np.where(highest > 0, np.minimum(prices, problem.weights), problem.weights)
        return TimeSharing(airtime, rates, prices, utility(problem, rates))


def _interior_point(matrix: Real, bounds: Real, linear: Real, logarithmic: Real) -> tuple[Real, Real]:
    """Maximise linear @ x + logarithmic @ log(x) with matrix @ x = bounds and x >= 0. Returns x and duals.

    This is the primal-dual method for linear programmes, with x z = `logarithmic` at the end in place of 0.
    """
    x, z, duals = np.full(len(linear), 1 / len(linear)), np.ones(len(linear)), np.zeros(len(bounds))
    for _ in range(_MOST_STEPS):
        gap, primal, dual = abs(x * z - logarithmic), bounds - matrix @ x, linear + z - duals @ matrix
        if max(gap.sum(), abs(primal).max(), abs(dual).max()) < _GAP * len(x):
            break
        aim = (logarithmic + _CENTRING * gap.mean()) / x - z
        normal = matrix * (x / z) @ matrix.T
        normal[np.diag_indices(len(normal))] *= 1 + 1e-13
        dual_step = np.linalg.solve(normal, matrix @ (x / z * (aim + dual)) - primal)
        z_step = dual_step @ matrix - dual
        x_step = x / z * (aim - z_step)
        length = _TO_THE_BOUNDARY / max((-x_step / x).max(), (-z_step / z).max(), _TO_THE_BOUNDARY)
        x, z, duals = x + length * x_step, z + length * z_step, duals + length * dual_step
    return x, duals
