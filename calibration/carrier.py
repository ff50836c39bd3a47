"""Following the carrier through a frame: what is left of its offset, and its phase noise."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from calibration.arrays import TINY, Complex, Real, peak_position, power, wrap
from calibration.detection import Detection
from calibration.ofdm import FrameLayout, Lock, Received, demodulate

_PADDING = 8
_HARMLESS_OFFSET = 3e-4
"""Of the subcarrier spacing. Its leakage between subcarriers is 65 dB down."""


def lock_on(
    layout: FrameLayout,
    samples: Complex,
    detection: Detection,
    carrier: float,
    despread: Callable[[Received], Complex],
) -> tuple[Received, Lock]:
    """Demodulate a detected frame at its exact frequency.

    `despread` gives [received symbols, paths]: values that would be constant but for the carrier's turning.
    `carrier` is the centre frequency over the sample rate, which ties the sample clock to the carrier offset.
    """
    lock = Lock(detection.start_samples, detection.frequency, detection.frequency / carrier)
    received = demodulate(layout, samples, lock)
    offset = _turning_rate(despread(received), received.time_samples, layout.symbol_samples)
    lock = replace(lock, frequency=lock.frequency + offset, clock_offset=(lock.frequency + offset) / carrier)
    if abs(offset) * layout.fft_size > _HARMLESS_OFFSET:
        return demodulate(layout, samples, lock), lock
    return received.turned(2 * np.pi * offset * received.time_samples), lock


def _turning_rate(values: Complex, time_samples: Real, spacing_samples: int) -> float:
    positions = np.rint((time_samples - time_samples[0]) / spacing_samples).astype(np.intp)
    size = _PADDING << int(positions[-1]).bit_length()
    series = np.zeros((values.shape[1], size), np.complex64)
    series[:, positions] = values.T
    position = peak_position(power(np.fft.fft(series, norm="ortho")).sum(axis=0))
    return float(wrap(np.array(position / size), 1)) / spacing_samples


def smooth_phase(time_samples: Real, phase_rad: Real, variance: float) -> tuple[Real, float]:
    """A noisy phase measured in each symbol, less its noise; and its slope in cycles per sample.

    Around a straight line, each octave of its spectrum is kept as far as it stands above the noise. That
    follows whatever phase noise the radios have, and adds next to nothing when they have none.
    """
    time = time_samples - time_samples.mean()
    slope = float(time @ phase_rad / (time @ time))
    line = phase_rad.mean() + slope * time
    wobble = phase_rad - line
    spectrum = np.fft.rfft(np.concatenate([wobble, wobble[::-1]]))
    starts = 2 ** np.arange(1, max(len(wobble).bit_length() - 1, 2))
    starts[0] = 0
    widths = np.diff(starts, append=len(spectrum))
    level = np.add.reduceat(power(spectrum), starts) / widths / (2 * len(wobble))
    gain = np.maximum(1 - variance * (1 + np.sqrt(8 / widths)) / (level + TINY), 0)
    return line + np.fft.irfft(spectrum * np.repeat(gain, widths))[: len(wobble)], slope / (2 * np.pi)
