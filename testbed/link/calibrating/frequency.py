"""Each radio's carrier offset, who hears whom, and the receivers' IQ imbalance: all from tones."""

from collections.abc import Sequence

import numpy as np

from calibration.alignment import fit_carriers
from calibration.arrays import TINY, Real
from calibration.beacons import find_tones, tone_beacon
from calibration.frames import Correction, finish_frame
from calibration.frontend import clean, receive_image, significant
from testbed.link.medium import Medium
from testbed.link.record import Calibration

_AMPLE_SNR = 10.0
"""Beyond it, a link says no more about a frequency than others do."""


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
        for name, capture in medium.hear(f"frequency of {ap.name}", frames, listeners, length):
            radio = calibration.radios[name]
            samples = clean(capture.samples, radio.receive_dc, None)
            if found := find_tones(samples, length, calibration.carrier):
                offsets[row_of[name], column] = found.frequency
                snr[row_of[name], column] = found.power / radio.noise_mw.mean()
                image, weight = receive_image(samples, radio.noise_mw)
                evidence[name] += image * weight
                precision[name] += weight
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
