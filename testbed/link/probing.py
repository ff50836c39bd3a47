"""Sending probes from some radios, and estimating their channels at others."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from calibration.arrays import Real
from calibration.estimation import ProbeEstimate, Response, estimate_probes, needed_subbands
from calibration.frames import finish_frame, probe_amplitude
from calibration.ofdm import capture_samples, modulate
from calibration.sequences import probe_grid
from schedules.support.limits import MAX_TX
from testbed.bench.model import BenchUser
from testbed.link.medium import Medium
from testbed.link.record import Calibration


def amplitudes(calibration: Calibration, senders: Sequence[str]) -> Real:
    """Of the probes of each of these radios."""
    radios = [calibration.radios[name] for name in senders]
    return np.array([probe_amplitude(radio.limit_dbm, radio.antennas) for radio in radios])


def hear_probes(
    medium: Medium,
    calibration: Calibration,
    step: str,
    senders: Sequence[str],
    listeners: Sequence[str],
    frames: int = 1,
    beams: int = MAX_TX,
) -> Iterator[tuple[str, ProbeEstimate]]:
    """The estimates of those listeners who hear the probes, with responses as amplitude gains.

    The senders must be in step. With `beams`, a sender's antennas are dealt in turn to that many probes,
    each of which counts as one antenna whose gain is the sum of theirs.
    """
    layout, amplitude = calibration.layout, amplitudes(calibration, senders)
    counts = calibration.antenna_counts(senders).clip(max=beams)
    total = int(counts.sum())
    grids = np.split(probe_grid(layout, total), np.cumsum(counts)[:-1], axis=2)
    sent = {}
    for name, grid, scale in zip(senders, grids, amplitude.tolist(), strict=True):
        radio = calibration.radios[name]
        waveform = modulate(layout, grid * scale, radio.delay_samples)
        waveform = waveform[np.arange(radio.antennas) % len(waveform)]
        sent[name] = finish_frame(waveform, radio.correction, radio.limit_dbm)
    for name, capture in medium.hear(step, sent, listeners, capture_samples(layout, frames)):
        samples = calibration.radios[name].clean(capture.samples)
        offset = calibration.offset(senders[0], name)
        if estimate := estimate_probes(layout, samples, total, offset, calibration.carrier):
            yield name, replace(estimate, response=estimate.response.per_amplitude(amplitude.repeat(counts)))


def resolved(calibration: Calibration, responses: Sequence[Response]) -> Calibration:
    """With more subbands, if the delay spread in these responses to one frame of probes calls for them."""
    layout = calibration.layout
    choices = [count for count in calibration.subband_choices if count >= layout.subbands]
    if not responses or not choices:
        return calibration
    return replace(calibration, layout=replace(layout, subbands=needed_subbands(layout, responses, choices)))


def rows_of(user: BenchUser) -> slice:
    """The user's antennas among its radio's."""
    return slice(user.antennas.start, user.antennas.stop)
