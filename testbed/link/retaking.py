"""Capturing again until a capture can be trusted."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from calibration.arrays import Complex, power
from drivers.radio import OCCUPIED_FRACTION, Samples
from testbed.link.medium import Medium, repeated
from testbed.link.record import Calibration, RadioCalibration

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)

LEAST_CLEAN_SHARE = 0.5
_MOST_TAKES = 8
_ALIKE = 1.25


@dataclass(frozen=True)
class Take(Generic[T_co]):
    """What one capture showed."""

    value: T_co
    error: float
    """Lower is better, on any scale that holds for all takes of a step."""
    is_clean: bool
    has_lost_samples: bool | None = None
    """None if a loss would not have shown."""


def nothing_heard(radio: RadioCalibration, samples: Complex) -> Take[None]:
    """That is the truth if the capture holds only noise. Otherwise a burst may have drowned the signal."""
    return Take(None, math.inf, bool(power(samples).mean() <= 2 * radio.noise_mw.mean() / OCCUPIED_FRACTION))


def best_takes(
    medium: Medium,
    calibration: Calibration,
    step: str,
    frames: Mapping[str, Samples] | None,
    listeners: Sequence[str],
    count: int,
    measure: Callable[[RadioCalibration, Samples], Take[T]],
) -> Iterator[tuple[str, T]]:
    """Push once, and give each listener's first clean take, or else its best. The order is not kept.

    Without `frames`, it listens to what is on the air already.
    """
    earlier: defaultdict[str, list[Take[T]]] = defaultdict(list)
    if frames is None:
        captures = medium.hear_more(step, listeners, count)
    else:
        captures = medium.hear(step, frames, listeners, count)
    for number in range(1, _MOST_TAKES + 1):
        for name, capture in captures:
            radio = calibration.radios[name]
            earlier[name].append(measure(radio, capture.samples))
            if _is_settled(earlier[name], expects_bursts=radio.burst_duty > 0):
                yield name, _best(medium, name, earlier.pop(name))
        if not earlier or number == _MOST_TAKES:
            break
        captures = medium.hear_more(repeated(step, number), list(earlier), count)
    for name, takes in earlier.items():
        yield name, _best(medium, name, takes)


def _is_settled(takes: Sequence[Take[T]], expects_bursts: bool) -> bool:
    """Two takes that are equally poor show a steady cause, unless each may have met a burst."""
    if takes[-1].is_clean and not takes[-1].has_lost_samples:
        return True
    errors = sorted(take.error for take in takes if not take.has_lost_samples)
    return not expects_bursts and len(errors) > 1 and errors[1] <= _ALIKE * errors[0]


def _best(medium: Medium, name: str, takes: Sequence[Take[T]]) -> T:
    best = min(takes, key=lambda take: (bool(take.has_lost_samples), take.error))
    # What no retake cures is no loss of samples, but something like a channel that fades within a capture.
    if not best.has_lost_samples:
        medium.mishaps.captures += sum(take.has_lost_samples is not None for take in takes)
        medium.mishaps.lossy_captures.update(name for take in takes if take.has_lost_samples)
    return best.value
