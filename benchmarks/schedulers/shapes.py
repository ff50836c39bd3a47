"""The default scheduler over the range of array sizes, against textbook precoding and two-stage."""

from statistics import mean

import numpy as np

from benchmarks.schedulers.instances import CORNERS, random_shape
from benchmarks.schedulers.measuring import Verdicts, measure, textbook_floor

RANDOM_SHAPES = 34


def run(verdicts: Verdicts) -> None:
    print("users rx  APs antennas  dB subbands  fair rate  / floor  / two-stage    index  seconds")
    rng, rows, timed_s = np.random.default_rng(0), [], []
    for seed, shape in enumerate([*CORNERS, *(random_shape(rng) for _ in range(RANDOM_SHAPES))]):
        channels, slots = shape.channels(seed), shape.users * -(-200 // shape.users)
        result = measure(channels, slots=slots)
        # Two-stage takes minutes on large arrays, where textbook precoding is the stronger baseline.
        two_stage = measure(channels, "two-stage", slots=slots).fair_rate if shape.tx <= 64 else np.nan
        rows.append(
            (result.fair_rate / textbook_floor(channels), result.fair_rate / two_stage, result.fairness_index)
        )
        if shape.tx <= 128 and shape.users * shape.rx <= 64:
            timed_s.append(result.seconds)
        print(
            "{:5} {:2} {:4} {:8} {:3.0f} {:8}".format(*vars(shape).values()),
            "{:10.2f} {:8.3f} {:12.3f} {:8.5f} {:8.2f}".format(result.fair_rate, *rows[-1], result.seconds),
            flush=True,
        )
    over_floor, over_two_stage, indices = zip(*rows, strict=True)
    print(f"Mean fair rate / floor over {len(rows)} shapes: {mean(over_floor):.3f}")
    verdicts.at_least("shapes, lowest fair rate / floor", min(over_floor), 1)
    verdicts.at_least("shapes, lowest fair rate / two-stage's", np.nanmin(over_two_stage), 1)
    verdicts.at_least("shapes, lowest fairness index", min(indices), 0.999)
    verdicts.at_most("shapes up to 128 antennas and 64 streams, slowest seconds", max(timed_s), 1)
