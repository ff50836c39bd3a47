"""Measuring one radio through a cable from its transmitter to its own receiver.

The signal is a burst: one OFDM symbol three times over, and then silence. So it is found and measured alike
whether the radio repeats it with the right period or with a slightly wrong one.
"""

from dataclasses import dataclass

import numpy as np

from calibration.arrays import TINY, Complex, Samples, peak_position, power

SYMBOL_SAMPLES = 1024
FRAME_SAMPLES = 4 * SYMBOL_SAMPLES
CAPTURE_SAMPLES = 3 * FRAME_SAMPLES + SYMBOL_SAMPLES

_BURST_SAMPLES = 3 * SYMBOL_SAMPLES
_BINS = np.r_[-256:-3, 4:257]
"""Half of the band, where any filter is flat, and none near the carrier's leakage."""
_RESPONSE_SHAPES = np.linalg.qr(np.polynomial.legendre.legvander(_BINS / 256, 8))[0]
"""The smooth responses that filters and a cable may have."""
_PRESENT_OVER_ERROR = 100.0
"""Of the subcarriers' coherent sum. The best of all starts in noise, or in another burst, gives about 10."""


@dataclass(frozen=True)
class HeardBurst:
    """What one antenna's capture shows of one burst. Powers are in mW."""

    is_present: bool
    start_samples: float
    """Of the first whole burst in the capture."""
    period_samples: int
    power_mw: float
    """During the burst."""
    phase_rad: float
    """At the carrier, where timing does not turn it."""
    error_mw: float
    """Noise and distortion in the burst's band."""


def burst_frame(number: int, power_mw: float) -> Samples:
    """[FRAME_SAMPLES], with this power during the burst. Those of different numbers are unlike."""
    spectrum = np.zeros(SYMBOL_SAMPLES, complex)
    spectrum[_BINS] = _symbol(number) * np.sqrt(power_mw / len(_BINS))
    frame = np.zeros(FRAME_SAMPLES, np.complex64)
    frame[:_BURST_SAMPLES] = np.tile(np.fft.ifft(spectrum, norm="forward"), 3)
    return frame


def measure_burst(samples: Complex, number: int) -> HeardBurst:
    """From one antenna's CAPTURE_SAMPLES."""
    samples = samples - samples.mean(dtype=complex)
    matched = np.fft.fft(burst_frame(number, 1.0), len(samples)).conj()
    correlation = power(np.fft.ifft(np.fft.fft(samples) * matched))
    start = int(correlation[:FRAME_SAMPLES].argmax())
    earliest = start + FRAME_SAMPLES // 2
    again = earliest + int(correlation[earliest : earliest + FRAME_SAMPLES].argmax())
    # A burst that starts between two samples peaks at either of them.
    first_peak, next_peak = (
        at + peak_position(correlation.take(at + np.arange(-3, 4), mode="wrap")) for at in (start, again)
    )

    first = start + SYMBOL_SAMPLES // 2
    symbols = samples[first : first + 2 * SYMBOL_SAMPLES].reshape(2, -1)
    responses = np.fft.fft(symbols, norm="forward")[:, _BINS] * _symbol(number).conj() * (-1.0) ** _BINS
    response = responses.mean(axis=0)
    slope = np.angle(np.vdot(response[_BINS < 0], response[_BINS > 0])) / (2 * _BINS[_BINS > 0].mean())
    responses *= np.exp(-1j * slope * _BINS)
    smooth = _RESPONSE_SHAPES @ (_RESPONSE_SHAPES.T @ responses.mean(axis=0))
    error_mw = float(power(responses - smooth).sum()) / 2 + TINY
    return HeardBurst(
        is_present=bool(abs(smooth.sum()) ** 2 > _PRESENT_OVER_ERROR * error_mw),
        start_samples=start - float(slope) * SYMBOL_SAMPLES / (2 * np.pi),
        period_samples=round(next_peak - first_peak),
        power_mw=float(power(smooth).sum()),
        phase_rad=float(np.angle(smooth.sum())),
        error_mw=error_mw,
    )


def varying_power_mw(samples: Complex) -> float:
    """All of one antenna's capture but its mean, which is as likely the receiver's offset as a carrier."""
    return float(power(samples - samples.mean(dtype=complex)).mean())


def _symbol(number: int) -> Complex:
    quarters = np.random.default_rng([number, 0]).integers(4, size=len(_BINS))
    symbol: Complex = np.exp(0.5j * np.pi * (quarters + 0.5))
    return symbol
