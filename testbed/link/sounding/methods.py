"""The two ways to measure a downlink channel: with downlink probes, or from uplink probes by reciprocity."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from calibration.arrays import power
from calibration.estimation import Response
from calibration.reciprocity import anchor_to_beams
from testbed.link.layout import sounding_frames
from testbed.link.medium import Medium
from testbed.link.probing import hear_probes
from testbed.link.record import Calibration
from testbed.link.slips import hear_in_step

_BEAMS = 2
"""A single beam would fade at some user, and leave that AP's phase unknown there."""


@dataclass(frozen=True)
class Link:
    """The downlink from one AP to one user radio."""

    ap: str
    radio: str
    response: Response
    offset: float
    """The carrier offset, in cycles per sample."""
    relative_error: float = 0.0
    """What the response's precision leaves out, as a share of its power."""

    @property
    def snr(self) -> float:
        """Of one entry of the response."""
        return float(np.mean(power(self.response.h) * self.response.precision))


def explicit(medium: Medium, calibration: Calibration, radios: Sequence[str]) -> Iterator[Link]:
    """APs that are in step probe together, and the others in turn."""
    frames = _frames(calibration)
    for number, group in enumerate(calibration.groups):
        spans = calibration.spans(group)
        heard = hear_in_step(medium, calibration, f"downlink {number}", group, radios, frames)
        for radio, estimate in heard.items():
            for ap, span in spans.items():
                yield Link(ap, radio, estimate.response.columns(span), estimate.frequency)


def by_reciprocity(medium: Medium, calibration: Calibration, radios: Sequence[str]) -> Iterator[Link]:
    """Each user probes in turn.

    APs capture at unknown times, so the uplink cannot show the phase between them. For joint transmission
    that comes from the downlink, where each AP sends two probes instead of one for each antenna.
    """
    aps, frames = calibration.heard_aps, _frames(calibration)
    is_joint = calibration.joint_transmission and len(aps) > 1
    beams = hear_in_step(medium, calibration, "beams", aps, radios, frames, _BEAMS) if is_joint else {}
    edges = [0, *calibration.antenna_counts(aps).clip(max=_BEAMS).cumsum().tolist()]
    for number, name in enumerate(radios):
        user = calibration.radios[name]
        if not user.reciprocity.any() or (is_joint and name not in beams):
            continue
        for ap_name, estimate in hear_probes(medium, calibration, f"uplink {number}", [name], aps, frames):
            ap, uplink = calibration.radios[ap_name], estimate.response.transposed()
            gains = np.outer(user.reciprocity, ap.reciprocity)
            if not gains.all():
                continue
            response = Response(uplink.h * gains, uplink.precision / power(gains))
            # One user antenna's error turns all that it hears alike, which no null minds.
            error = ap.reciprocity_error.mean() + user.reciprocity_error.mean() * (user.antennas > 1)
            link = Link(ap_name, name, response, -estimate.frequency, float(error))
            if is_joint:
                beam = beams[name].response.columns(slice(*edges[aps.index(ap_name) :][:2]))
                response, doubt = anchor_to_beams(calibration.layout, response, beam)
                link = replace(link, response=response, relative_error=link.relative_error + doubt)
            yield link


def _frames(calibration: Calibration) -> int:
    return sounding_frames(calibration.layout, int(calibration.antenna_counts(calibration.heard_aps).sum()))


METHODS: dict[str, Callable[[Medium, Calibration, Sequence[str]], Iterator[Link]]] = {
    "explicit": explicit,
    "reciprocity": by_reciprocity,
}
