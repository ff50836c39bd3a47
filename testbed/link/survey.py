"""Listening on several centre frequencies with the transmitters off, to find the quietest."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from calibration.arrays import decibels
from calibration.frontend import quantisation_noise
from calibration.interference import BurstStatistics, Silence, measure_silence, peak_apart_from_bursts
from drivers.radio import OCCUPIED_FRACTION, RadioSettings
from schedules import Progress
from testbed.bench.model import Bench
from testbed.errors import BenchError
from testbed.fleet.protocol import Fleet
from testbed.link.layout import choose_layout

REFERENCE_SNR_DB = 25.0
_CAPTURE_SAMPLES, _CAPTURES = 2**17, 4
_MOST_LISTENERS = 8
_NOISE_PEAK = 0.03
"""Of full scale: well over the converter's steps, with room for bursts 30 dB louder."""
_GAIN_ROUNDS, _GAIN_SAMPLES = 4, 16384
_SPUR_COST = 0.01
"""The share of the rate that a spur costs once it is subtracted: about half a subcarrier."""
_WIFI_BAND_HZ = (2400e6, 2483.5e6)


@dataclass(frozen=True)
class HeardSpur:
    radio: str
    frequency_hz: float
    level_db: float
    """Over the band's noise."""


@dataclass(frozen=True)
class Occupancy:
    """What the users' radios heard on one centre frequency, as means over the radios."""

    center_frequency_hz: float
    noise_dbm: float
    burst_duty: float
    burst_level_db: float | None
    spurs: list[HeardSpur]
    rate_share: float
    """What a link would keep here, of its rate at REFERENCE_SNR_DB over the lowest noise of the survey."""


def usual_frequencies_hz(bench: Bench) -> list[float]:
    """The 2.4 GHz band every 5 MHz if the bench lies in it; else its own frequency and ten beside it."""
    own_hz, (low_hz, high_hz), half_hz = bench.center_frequency_hz, _WIFI_BAND_HZ, bench.sample_rate_hz / 2
    if low_hz <= own_hz <= high_hz:
        grid = np.arange(low_hz, high_hz, 5e6)
        return sorted({own_hz, *grid[(grid - half_hz >= low_hz) & (grid + half_hz <= high_hz)].tolist()})
    return [hz for hz in (own_hz + bench.sample_rate_hz * step for step in range(-5, 6)) if hz > half_hz]


def survey(
    bench: Bench, fleet: Fleet, frequencies_hz: Sequence[float], progress: Progress
) -> list[Occupancy]:
    """The radios are tuned with no power limit given, which forbids them to transmit."""
    spread = bench.user_radios[:: -(-len(bench.user_radios) // _MOST_LISTENERS)]
    frame_samples, heard = choose_layout(bench).frame_samples, []
    for done, frequency_hz in enumerate(frequencies_hz):
        progress("listening", done, len(frequencies_hz))
        settings = RadioSettings(frequency_hz, bench.sample_rate_hz, frame_samples)
        fleet.configure({radio.name: settings for radio in spread})
        if not fleet.present:
            raise BenchError("no user's radio answers. Try `testbed doctor`.")
        heard.append(_listen(fleet))
    lowest_mw = min(np.mean([silence.noise.mean() for silence, _ in each.values()]) for each in heard)
    return [
        _occupancy(frequency_hz, bench.sample_rate_hz, each, float(lowest_mw))
        for frequency_hz, each in zip(frequencies_hz, heard, strict=True)
    ]


def _listen(fleet: Fleet) -> dict[str, tuple[Silence, BurstStatistics]]:
    """Each radio's quietest capture, and the bursts of all."""
    radios = fleet.present
    gains_db = {name: sum(info.receive_gain_range_db) / 2 for name, info in radios.items()}
    for _ in range(_GAIN_ROUNDS):
        gains_db = fleet.set_receive_gains(gains_db)
        for name, capture in fleet.receive(radios, _GAIN_SAMPLES).items():
            peak = max(peak_apart_from_bursts(capture.samples, capture.peak), _NOISE_PEAK / 30)
            wanted_db = gains_db[name] + 2 * decibels(_NOISE_PEAK / peak)
            gains_db[name] = float(np.clip(wanted_db, *radios[name].receive_gain_range_db))
    fleet.set_receive_gains(gains_db)
    count = min(_CAPTURE_SAMPLES, *(info.max_capture_samples or _CAPTURE_SAMPLES for info in radios.values()))
    heard: dict[str, tuple[Silence, BurstStatistics]] = {}
    for _ in range(_CAPTURES):
        for name, capture in fleet.receive(radios, count).items():
            least_mw = quantisation_noise(capture.samples, OCCUPIED_FRACTION)
            silence = measure_silence(capture.samples, OCCUPIED_FRACTION, least_mw)
            quietest, bursts = heard.get(name, (silence, BurstStatistics()))
            quietest = min(quietest, silence, key=lambda each: float(each.noise.mean()))
            heard[name] = quietest, bursts.followed_by(silence.bursts)
    return heard


def _occupancy(
    frequency_hz: float, rate_hz: float, heard: dict[str, tuple[Silence, BurstStatistics]], lowest_mw: float
) -> Occupancy:
    noise_mw = float(np.mean([silence.noise.mean() for silence, _ in heard.values()]))
    spurs = [
        HeardSpur(name, frequency_hz + spur.frequency * rate_hz, decibels(spur.power / silence.noise.mean()))
        for name, (silence, _) in heard.items()
        for spur in silence.spurs
        if abs(spur.frequency) <= OCCUPIED_FRACTION / 2
    ]
    bursts, best_snr = [each for _, each in heard.values()], 10 ** (REFERENCE_SNR_DB / 10)
    snr = np.array(best_snr * lowest_mw / noise_mw)
    share = np.mean([each.rate_share(snr) for each in bursts]) * np.log1p(snr) / np.log1p(best_snr)
    levels = [level for each in bursts for level in each.levels]
    return Occupancy(
        frequency_hz,
        decibels(noise_mw),
        float(np.mean([each.duty for each in bursts])),
        decibels(float(np.median(levels))) if levels else None,
        spurs,
        float(share) * (1 - _SPUR_COST * len(spurs) / len(heard)),
    )
