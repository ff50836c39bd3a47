"""Sending probes from some radios, and estimating their channels at others."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from calibration.arrays import Real, power
from calibration.estimation import ProbeEstimate, Response, estimate_probes, needed_subbands
from calibration.frames import finish_frame, probe_amplitude
from calibration.ofdm import capture_samples, modulate
from calibration.sequences import probe_grid
from drivers.radio import Samples
from schedules.support.limits import MAX_TX
from testbed.bench.model import BenchUser
from testbed.link.medium import Medium
from testbed.link.record import Calibration, RadioCalibration
from testbed.link.retaking import LEAST_CLEAN_SHARE, Take, best_takes, nothing_heard

_UNMEASURED_EVM = 3e-4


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
    distortion = 3 * max(calibration.radios[name].evm for name in senders) + _UNMEASURED_EVM

    def measure(radio: RadioCalibration, raw: Samples) -> Take[ProbeEstimate | None]:
        samples, offset = radio.clean(raw), calibration.offset(senders[0], radio.name)
        estimate = estimate_probes(layout, samples, total, offset, calibration.carrier)
        if estimate is None:
            return nothing_heard(radio, samples)
        # A burst over a whole capture leaves no symbol standing out, and shows only in the noise.
        signal = power(estimate.response.h).sum(axis=2).mean(axis=0)
        is_quiet = bool((estimate.noise <= 2 * radio.noise_mw + distortion * signal).all())
        return Take(
            replace(estimate, response=estimate.response.per_amplitude(amplitude.repeat(counts))),
            float(estimate.noise.mean()) / estimate.clean_share,
            is_quiet and estimate.clean_share >= LEAST_CLEAN_SHARE,
            estimate.has_lost_samples,
        )

    count = capture_samples(layout, frames)
    for name, estimate in best_takes(medium, calibration, step, sent, listeners, count, measure):
        if estimate:
            yield name, estimate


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
