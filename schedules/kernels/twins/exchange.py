"""`kernels.exchange` on dense arrays, with each cost worked out afresh."""

import numpy as np

from schedules.kernels.exchange import LEAST_GAIN
from schedules.support.arrays import Integers, Real


def exchange_slots(cost_ratio: Real, counts: Integers, cost: Real, order: Integers) -> Integers:
    """The new counts. `cost_ratio` is [sets, users], and 1 where a set does not serve a user."""
    first, one_slot = counts, np.eye(len(counts), dtype=np.int64)

    def unserved(trial: Integers) -> int:
        return int(np.count_nonzero(trial @ (cost_ratio > 1) == 0))

    def total_cost(trial: Integers) -> float:
        return float(cost @ np.exp((first - trial) @ np.log(cost_ratio)))

    for taker in order:
        while True:
            more = counts + one_slot[taker]
            to_beat = total_cost(counts) - LEAST_GAIN * (total_cost(counts) - total_cost(more))
            best = min(more - one_slot[counts > 0], key=lambda trial: (unserved(trial), total_cost(trial)))
            if (unserved(best), total_cost(best)) >= (unserved(counts), to_beat):
                break
            counts = best
    return counts
