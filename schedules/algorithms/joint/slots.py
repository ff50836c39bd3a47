"""One slot's precoders, and the solver of subproblem (8) that improves them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from schedules.kernels.switching.step import new_workspace
from schedules.kernels.switching.subproblem import solve_slot
from schedules.problem import CommunicationSet, Problem
from schedules.support.arrays import Complex, Integers, Real

_TOLERANCE = 2e-4  # epsilon_1 of Table II, as a fraction of the weighted sum rate
_TIE = 1e-9
_NO_SLOPE = 1e-6  # the kernel divides by the slope


@dataclass(frozen=True)
class Slot:
    users: Integers  # those with power
    precoders: Complex  # [those users, subbands, streams, tx], with each AP's limit at 1
    power_prices: Real  # mu, [APs]
    rates: Real  # [all users]


class SlotSolver:
    """Holds one problem's channels and the kernel's arrays, which all slots share."""

    def __init__(self, problem: Problem, *, switching: bool = True) -> None:
        self._problem = problem
        allowed = (problem.ap_of_antenna == problem.strongest_ap[:, None]) | problem.joint_transmission
        self._work = new_workspace(problem.unit_h.swapaxes(0, 1), problem.ap_of_antenna, allowed, switching)
        self._solo = problem.solo_precoders.swapaxes(2, 3) / problem.amplitude
        self._no_slope = np.full(problem.users, _NO_SLOPE)

    def start(self, users: ArrayLike) -> Slot:
        """These users' single-user precoders, sent together and scaled to the power limits."""
        chosen = np.atleast_1d(np.asarray(users, dtype=np.intp))
        nothing = np.zeros(self._problem.users)
        unscaled = Slot(chosen, self._solo[chosen], np.ones(self._problem.aps), nothing)
        return self.improve(unscaled, nothing, self._no_slope, steps=0)

    def improve(self, slot: Slot, offset: Real, slope: Real, steps: int) -> Slot:
        """The best point of Table II under the multipliers lambda = exp(offset - slope * rate)."""
        _, prices = self._run(slot, offset, slope, steps)
        return _slot_of(self._work.best, prices, self._work.best_rates)

    def maximise(self, slot: Slot, weights: Real, steps: int) -> Slot:
        """Table II for the weighted sum rate (11)."""
        return self.improve(slot, np.log(weights), self._no_slope, steps)

    def step(self, slot: Slot, log_weights: Real) -> Slot:
        """One step of Table II, whether or not it gains."""
        precoders, prices = self._run(slot, log_weights, self._no_slope, 1)
        return _slot_of(precoders, prices, self._work.rates)

    def _run(self, slot: Slot, offset: Real, slope: Real, steps: int) -> tuple[Complex, Real]:
        precoders, prices = np.zeros_like(self._work.best), slot.power_prices.copy()
        precoders[slot.users] = slot.precoders
        solve_slot(self._work, precoders, prices, offset - offset.max(), slope, steps, _TOLERANCE)
        return precoders, prices

    def as_set(self, slot: Slot) -> CommunicationSet:
        problem = self._problem
        columns = (slot.precoders * problem.amplitude).transpose(1, 3, 0, 2)
        return CommunicationSet(
            columns.reshape(problem.subbands, problem.tx, -1), np.repeat(slot.users, problem.rx)
        )


def first_best(values: Real) -> int:
    """The first of the highest values, so that rounding errors do not decide a tie."""
    return int((values >= values.max() - _TIE * abs(values.max())).argmax())


def _slot_of(precoders: Complex, prices: Real, rates: Real) -> Slot:
    users = np.flatnonzero(rates)
    return Slot(users, precoders[users], prices, rates.copy())
