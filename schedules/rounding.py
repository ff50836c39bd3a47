"""From fractions of a period to whole slots."""

import numpy as np

from schedules.support.arrays import Integers, Real


def round_slots(fractional_counts: Real, slots: int) -> Integers:
    """The rounding of section VI-B: round all down, then round up those with the largest remainders."""
    fractional_counts = np.maximum(fractional_counts, 0)
    fractional_counts = fractional_counts * slots / fractional_counts.sum()
    counts: Integers = np.floor(fractional_counts).astype(np.int64)
    by_remainder = np.argsort(np.round(counts - fractional_counts, 7), kind="stable")
    counts[by_remainder[: slots - counts.sum()]] += 1
    return counts
