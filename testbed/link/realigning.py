"""Keeping the APs at the phases and delays with which some channels were measured."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from calibration.alignment import Links, antenna_phases, combine_delays, combine_phases, compare_links
from calibration.arrays import Complex, Real, wrap
from calibration.estimation import Response
from schedules import Channels
from testbed.bench.model import BenchUser
from testbed.link.layout import with_subbands
from testbed.link.medium import Medium
from testbed.link.probing import hear_probes, rows_of
from testbed.link.record import Calibration


@dataclass(frozen=True, eq=False)
class Reference:
    """What some antennas of a radio heard of the APs."""

    radio: str
    rows: slice
    h: Complex
    """[subbands, rx, the APs' antennas]"""
    error: Real
    """[APs]: the variance of one entry."""


def references_of(
    channels: Channels, users: Sequence[BenchUser], aps: Sequence[str], wanted: Sequence[str]
) -> list[Reference]:
    """One for each user, of the `wanted` APs. `users` and `aps` are the bench's for those of `channels`."""
    chosen = [aps.index(name) for name in wanted]
    columns = np.concatenate([np.flatnonzero(channels.ap_of_antenna == ap) for ap in chosen])
    errors = (
        channels.uncertainty.estimation_error if channels.uncertainty else np.zeros((len(users), len(aps)))
    )
    return [
        Reference(
            user.radio, rows_of(user), channels.h[:, n, : len(user.antennas)][..., columns], errors[n, chosen]
        )
        for n, user in enumerate(users)
    ]


def hear_again(
    medium: Medium, calibration: Calibration, aps: Sequence[str], references: Sequence[Reference]
) -> Iterator[tuple[Reference, Response]]:
    """Probe from `aps`, and pair each reference that is heard with what its antennas hear now."""
    radios = list(dict.fromkeys(reference.radio for reference in references))
    for radio, estimate in hear_probes(medium, calibration, "alignment", aps, radios):
        for reference in references:
            if reference.radio == radio and reference.h.any():
                yield reference, estimate.response.rows(reference.rows)


def compare(calibration: Calibration, aps: Sequence[str], reference: Reference, response: Response) -> Links:
    layout = with_subbands(calibration.layout, len(reference.h))
    return compare_links(layout, response, reference.h, reference.error, calibration.first_antennas(aps))


def corrected(
    calibration: Calibration, aps: Sequence[str], phases_rad: Real, delays_samples: Real
) -> Calibration:
    """With these errors cancelled: a phase for each antenna, and a delay for each AP."""
    changes = {}
    for (name, span), delay in zip(calibration.spans(aps).items(), delays_samples.tolist(), strict=True):
        radio = calibration.radios[name]
        changes[name] = {
            "phase_rad": wrap(radio.phase_rad - phases_rad[span]),
            "delay_samples": radio.delay_samples - delay,
        }
    return calibration.updated(changes)


def realign(
    medium: Medium, calibration: Calibration, aps: Sequence[str], references: Sequence[Reference]
) -> tuple[Calibration, float]:
    """Turn each antenna, then turn and delay each AP, until the references hold again.

    Also returns the share of the channels' power that still differs, as a median over the references.
    """
    if heard := list(hear_again(medium, calibration, aps, references)):
        layout = with_subbands(calibration.layout, len(references[0].h))
        phases_rad = antenna_phases(layout, [now for _, now in heard], [before.h for before, _ in heard])
        calibration = corrected(calibration, aps, phases_rad, np.zeros(len(aps)))
    links = [compare(calibration, aps, *pair) for pair in hear_again(medium, calibration, aps, references)]
    if not links:
        return calibration, 1.0
    phases_rad = combine_phases(links).solve().repeat(calibration.antenna_counts(aps))
    calibration = corrected(calibration, aps, phases_rad, combine_delays(links).solve())
    return calibration, float(np.median([link.change for link in links]))
