"""Baselines that choose each slot by itself, with no view of the period (section VII-C)."""

import time

import numpy as np

from schedules.algorithms.joint.slots import Slot, SlotSolver, first_best
from schedules.errors import InputError
from schedules.fairness import fair_rate
from schedules.problem import Allocation, Problem, honours
from schedules.support.arrays import Real

_MAX_MIN_STEPS = 1000
_INTEGRAL_GAIN = 0.2
_SETTLED = 1e-5
_TABLE_II_STEPS = 40


@honours("joint_transmission")
def schedule(problem: Problem, *, utility: str = "max-min") -> Allocation:
    """Maximise `utility` in every slot: "max-min", as in Figure 2, or "proportional-fair"."""
    utilities = {"max-min": _max_min, "proportional-fair": _proportional_fair}
    chosen = utilities.get(str(utility).lower().replace("_", "-"))
    if chosen is None:
        raise InputError(f"utility is {utility!r}. Give {' or '.join(utilities)}.")
    return chosen(problem)


def _max_min(problem: Problem) -> Allocation:
    """Maximise the lowest rate / target share. The channel holds still, so all slots come out alike.

    Each user's weight is steered by its SINR's shortfall, in a proportional and an integral part. Streams
    are not switched as in (19): with more users than antennas, users would drop out and return for ever.
    """
    solver, share = SlotSolver(problem, switching=False), problem.target_share
    best = slot = solver.start(np.arange(problem.users))
    log_multipliers = -np.log(problem.solo_rates)

    def log_sinr(rates: Real) -> Real:
        nats_per_stream = np.clip(rates * np.log(2) / problem.user_antennas, 1e-100, 100)
        return np.asarray(np.log(np.expm1(nats_per_stream)))

    for step in range(_MAX_MIN_STEPS):
        if time.monotonic() > problem.deadline:
            break
        before = slot.rates.sum()
        shortfall = np.clip(log_sinr(share * before) - log_sinr(slot.rates), -2, 2)
        log_multipliers += _INTEGRAL_GAIN * shortfall
        slot = solver.step(slot, log_multipliers + shortfall)
        level = fair_rate(slot.rates, share)
        if level > fair_rate(best.rates, share):
            best = slot
        if not slot.rates.any() or max(abs(level - before), slot.rates.sum() - level) < _SETTLED * level:
            break
        problem.progress("Levelling rates", step + 1, _MAX_MIN_STEPS)
    return Allocation([solver.as_set(best)], [problem.slots])


def _proportional_fair(problem: Problem) -> Allocation:
    """Maximise the sum of rate / average rate so far, over users and precoders at once.

    Under time fairness this is the textbook rule. Other shares weigh each user by the airtime it asks for.
    """
    solver = SlotSolver(problem)
    airtime = problem.target_share / problem.solo_rates
    airtime /= airtime.sum()
    delivered = airtime * problem.solo_rates  # one slot's worth of TDMA, so that the first weights are finite
    slots: list[Slot] = []
    for index in range(problem.slots):
        weights = airtime / delivered
        slot = solver.start(first_best(weights * problem.solo_rates))
        if time.monotonic() < problem.deadline:
            slot = solver.maximise(slot, weights, _TABLE_II_STEPS)
        slots.append(slot)
        delivered = delivered + slot.rates
        problem.progress("Choosing slots", index + 1, problem.slots)
    return Allocation([solver.as_set(slot) for slot in slots], [1] * problem.slots)
