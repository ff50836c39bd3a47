"""From the spectrum of a repeating buffer to the samples that another clock takes of it."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from drivers.radio import Samples

_TIMING_RESOLUTION_SAMPLES = 2e-5
_FINEST_STEP = 1e-9
_SHORT_PLAN_SAMPLES = 2**15
_RAMP_BLOCK = 512
_FFT_ROWS = 64


def phasors(turns: NDArray[np.float64]) -> Samples:
    """exp(2 pi j turns). Whole turns go first, so that fast single precision is enough for the rest."""
    angles = (turns - np.rint(turns)).astype(np.float32)
    angles *= np.float32(2 * np.pi)
    result = np.empty(angles.shape, np.complex64)
    result.real = np.cos(angles)
    result.imag = np.sin(angles)
    return result


def ramp(first_turns: float, step_turns: float, count: int) -> Samples:
    """`phasors(first_turns + step_turns * n)` for n < count, as the products of a coarse and a fine ramp."""
    coarse = phasors(first_turns % 1 + step_turns * np.arange(0, count, _RAMP_BLOCK, dtype=np.float64))
    fine = phasors(step_turns * np.arange(min(count, _RAMP_BLOCK), dtype=np.float64))
    return (coarse[:, None] * fine).ravel()[:count]


def harmonics(buffer: Samples) -> Samples:
    """The Fourier series of a repeating buffer [antennas, period], from harmonic -(period // 2) up."""
    series: Samples = fft.fftshift(fft.fft(buffer, norm="forward"), axes=-1)
    return series


def sample_series(series: Samples, first: int, period: int, start: float, step: float, count: int) -> Samples:
    """Sample a Fourier series [antennas, harmonics from `first` up] at `start + step * n`, for n < count.

    The step may be any: a chirp-z transform by Bluestein's identity, mn = (m^2 + n^2 - (n - m)^2) / 2.
    """
    size = series.shape[-1]
    shifted = series * ramp(first * start / period, start / period, size)
    if step == 1 and size == period:
        one_pass = fft.ifft(fft.ifftshift(shifted, axes=-1), norm="forward", overwrite_x=True)
        samples: Samples = np.tile(one_pass, -(-count // period))[:, :count]
        return samples
    # Clocks wander slowly, so with the step rounded, a receiver's next capture needs the same plan.
    resolution = max(_TIMING_RESOLUTION_SAMPLES / count, _FINEST_STEP)
    plan = _short_plan if size + count <= _SHORT_PLAN_SAMPLES else _long_plan
    chirp, kernel_spectrum, rotation = plan(first, period, round(step / resolution) * resolution, size, count)
    shifted *= chirp
    product = _scrambled_fft(shifted, kernel_spectrum.size)
    product *= kernel_spectrum
    samples = _unscrambling_ifft(product)[:, :count] * rotation
    return samples


def _plan(first: int, period: int, step: float, size: int, count: int) -> tuple[Samples, Samples, Samples]:
    """What multiplies the harmonics, then their spectrum, and last the samples."""
    n = np.arange(max(count, size), dtype=np.float64)
    chirp = phasors(n * n * (step / period / 2))
    length = _FFT_ROWS * fft.next_fast_len(-(-(size + count - 1) // _FFT_ROWS))
    kernel = np.zeros(length, np.complex64)
    kernel[:count] = chirp[:count].conj()
    kernel[length - size + 1 :] = chirp[size - 1 : 0 : -1].conj()
    rotation = chirp[:count] * ramp(0.0, first * step / period, count)
    return chirp[:size], _scrambled_fft(kernel[None], length), rotation


def _scrambled_fft(rows: Samples, length: int) -> Samples:
    """The spectra of `rows` padded to `length`, as matrices in whose order only a convolution can use them.

    Many short transforms run side by side in the processor's vectors and stay in its cache, unlike one long.
    """
    padded = np.zeros((len(rows), length), np.complex64)
    padded[:, : rows.shape[1]] = rows
    columns = fft.fft(padded.reshape(len(rows), _FFT_ROWS, -1), axis=1, overwrite_x=True)
    columns *= _twiddles(length)[0]
    spectra: Samples = fft.fft(columns, overwrite_x=True)
    return spectra


def _unscrambling_ifft(spectra: Samples) -> Samples:
    columns = fft.ifft(spectra, overwrite_x=True)
    columns *= _twiddles(spectra[0].size)[1]
    rows: Samples = fft.ifft(columns, axis=1, overwrite_x=True).reshape(len(spectra), -1)
    return rows


@lru_cache(maxsize=8)
def _twiddles(length: int) -> tuple[Samples, Samples]:
    forward = np.stack([ramp(0.0, -row / length, length // _FFT_ROWS) for row in range(_FFT_ROWS)])
    return forward, forward.conj()


_short_plan = lru_cache(maxsize=64)(_plan)
_long_plan = lru_cache(maxsize=8)(_plan)
