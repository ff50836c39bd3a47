"""Settings, frames and programs for the radios of the small bench."""

import numpy as np

from calibration.frames import ApSchedule, Correction
from calibration.ofdm import FrameLayout
from drivers.radio import GUARD_SAMPLES, RadioSettings

LAYOUT = FrameLayout(symbol_slots=16)
APS = ("ap1", "ap2")
UNCORRECTED = dict.fromkeys(APS, Correction())


def settings_of(bench):
    band = bench.center_frequency_hz, bench.sample_rate_hz, LAYOUT.frame_samples
    return {radio.name: RadioSettings(*band, radio.power_dbm, bench.sync) for radio in bench.radios}


def tone(cycles=100):
    frame = np.tile(
        np.exp(2j * np.pi * cycles * np.arange(LAYOUT.frame_samples) / LAYOUT.frame_samples), (2, 1)
    )
    frame[:, -GUARD_SAMPLES:] = 0
    return frame.astype(np.complex64)


def programs(seed=0, aps=APS):
    random = np.random.default_rng(seed)
    return {
        name: ApSchedule(LAYOUT, np.exp(2j * np.pi * random.random((3, 1, 2, 2))).astype(np.complex64), 10.0)
        for name in aps
    }


def hears_tone(capture, cycles=100):
    return np.abs(np.fft.fft(capture.samples[0, : LAYOUT.frame_samples])).argmax() == cycles
