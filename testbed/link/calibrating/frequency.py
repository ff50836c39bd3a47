"""Each radio's carrier offset, who hears whom, and the receivers' IQ imbalance: all from tones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from calibration.alignment import fit_carriers
from calibration.arrays import TINY, Complex, Real, power
from calibration.beacons import find_tones, tone_beacon
from calibration.frames import Correction, finish_frame
from calibration.frontend import receive_image, significant
from calibration.interference import blank_bursts_beside_tones
from drivers.radio import OCCUPIED_FRACTION, Samples
from testbed.link.medium import Medium
from testbed.link.record import Calibration, RadioCalibration
from testbed.link.retaking import LEAST_CLEAN_SHARE, Take, best_takes, nothing_heard

_AMPLE_SNR = 10.0
"""Beyond it, a link says no more about a frequency than others do."""
_DISTORTION = 1e-3
_LEAST_IN_TONES = 0.75
"""Of the power over the noise. Lost samples split each tone's peak."""


@dataclass(frozen=True)
class _HeardTones:
    offset: float
    snr: float
    image: Complex
    image_precision: Real


def _measure_tones(
    calibration: Calibration, radio: RadioCalibration, raw: Samples
) -> Take[_HeardTones | None]:
    length = calibration.layout.frame_samples
    whole = replace(radio, receive_image=np.zeros(radio.antennas, complex)).clean(raw)
    samples, share, noise = blank_bursts_beside_tones(whole, radio.quantisation_mw)
    found = find_tones(np.pad(samples, ((0, 0), (0, length - samples.shape[1]))), length, calibration.carrier)
    if found is None:
        return nothing_heard(radio, whole)
    signal, floor = found.power / share**2, radio.noise_mw.mean()
    beside_tones = float(power(samples).mean()) / share - signal
    is_clean = (
        share >= LEAST_CLEAN_SHARE
        and noise.mean() <= 2 * floor / OCCUPIED_FRACTION + _DISTORTION * signal
        and beside_tones <= 1.5 * noise.mean() + signal * (1 / _LEAST_IN_TONES - 1)
    )
    image = receive_image(samples, np.maximum(noise * OCCUPIED_FRACTION, radio.noise_mw))
    heard = _HeardTones(found.frequency, signal / floor, *image)
    return Take(heard, (noise.mean() + max(beside_tones, 0) / 10) / share, is_clean)


def measure_frequencies(
    medium: Medium, calibration: Calibration, aps: Sequence[str], listeners: Sequence[str]
) -> tuple[Calibration, Real]:
    """Each AP sends tones in turn. Also returns the SNR [listeners, APs], 0 where nothing was heard."""
    length = calibration.layout.frame_samples
    offsets, snr = np.zeros((2, len(listeners), len(aps)))
    row_of = {name: row for row, name in enumerate(listeners)}
    evidence = {name: np.zeros(calibration.radios[name].antennas, complex) for name in listeners}
    precision = {name: np.full(calibration.radios[name].antennas, TINY) for name in listeners}
    for column, ap in enumerate(calibration.radios[name] for name in aps):
        tones = tone_beacon(length, ap.antennas) * 10 ** (ap.limit_dbm / 20)
        frames = {ap.name: finish_frame(tones, Correction(), ap.limit_dbm)}
        step, measure = f"frequency of {ap.name}", partial(_measure_tones, calibration)
        for name, heard in best_takes(medium, calibration, step, frames, listeners, length, measure):
            if heard:
                offsets[row_of[name], column], snr[row_of[name], column] = heard.offset, heard.snr
                evidence[name] += heard.image * heard.image_precision
                precision[name] += heard.image_precision
    changes = {
        name: {
            "receive_image": significant(evidence[name] / precision[name], precision[name]),
            "snr": float(snr[row].max()),
        }
        for name, row in row_of.items()
    }
    return fit_frequencies(calibration.updated(changes), aps, listeners, offsets, snr), snr


def fit_frequencies(
    calibration: Calibration, aps: Sequence[str], listeners: Sequence[str], offsets: Real, snr: Real
) -> Calibration:
    """Move the radios' carriers to explain `offsets` [listeners, APs], in cycles per sample.

    APs that are known to share a clock stay together.
    """
    weights = np.minimum(snr, _AMPLE_SNR)
    surprise = offsets - np.array([[calibration.offset(ap, name) for ap in aps] for name in listeners])
    moves = fit_carriers(surprise, weights, calibration.joint_transmission)
    moves_hz = np.concatenate(moves) * calibration.sample_rate_hz
    return calibration.updated(
        {
            name: {"frequency_offset_hz": calibration.radios[name].frequency_offset_hz + move_hz}
            for name, move_hz in zip([*aps, *listeners], moves_hz.tolist(), strict=True)
        }
    )
