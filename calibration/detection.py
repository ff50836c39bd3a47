"""Finding a known cyclic waveform in a capture that began at an unknown time."""

from dataclasses import dataclass

import numpy as np

from calibration.arrays import TINY, Complex, hermitian, power, turn

_FALSE_ALARM_SIGMAS = 6.3
_ABOVE_ANY_SIDELOBE = 50.0
"""Peak over mean. At a wrong frequency, a strong frame's sidelobes can pass the threshold, but not this."""


@dataclass(frozen=True)
class Detection:
    start_samples: int
    """The sample of the capture at which the waveform begins."""
    frequency: float
    """The carrier offset at which it was found, in cycles per sample. Only a rough value."""
    strength: float
    """The correlation peak over the threshold."""


def noise_threshold(terms: int, sigmas: float = _FALSE_ALARM_SIGMAS) -> float:
    """What a mean of so many unit noise powers exceeds, by default once in 10^10 (Wilson and Hilferty)."""
    return float((1 - 1 / (9 * terms) + sigmas / (3 * np.sqrt(terms))) ** 3)


def matched_filters(waveforms: Complex) -> Complex:
    """What `find_frame` takes for `waveforms` [templates, frame_samples]."""
    return np.fft.fft(waveforms / (abs(waveforms).max() + TINY), norm="ortho").conj().astype(np.complex64)


def whitener(samples: Complex) -> Complex:
    """The matrix that makes the antennas of `samples` uncorrelated, and so tames a strong interferer."""
    covariance = (samples @ hermitian(samples)).astype(complex) / samples.shape[1]
    values, vectors = np.linalg.eigh(covariance)
    floor = 1e-4 * values[-1] + TINY
    matrix: Complex = hermitian(vectors) / np.sqrt(values + floor)[:, None]
    return matrix.astype(np.complex64)


def level_out(samples: Complex, block_samples: int) -> Complex:
    """Turn down stretches that are much louder than the rest, such as pilots that no precoder nulls."""
    starts = np.arange(0, samples.shape[1], block_samples)
    energy = np.add.reduceat(power(samples).sum(axis=0), starts) + np.float32(TINY)
    gains = np.minimum(2 * np.median(energy) / energy, 1)
    levelled: Complex = samples * gains.repeat(block_samples)[: samples.shape[1]]
    return levelled


def find_frame(
    samples: Complex,
    filters: Complex,
    frequency: float,
    search_bins: int = 0,
    coherent_samples: int | None = None,
) -> Detection | None:
    """Correlate a whole frame with each template, whose channels are unknown, and add the powers.

    The whole frame's gain reaches 20 dB and more below the noise, but only if the carrier is right to half a
    turn a frame. Offsets up to `search_bins` turns a frame from `frequency` are tried, nearest first.
    `coherent_samples` is that frame's length, if the templates end in silence. It must then lie whole in
    `samples`, since a part at one end would be taken to go on at the other.
    """
    length = filters.shape[1]
    frame = samples[:, :length]
    frame = whitener(frame) @ frame
    threshold = noise_threshold(len(frame) * len(filters))
    best = None
    for half_bins in sorted(range(-2 * search_bins, 2 * search_bins + 1), key=abs):
        trial = frequency + half_bins / (2 * (coherent_samples or length))
        spectra = np.fft.fft(frame * turn(-trial * np.arange(length)), norm="ortho")
        score = sum(power(np.fft.ifft(filters * spectrum)).sum(axis=0) for spectrum in spectra)
        score = np.asarray(score)[: length - (coherent_samples or 0)]
        peak = float(np.max(score) / (np.mean(score) + TINY))
        if peak / threshold > (best.strength if best else 1):
            best = Detection(int(np.argmax(score)), trial, peak / threshold)
        if peak > _ABOVE_ANY_SIDELOBE:
            break
    return best
