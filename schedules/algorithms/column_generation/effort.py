"""How much a search does without a time limit. It goes by counted work, not by the clock, so it repeats."""

from dataclasses import dataclass

from schedules.kernels.lanes import WIDTH
from schedules.wmmse.solver import Solver

# In the units of `Solver.step_work`. It grows with the users and the subbands beyond these numbers.
_WORK, _USERS, _SUBBANDS = 3e9, 64, 16
_GROWTH = 1.3
_FEWEST_ROUNDS, _MOST_ROUNDS = 14, 16
_FEWEST_VARIANTS, _VARIANTS_A_USER = 128, 2
_STEPS_A_VARIANT = 16  # With its part of all else that a round does.


@dataclass(frozen=True)
class Effort:
    """`rounds` of pricing, each of which tries so many `variants`, and does about `round_work`."""

    rounds: int
    variants: int
    round_work: float


def usual_work(solver: Solver) -> float:
    return float(_WORK * max(solver.users / _USERS, 1) ** _GROWTH * max(solver.subbands / _SUBBANDS, 1))


def effort_for(solver: Solver, streams: float) -> Effort:
    """For sets of so many streams. As they grow, first the rounds become fewer and then the variants."""
    variant_work = _STEPS_A_VARIANT * solver.step_work(streams)
    affordable = usual_work(solver) / variant_work
    variants = min(max(_FEWEST_VARIANTS, _VARIANTS_A_USER * solver.users), affordable / _FEWEST_ROUNDS)
    variants = 2 * WIDTH * max(round(variants / (2 * WIDTH)), 1)  # Whole lane groups for two threads.
    return Effort(min(int(affordable / variants), _MOST_ROUNDS), variants, variants * variant_work)
