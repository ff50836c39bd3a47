"""What the stages of one search share."""

import time
from dataclasses import dataclass

import numpy as np

from schedules.algorithms.column_generation.budget import Budget
from schedules.algorithms.column_generation.effort import usual_work
from schedules.algorithms.column_generation.pricing import Pricing
from schedules.master import slots
from schedules.problem import Problem
from schedules.support.arrays import Complex, Integers, Real
from schedules.wmmse.sets import Sets
from schedules.wmmse.solver import Solver, unit_errors

# Trimming and checking a schedule take a fixed time, and that of so many WMMSE steps for each user.
_FINISHING_S, _FINISHING_STEPS = 0.012, 55
# The search drops a stream that gives its user less than this part of what TDMA would.
_LEAST_RATE = 1e-2
# A price of zero would silence its user for good. This floor is on the price of a slot, against the mean.
_LEAST_PRICE = 1e-4


@dataclass(frozen=True, eq=False)
class Search:
    """`solo` has, for each user, the set that serves it alone."""

    problem: Problem
    pricing: Pricing
    solo: Sets
    budget: Budget

    @property
    def solver(self) -> Solver:
        return self.pricing.solver


def solver_for(problem: Problem, threads: int, subbands: Integers | slice = slice(None)) -> Solver:
    """The solver of the problem's channels on those `subbands`."""
    serving_ap = None if problem.joint_transmission else problem.strongest_ap
    return Solver(
        problem.unit_h[subbands],
        problem.ap_of_antenna,
        serving_ap=serving_ap,
        uncertainty=problem.uncertainty and unit_errors(problem.uncertainty, problem.ap_power_mw),
        threads=threads,
    )


def begin_search(problem: Problem, solver: Solver, subbands: Integers | slice = slice(None)) -> Search:
    started = time.monotonic()
    solver.load_kernel()
    slots.load_kernel()
    work = _FINISHING_STEPS * min(problem.slots, problem.users) * solver.step_work(solver.streams)
    work = min(work, usual_work(solver) / 2)
    budget = Budget(problem, time.monotonic() - started, lambda: _FINISHING_S + solver.seconds(work))
    tdma_rates = problem.target_share / (problem.target_share / problem.solo_rates).sum()
    least_rates = _LEAST_RATE * np.minimum(tdma_rates, problem.demands)
    pricing = Pricing(solver, np.random.default_rng(problem.seed), ~problem.solo_users, least_rates)
    stream_user, precoders = solo_streams(problem)
    solo = solver.measure(stream_user, precoders[:, subbands], bounded(problem, 1 / problem.solo_rates))
    return Search(problem, pricing, solo, budget)


def bounded(problem: Problem, prices: Real) -> Real:
    """The same prices, at a scale and within a range that suit single precision."""
    slot_price = prices * problem.solo_rates
    return np.asarray(np.maximum(slot_price / (slot_price.mean() or 1), _LEAST_PRICE) / problem.solo_rates)


def solo_streams(problem: Problem) -> tuple[Integers, Complex]:
    """The stream users and the precoders of the solo sets, for power limits of 1."""
    streams = min(problem.rx, problem.tx)
    precoders = problem.solo_precoders[..., :streams] / problem.amplitude[:, None]
    return np.arange(problem.users)[:, None].repeat(streams, axis=1), precoders
