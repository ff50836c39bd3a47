"""Table I: sweep over the slots, solving subproblem (8) for each while the others stay fixed.

Once all users are level, no single slot can raise c, as it cannot serve them all: taken literally, (8)
stalls there. So the multipliers of (10) are shared by all slots and carried from sweep to sweep, which
is the exponential method of multipliers on (7). A slot may then trade one user's rate for another's.

Table II only finds a local optimum of (8), and the paper leaves its starting point open. Here it starts
from whichever slot's precoders suit the present multipliers best, and in early sweeps from one user too.
"""

import math
import time

import numpy as np

from schedules.algorithms.joint.slots import Slot, SlotSolver, first_best
from schedules.fairness import fair_rate, fairness_index
from schedules.problem import Allocation, Problem
from schedules.support.arrays import Integers, Real

# The dual step: a user 1% under its share has its multiplier raised by this many percent. Small steps
# first let slots change their users freely; large ones later make the shares exact.
_FIRST_DUAL_STEP = 4.0
_DUAL_STEP_GROWTH = 1.3
_LARGEST_DUAL_STEP = 60.0
_LARGEST_LOG_CHANGE = 2.0
_TABLE_II_STEPS = 30
_STARTS_COMPARED = 128  # this slot and the next ones, so that a sweep's time stays linear in the slots
_SWEEPS_WITH_FRESH_START = (2, 3)


def alternate(
    problem: Problem,
    solver: SlotSolver,
    slots: list[Slot],
    counts: Integers,
    *,
    sweeps: int,
    tolerance: float,
    other_starts: bool,
) -> Allocation:
    """Improve `slots`, each played `counts` times, and return the point with the highest c."""
    share, airtime = problem.target_share, counts / problem.slots
    slots, log_multipliers, dual_step = list(slots), -np.log(problem.solo_rates), _FIRST_DUAL_STEP
    compared = min(len(slots), _STARTS_COMPARED) if other_starts else 1
    random = np.random.default_rng(problem.seed)
    slot_rates = np.array([slot.rates for slot in slots])
    rates = airtime @ slot_rates
    best_slots, best_rates = list(slots), rates
    trace = [_trace_row(0, rates, best_rates, share)]
    for sweep in range(1, sweeps + 1):
        for index in range(len(slots)):
            if time.monotonic() > problem.deadline:
                break
            slope = dual_step / (share * rates.sum())
            elsewhere = np.maximum(rates - airtime[index] * slot_rates[index], 0)
            offset, slope = log_multipliers - slope * elsewhere, slope * airtime[index]
            nearby = (index + np.arange(compared)) % len(slots)
            starts = [slots[nearby[first_best(_utility(slot_rates[nearby], offset, slope))]]]
            if other_starts and sweep in _SWEEPS_WITH_FRESH_START:
                starts.append(solver.start(random.integers(problem.users)))
            slots[index] = _solve_subproblem(solver, starts, offset, slope)
            slot_rates[index] = slots[index].rates
            rates = elsewhere + airtime[index] * slot_rates[index]
        rates = airtime @ slot_rates
        if _merit(rates, share) > _merit(best_rates, share):
            best_slots, best_rates = list(slots), rates
        trace.append(_trace_row(sweep, rates, best_rates, share))
        problem.progress("Sweeping over slots", sweep, sweeps)
        if time.monotonic() > problem.deadline or _has_converged(trace, tolerance):
            break
        shortfall = 1 - rates / (share * rates.sum())
        log_multipliers += np.clip(dual_step * shortfall, -_LARGEST_LOG_CHANGE, _LARGEST_LOG_CHANGE)
        dual_step = min(dual_step * _DUAL_STEP_GROWTH, _LARGEST_DUAL_STEP)
    return Allocation([solver.as_set(slot) for slot in best_slots], counts, details={"trace": trace})


def _solve_subproblem(solver: SlotSolver, starts: list[Slot], offset: Real, slope: Real) -> Slot:
    ends = [solver.improve(start, offset, slope, _TABLE_II_STEPS) for start in starts]
    return ends[first_best(_utility(np.array([end.rates for end in ends]), offset, slope))]


def _utility(slot_rates: Real, offset: Real, slope: Real) -> Real:
    """What `subproblem` climbs, for each row of `slot_rates` [slots, users]."""
    return np.asarray(-(np.exp(offset - offset.max() - slope * slot_rates) / slope).sum(axis=1))


def _merit(rates: Real, share: Real) -> tuple[float, int, float]:
    """c; and while there are too few slots for c to leave zero, the users served, then the sum rate."""
    return fair_rate(rates, share), int(np.count_nonzero(rates)), float(rates.sum())


def _trace_row(sweep: int, rates: Real, best_rates: Real, share: Real) -> dict[str, float]:
    return {
        "sweep": sweep,
        "sum_rate": float(rates.sum()),
        "fairness_index": fairness_index(rates, share),
        "fair_rate": fair_rate(rates, share),
        "best_fair_rate": fair_rate(best_rates, share),
    }


def _has_converged(trace: list[dict[str, float]], tolerance: float) -> bool:
    """Line 6 of Table I, once the shares are met as well: the sum rate settles before they do."""
    before, now = trace[-2:]
    is_steady = math.isclose(now["sum_rate"], before["sum_rate"], rel_tol=tolerance)
    return is_steady and now["fair_rate"] > (1 - 2 * tolerance) * now["sum_rate"]
