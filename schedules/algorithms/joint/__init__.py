"""Section V: precoders, users and slots optimised jointly, by alternating over the slots."""

from dataclasses import replace

import numpy as np

from schedules.algorithms import tdma
from schedules.algorithms.joint.alternation import alternate
from schedules.algorithms.joint.slots import SlotSolver
from schedules.problem import Allocation, Problem, honours
from schedules.support.checks import flag, real_number, whole_number


@honours("joint_transmission")
def schedule(
    problem: Problem,
    *,
    sweeps: int = 30,
    tolerance: float = 2e-3,
    aggregate: int = 1,
    other_starts: bool = True,
) -> Allocation:
    """Table I, started from TDMA. `details["trace"]` has the sum rate and fairness after each sweep.

    Args:
        sweeps: I_max, the most sweeps over the slots.
        tolerance: stop once a sweep moves the sum rate by less than this fraction, and no user is more
            than twice that under its share.
        aggregate: this many slots share their precoders (section VII-F), which divides the time by as much.
        other_starts: if false, each slot's subproblem starts from that slot's own precoders alone.
    """
    sweeps = whole_number(sweeps, "sweeps", 1, 10_000)
    tolerance = real_number(tolerance, "tolerance", 0, 0.5)
    other_starts = flag(other_starts, "other_starts")
    groups = -(-problem.slots // whole_number(aggregate, "aggregate", 1, problem.slots))
    counts = problem.slots // groups + (np.arange(groups) < problem.slots % groups)

    turns = tdma.slot_counts(replace(problem, slots=groups))
    solver = SlotSolver(problem)
    alone = {user: solver.start(user) for user in np.flatnonzero(turns)}
    # Each user's turns are spread out, so that the first sweep does not take them all away in a row.
    round_robin = sorted(((turn + 0.5) / turns[user], user) for user in alone for turn in range(turns[user]))
    slots = [alone[user] for _, user in round_robin]
    return alternate(
        problem, solver, slots, counts, sweeps=sweeps, tolerance=tolerance, other_starts=other_starts
    )
