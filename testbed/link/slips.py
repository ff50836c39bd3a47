"""Probing from several APs at once, any of which may start a push late."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from calibration.alignment import Links, arrival_delays, best_listeners, combine_delays, compare_pushes
from calibration.arrays import Indices, power
from calibration.estimation import Response
from calibration.ofdm import FrameLayout
from schedules.support.limits import MAX_TX
from testbed.link.medium import Medium, repeated
from testbed.link.probing import hear_probes
from testbed.link.record import Calibration

Push: TypeAlias = Mapping[str, Response]
"""What each listener heard of one push of the probes."""

DELAY_LIMIT_SAMPLES = 0.1
"""An AP that is further from the others leaves a null under 20 dB deep."""

_MOST_ATTEMPTS = 6
_MOST_CHECKS = 3


@dataclass(frozen=True)
class Probed:
    response: Response
    frequency: float
    """The carrier offset, in cycles per sample."""


def hear_in_step(
    medium: Medium,
    calibration: Calibration,
    step: str,
    senders: Sequence[str],
    listeners: Sequence[str],
    frames: int = 1,
    beams: int = MAX_TX,
) -> dict[str, Probed]:
    """As `hear_probes`, from a push in which no sender slipped.

    Calibration has the senders arrive together, so a push in which they do is taken at once. Multipath may
    part them too. A push in which they are apart is therefore compared with further ones.
    """
    layout, counts = calibration.layout, calibration.antenna_counts(senders).clip(max=beams)
    firsts = np.cumsum(counts) - counts

    def hear(step: str, listeners: Sequence[str], frames: int) -> dict[str, Probed]:
        estimates = dict.fromkeys(listeners) | {
            name: Probed(each.response, each.frequency)
            for name, each in hear_probes(medium, calibration, step, senders, listeners, frames, beams)
        }
        medium.mishaps.pushes += len(senders) > 1
        return {name: each for name, each in estimates.items() if each}

    def has_slipped(step: str, push: Push) -> bool:
        checks = []
        for number in range(1, _MOST_CHECKS + 1):
            check = hear(repeated(f"{step} check", number), list(push), 1)
            links = links_between(layout, {n: each.response for n, each in check.items()}, push, firsts)
            checks.append(combine_delays(links))
            apart = np.array([each.from_most for each in checks])
            limits = DELAY_LIMIT_SAMPLES + np.max([each.noise_reach for each in checks], axis=0)
            if number > 1 and (abs(apart) <= limits).all():
                return False
        usual = np.median(apart, axis=0)
        medium.mishaps.late_pushes += int(
            (abs(np.vstack([apart, 0 * usual]) - usual) > limits).any(axis=1).sum()
        )
        return bool((abs(usual) > limits).any())

    heard = hear(step, listeners, frames)
    for attempt in range(1, _MOST_ATTEMPTS):
        if len(senders) < 2 or not heard:
            break
        push = _at_best_listeners(heard, firsts)
        if misalignment(layout, push, firsts) <= DELAY_LIMIT_SAMPLES or not has_slipped(
            f"{step} {attempt}", push
        ):
            break
        heard = hear(repeated(step, attempt), listeners, frames)
    return heard


def misalignment(layout: FrameLayout, push: Push, first_antennas: Indices) -> float:
    """How many samples the furthest AP arrives from most others, beyond noise."""
    if not push:
        return np.inf
    delays = arrival_delays(layout, list(push.values()), first_antennas)
    return float((abs(delays.from_most) - delays.noise_reach).max())


def links_between(layout: FrameLayout, now: Push, before: Push, first_antennas: Indices) -> list[Links]:
    """How the APs moved between two pushes. If nobody heard both, that is one link which says nothing."""
    links = [
        compare_pushes(layout, now[name], before[name], first_antennas) for name in now if name in before
    ]
    nothing = np.zeros(len(first_antennas))
    return links or [Links(nothing, nothing, nothing, nothing, 0.0)]


def _at_best_listeners(heard: Mapping[str, Probed], first_antennas: Indices) -> Push:
    names, responses = list(heard), [each.response for each in heard.values()]
    snr = [np.add.reduceat((power(r.h) * r.precision).mean(axis=(0, 1)), first_antennas) for r in responses]
    return {names[row]: responses[row] for row in best_listeners(np.array(snr))}
