"""The second stage, section VI-B: how many slots each communication set gets."""

import logging
import math
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from schedules.algorithms.two_stage.programme import SlotProgramme
from schedules.errors import InputError
from schedules.fairness import fairness_index
from schedules.problem import Allocation, CommunicationSet, Problem
from schedules.rounding import round_slots
from schedules.support.arrays import Integers, Real

logger = logging.getLogger(__name__)

DEFAULT_EPSILON = 0.05
DEFAULT_EXACT_SECONDS = 10.0
_BISECTIONS = 16


def assign_slots(
    problem: Problem,
    candidates: Sequence[CommunicationSet],
    *,
    exact: bool = False,
    min_sum_rate: float | None = None,
) -> Allocation:
    """Maximise the sum rate within the epsilon of (26). `candidates` must include the solo sets."""
    if min_sum_rate is not None and (exact or problem.epsilon is not None):
        raise InputError("min_sum_rate finds its own epsilon, by rounding. Leave out epsilon and exact.")
    rates = problem.rates(candidates)
    programme = SlotProgramme(rates, problem.target_share, problem.slots)
    epsilon = DEFAULT_EPSILON if problem.epsilon is None else problem.epsilon
    if min_sum_rate is not None:
        epsilon = _smallest_epsilon(programme, min_sum_rate)
    relaxed = programme.relaxed(epsilon)
    relaxed_rates = relaxed @ rates / problem.slots
    details: dict[str, Any] = {
        "epsilon": epsilon,
        "lp_bound": float(relaxed_rates.sum()),
        "lp_fairness_index": fairness_index(relaxed_rates, problem.target_share),
    }
    if not exact:
        return Allocation(candidates, _rounded(programme, relaxed, epsilon), details)
    seconds = max(problem.deadline - time.monotonic(), 0.01)
    counts, proven = programme.exact(epsilon, DEFAULT_EXACT_SECONDS if math.isinf(seconds) else seconds)
    if not proven:
        logger.warning(
            "The integer programme ran out of time: its answer is feasible, but may not be the best."
        )
    return Allocation(candidates, counts, details | {"proven_optimal": proven})


def _rounded(programme: SlotProgramme, relaxed: Real, epsilon: float) -> Integers:
    """The paper's rounding, mended where it leaves a user with nothing though (26) promises it something."""
    counts = round_slots(relaxed, programme.slots)
    serves = programme.rates > 0
    for user in np.flatnonzero(counts @ serves == 0) if epsilon < 1 else ():
        turns = counts @ serves
        if turns[user]:
            continue
        taker = np.where(serves[:, user], relaxed, -1).argmax()
        can_give = (counts > 0) & ~(serves & (turns + serves[taker] == 1)).any(axis=1)
        if can_give.any():
            counts[np.where(can_give, counts - relaxed, -np.inf).argmax()] -= 1
            counts[taker] += 1
    return counts


def _smallest_epsilon(programme: SlotProgramme, min_sum_rate: float) -> float:
    """Section VII-E4, by bisection on the sum rate after rounding, so that the schedule does reach it."""

    def sum_rate(epsilon: float) -> float:
        counts = _rounded(programme, programme.relaxed(epsilon), epsilon)
        return float((counts @ programme.rates).sum() / programme.slots)

    highest = programme.rates.sum(axis=1).max()
    if min_sum_rate > highest:
        raise InputError(
            f"min_sum_rate is {min_sum_rate:g} bit/s/Hz, but even with no fairness at all these sets give "
            f"only {highest:.2f}. Ask for less, or generate more sets."
        )
    if sum_rate(0) >= min_sum_rate:
        return 0.0
    low, high = 0.0, 0.5
    while sum_rate(high) < min_sum_rate * (1 - 1e-12) and high * programme.target_share.min() < 1:
        low, high = high, 2 * high
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (low, middle) if sum_rate(middle) >= min_sum_rate else (middle, high)
    return high
