"""What each receiver hears while the bench is silent: its noise and DC offset, spurs, and others' bursts."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from calibration.estimation import subbands_for_noise
from calibration.interference import BurstStatistics, Silence, block_powers, measure_silence
from drivers.radio import OCCUPIED_FRACTION, Samples
from testbed.link.medium import LiveMedium, Medium
from testbed.link.record import Calibration, RadioCalibration
from testbed.link.retaking import LEAST_CLEAN_SHARE, Take, best_takes

_SILENCE_SAMPLES = 16384
_NOISE_RISE = 1.25
"""Noise that has risen further since it was last measured may be one long burst."""
_LONG_CAPTURE_SAMPLES = 2**17
_SCOUTING_CAPTURES, _COUNTING_CAPTURES = 2, 8
_MOST_COUNTED_SAMPLES = 2**23


def listen_to_silence(
    medium: Medium, calibration: Calibration, listeners: Sequence[str]
) -> tuple[Calibration, dict[str, Silence]]:
    """Mute every transmitter and listen. Noise and DC depend on the gain."""
    bursts = {name: calibration.radios[name].bursts for name in listeners}

    def measure(radio: RadioCalibration, samples: Samples) -> Take[Silence]:
        silence = measure_silence(samples, OCCUPIED_FRACTION, radio.quantisation_mw)
        silence = replace(silence, noise=np.maximum(silence.noise, radio.quantisation_mw))
        bursts[radio.name] = bursts[radio.name].followed_by(silence.bursts)
        noise_mw = float(silence.noise.mean())
        is_as_before = noise_mw <= _NOISE_RISE * radio.noise_mw.mean()
        return Take(silence, noise_mw, is_as_before and 1 - silence.bursts.duty >= LEAST_CLEAN_SHARE)

    silences = dict(best_takes(medium, calibration, "silence", {}, listeners, _SILENCE_SAMPLES, measure))
    changes = {
        name: {"noise_mw": each.noise, "receive_dc": each.dc, "spurs": each.spurs, "bursts": bursts[name]}
        for name, each in silences.items()
    }
    return calibration.updated(changes), silences


def measure_floors(medium: Medium, calibration: Calibration, listeners: Sequence[str]) -> Calibration:
    return listen_to_silence(medium, calibration, listeners)[0]


def listen_for_bursts(medium: LiveMedium, calibration: Calibration, listeners: Sequence[str]) -> Calibration:
    """A duty takes a far longer silence than a noise floor. All listen so long only if one hears a burst."""
    radios = [calibration.radios[name] for name in listeners]
    if not any(radio.burst_duty for radio in radios):
        scout = min(radios, key=lambda radio: radio.antennas).name
        calibration = _with_bursts_counted(medium, calibration, [scout], _SCOUTING_CAPTURES)
        if not calibration.radios[scout].burst_duty:
            return calibration
    affordable = _MOST_COUNTED_SAMPLES // (_LONG_CAPTURE_SAMPLES * sum(radio.antennas for radio in radios))
    return _with_bursts_counted(medium, calibration, listeners, min(max(affordable, 1), _COUNTING_CAPTURES))


def _with_bursts_counted(
    medium: LiveMedium, calibration: Calibration, listeners: Sequence[str], captures: int
) -> Calibration:
    count = min(
        _LONG_CAPTURE_SAMPLES,
        _MOST_COUNTED_SAMPLES // int(calibration.antenna_counts(listeners).max()),
        *(medium.fleet.present[name].max_capture_samples or _LONG_CAPTURE_SAMPLES for name in listeners),
    )
    powers = defaultdict(list)
    for _ in range(captures):
        for name, capture in medium.hear("bursts", {}, listeners, count):
            powers[name].append(block_powers(calibration.radios[name].clean(capture.samples)))
    changes = {}
    for name, parts in powers.items():
        radio = calibration.radios[name]
        heard = BurstStatistics.of_blocks(np.concatenate(parts), radio.quantisation_mw)
        changes[name] = {"bursts": radio.bursts.followed_by(heard)}
    return calibration.updated(changes)


def resolved_for_noise(calibration: Calibration, silences: Sequence[Silence]) -> Calibration:
    """With more subbands, if a steady neighbour raises the noise in a part of the band."""
    layout = calibration.layout
    choices = [count for count in calibration.subband_choices if count >= layout.subbands]
    if not choices:
        return calibration
    profiles = [
        each.noise_in_subbands(layout.subcarriers, OCCUPIED_FRACTION).mean(axis=1) for each in silences
    ]
    return replace(calibration, layout=replace(layout, subbands=subbands_for_noise(profiles, choices)))
