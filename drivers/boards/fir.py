"""The sample rate of an AD936x, with FIR filters of unit gain.

pyadi-iio's filter for rates up to 20 MHz interpolates by 4 with taps that sum to 2, and so loses 6 dB.
"""

import numpy as np

from drivers.boards.connection import Device

LOWEST_RATE_HZ = 521e3

_LOWEST_RATE_WITHOUT_FIR_HZ = 25_000_000 // 12
_RATE_FOR_ANY_FIR_HZ = 3_000_000
_SHAPES = ((20e6, 4, 128), (40e6, 2, 128), (53_333_333, 2, 96), (np.inf, 2, 64))
"""Up to each rate: the factor, and as many taps as the chip has clock cycles for."""
_UNIT_TAP = 2**15
_KAISER_BETA = 8.0  # Flat up to 0.4 of the rate, and 75 dB down from 0.6.


def filter_taps(factor: int, count: int) -> np.ndarray:
    """A low-pass filter whose taps sum to one."""
    taps = np.sinc((np.arange(count) - (count - 1) / 2) / factor) * np.kaiser(count, _KAISER_BETA)
    return np.asarray(taps / taps.sum())


def filter_config(rate_hz: float) -> str:
    """The receiver's taps are doubled and its gain halved, which uses all of their 16 bits."""
    factor, count = next((factor, count) for highest_hz, factor, count in _SHAPES if rate_hz <= highest_hz)
    rows = (f"{round(tap * factor)},{round(tap * 2)}" for tap in filter_taps(factor, count) * _UNIT_TAP)
    return "\n".join([f"RX 3 GAIN -6 DEC {factor}", f"TX 3 GAIN 0 INT {factor}", *rows, "\n"])


def set_sample_rate(chip: Device, rate_hz: int) -> None:
    """Every step must leave a rate that the filters of that moment allow."""
    stream, filters = chip.input("voltage0"), chip.input("out")
    if stream.number("sampling_frequency") <= _LOWEST_RATE_WITHOUT_FIR_HZ:
        stream.write("sampling_frequency", _RATE_FOR_ANY_FIR_HZ)
    filters.write("voltage_filter_fir_en", 0)  # Even if it reads 0, which it does while only one side is on.
    chip.write("filter_fir_config", filter_config(rate_hz), shown_as="the FIR filters")
    needs_filters = rate_hz <= _LOWEST_RATE_WITHOUT_FIR_HZ
    stream.write("sampling_frequency", _RATE_FOR_ANY_FIR_HZ if needs_filters else rate_hz)
    filters.write("voltage_filter_fir_en", 1)
    if needs_filters:
        stream.write("sampling_frequency", rate_hz)
