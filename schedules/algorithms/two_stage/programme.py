"""The integer programme (25) with the fairness constraint (26), and its relaxation, through cvxpy."""

import warnings
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from schedules.errors import InputError
from schedules.support.arrays import Integers, Real


@dataclass(frozen=True, eq=False)
class SlotProgramme:
    """`rates` is [sets, users]. Both methods return the number of slots of each set."""

    rates: Real
    target_share: Real
    slots: int

    def relaxed(self, epsilon: float) -> Real:
        counts, programme = self._pose(epsilon, integer=False)
        with suppress(cp.SolverError, ValueError):  # The second is cvxpy's answer when HiGHS gives up.
            programme.solve(solver=cp.HIGHS)
        if counts.value is None or not counts.value.any():
            raise InputError(
                "the slot programme could not be solved: the users' rates or shares "
                "are too many orders of magnitude apart. Use time fairness, or leave out the weakest users."
            )
        return np.asarray(np.maximum(counts.value, 0))

    def exact(self, epsilon: float, seconds: float) -> tuple[Integers, bool]:
        """The best counts found in the time given, and whether they are proven optimal."""
        counts, programme = self._pose(epsilon, integer=True)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")  # cvxpy's words for a time limit.
            programme.solve(solver=cp.HIGHS, time_limit=seconds)
        found = np.zeros(0, np.int64) if counts.value is None else np.round(counts.value).astype(np.int64)
        if found.any():
            return found, programme.status == cp.OPTIMAL
        mend = "Raise epsilon or the slots, or leave out exact to round the relaxation"
        goal = f"every share within epsilon = {epsilon:g} in {self.slots} whole slots"
        if programme.status == cp.USER_LIMIT:
            raise InputError(
                f"the integer programme found no way in {seconds:.3g} s to keep {goal}; "
                f"it may be infeasible. {mend}, or raise the time limit."
            )
        raise InputError(f"the integer programme is infeasible: these sets cannot keep {goal}. {mend}.")

    def _pose(self, epsilon: float, integer: bool) -> tuple[Any, Any]:
        epsilon = min(epsilon, 1 / self.target_share.min())  # From there on, (26) forbids nothing.
        # In units of each user's share and of the time-shared rate, so that all rows have one scale.
        per_share = self.rates / self.target_share
        unit = 1 / (1 / per_share.max(axis=0)).sum()
        counts = cp.Variable(len(self.rates), integer=integer, bounds=[0, self.slots])
        total = cp.Variable()
        levels = sparse.csr_array(per_share.T / unit) @ counts
        constraints = [
            total == self.rates.sum(axis=1) / unit @ counts,
            levels >= (1 - epsilon) * total,
            levels <= (1 + epsilon) * total,
            cp.sum(counts) <= self.slots,
        ]
        return counts, cp.Problem(cp.Maximize(total), constraints)
