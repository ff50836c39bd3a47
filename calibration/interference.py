"""What a receiver hears besides the bench: its noise, other networks' bursts, and spurs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from calibration.arrays import TINY, Complex, Real, peak_position, power, turn, wrap
from calibration.detection import noise_threshold

BLOCK_SAMPLES = 64
BURST_OVER_QUIET = 3.0
"""A block with this many times the quiet level's power holds a burst. Weaker bursts count as noise."""
MOST_SPURS = 8
LEVEL_QUANTILES = (np.arange(9) + 0.5) / 9

_QUIET_QUANTILE = 0.15
_FAINTEST_SPUR = 0.03
"""Of the band's noise: about that of one subcarrier."""
_SPUR_DRIFT = 1e-4
"""How far a spur may have moved since it was found, in cycles per sample."""
_SILENT_SEGMENT_BLOCKS = 8
_BUSY_SEGMENT_BLOCKS = 512
_SPECTRUM_SLICES = 64
_PADDING = 8
_TONE_OVER_FLOOR = 20.0
_REMEMBERED_BLOCKS = 2**14


@dataclass(frozen=True)
class Spur:
    """A steady tone in a receiver."""

    frequency: float
    """From the receiver's carrier, in cycles per sample."""
    power: float
    """As a mean over the antennas."""


@dataclass(frozen=True)
class BurstStatistics:
    """The bursts that a receiver has heard in some stretches of silence."""

    duty: float = 0.0
    levels: tuple[float, ...] = ()
    """Evenly spaced quantiles of their power over the quiet level. Empty without bursts."""
    blocks: int = 0
    """How long it listened."""

    @classmethod
    def of_blocks(cls, block_power: Real, least_power: float = 0.0) -> "BurstStatistics":
        is_burst = find_bursts(block_power, least_power)
        if not is_burst.any():
            return cls(blocks=len(block_power))
        levels = block_power[is_burst] / max(float(np.median(block_power[~is_burst])), least_power, TINY)
        return cls(
            float(is_burst.mean()), tuple(np.quantile(levels, LEVEL_QUANTILES).tolist()), len(is_burst)
        )

    def rate_share(self, sinr: Real) -> Real:
        """What is left of the Shannon rate, with each moment at its own SINR."""
        if not self.levels:
            return np.ones_like(sinr)
        under = np.log1p(sinr[..., None] / np.array(self.levels)).mean(axis=-1) / (np.log1p(sinr) + TINY)
        return np.asarray(1 - self.duty * (1 - under))

    def followed_by(self, later: "BurstStatistics") -> "BurstStatistics":
        """Both together. What lies far back fades, so that the figures follow the room."""
        blocks = min(self.blocks, _REMEMBERED_BLOCKS) + later.blocks
        hit = self.duty * (blocks - later.blocks), later.duty * later.blocks
        if sum(hit) < 1:
            return BurstStatistics(blocks=blocks)
        weights = np.repeat(hit, [len(self.levels), len(later.levels)])
        levels = np.quantile(
            self.levels + later.levels, LEVEL_QUANTILES, weights=weights, method="inverted_cdf"
        )
        return BurstStatistics(sum(hit) / blocks, tuple(levels.tolist()), blocks)


@dataclass(frozen=True)
class Silence:
    """What a radio hears while the bench is silent."""

    dc: Complex
    """[antennas]"""
    noise: Real
    """[antennas]: the power in the occupied band, apart from bursts and spurs."""
    noise_spectrum: Real
    """[BLOCK_SAMPLES, antennas]: its density, lowest frequency first, over the mean in the occupied band."""
    spurs: tuple[Spur, ...]
    """Strongest first."""
    bursts: BurstStatistics

    def noise_in_subbands(self, subbands: int, occupied_fraction: float) -> Real:
        """[subbands, antennas], with a mean of one. Flat, unless a shape is beyond doubt."""
        count = subbands * BLOCK_SAMPLES
        points = ((np.arange(count) + 0.5) / count - 0.5) * occupied_fraction
        bins = np.fft.fftshift(np.fft.fftfreq(BLOCK_SAMPLES))
        curves = np.stack([np.interp(points, bins, column) for column in self.noise_spectrum.T], axis=1)
        means = curves.reshape(subbands, -1, curves.shape[1]).mean(axis=1)
        means /= means.mean(axis=0)
        terms = (
            self.bursts.blocks * (1 - self.bursts.duty) * max(BLOCK_SAMPLES * occupied_fraction / subbands, 1)
        )
        is_shaped = abs(np.log(means)).max(axis=0) > np.log(noise_threshold(int(terms)))
        profile: Real = np.where(is_shaped, means, 1.0)
        return profile


def measure_silence(samples: Complex, occupied_fraction: float, least_noise: float = 0.0) -> Silence:
    """From a capture [antennas, count] taken while nothing of the bench transmits.

    `least_noise` is the converter's own. Below it, a stray count is no burst.
    """
    blocks = _without_filled_gap(_in_blocks(samples)).copy()
    dc = np.zeros(len(samples), complex)
    spurs: list[Spur] = []
    # What is taken out uncovers weaker bursts, and leaving those out uncovers weaker spurs.
    is_quiet = ~_widened(find_bursts(_block_power(blocks), least_noise))
    while True:
        offset = blocks.mean(axis=2)[:, is_quiet].mean(axis=1)
        blocks -= offset[:, None, None]
        dc += offset
        level = _block_power(blocks)
        is_quiet = ~_widened(find_bursts(level, least_noise))
        spectrum = power(np.fft.fft((blocks * is_quiet[:, None]).reshape(len(blocks), -1), norm="forward"))
        spectrum /= np.float32(is_quiet.mean())
        frequency = _strongest_tone(spectrum.mean(axis=0), least_noise) if len(spurs) < MOST_SPURS else None
        if frequency is None:
            break
        spurs.append(_take_out_of_silence(blocks, is_quiet, frequency))

    noise = spectrum[:, abs(np.fft.fftfreq(spectrum.shape[1])) <= occupied_fraction / 2].sum(
        axis=1, dtype=float
    )
    density = power(np.fft.fft(blocks[:, is_quiet], norm="ortho")).mean(axis=1, dtype=float).T
    density = np.fft.fftshift(np.maximum(density, least_noise / occupied_fraction), axes=0) + TINY
    in_band = abs(np.fft.fftshift(np.fft.fftfreq(BLOCK_SAMPLES))) <= occupied_fraction / 2
    return Silence(
        dc,
        noise + TINY,
        density / density[in_band].mean(axis=0),
        tuple(sorted(spurs, key=lambda spur: -spur.power)),
        BurstStatistics.of_blocks(level, least_noise),
    )


def find_bursts(block_power: Real, least_power: float = 0.0) -> NDArray[np.bool_]:
    """Which blocks of an otherwise steady signal are too loud. Bursts may fill four fifths of them."""
    lowest = max(float(np.quantile(block_power, _QUIET_QUANTILE)), least_power)
    quiet = float(np.median(block_power[block_power <= BURST_OVER_QUIET * lowest]))
    return block_power > BURST_OVER_QUIET * max(quiet, least_power) + TINY


def peak_apart_from_bursts(samples: Complex, peak: float) -> float:
    """What a capture's `peak` would have been without its bursts."""
    blocks = _without_filled_gap(_in_blocks(samples))
    peaks = np.maximum(abs(blocks.real), abs(blocks.imag)).max(axis=(0, 2))
    is_quiet = ~_widened(find_bursts(_block_power(blocks)))
    return peak if is_quiet.all() else peak * float(peaks[is_quiet].max() / peaks.max())


def block_powers(samples: Complex) -> Real:
    """What `find_bursts` takes, from a capture [antennas, count]."""
    return _block_power(_without_filled_gap(_in_blocks(samples)))


def blank_bursts_beside_tones(samples: Complex, least_noise: float = 0.0) -> tuple[Complex, float, Real]:
    """A capture of tones with its bursts set to zero, the share that is left, and its noise [antennas].

    Tones beat with each other, so bursts are sought in what remains once the tones are notched out.
    """
    blocks = _in_blocks(samples)
    samples = blocks.reshape(len(blocks), -1)
    fade = np.hanning(8 * BLOCK_SAMPLES).astype(np.float32)
    window = np.insert(fade, len(fade) // 2, np.ones(samples.shape[1] - len(fade)))
    spectrum = np.fft.fft(samples * window, norm="ortho")
    height = power(spectrum).mean(axis=0)
    is_tone = np.convolve(height > _TONE_OVER_FLOOR * np.median(height), np.ones(9), "same") > 0
    rest = power(_in_blocks(np.fft.ifft(spectrum * ~is_tone, norm="ortho"))).mean(axis=2, dtype=float)
    rest /= np.maximum(np.square(window).reshape(-1, BLOCK_SAMPLES).mean(axis=1), 0.25)
    is_quiet = ~_widened(find_bursts(rest.mean(axis=0), least_noise))
    kept = (blocks * is_quiet[:, None]).reshape(samples.shape)
    return kept, float(is_quiet.mean()), rest[:, is_quiet].mean(axis=1)


def remove_spurs(samples: Complex, spurs: Sequence[Spur]) -> Complex:
    """Fit each tone anew to a capture that holds signals and bursts too, and subtract it.

    A tone between two subcarriers leaks into all the others, so leaving those two out would not do.
    """
    if not spurs or samples.shape[1] < BLOCK_SAMPLES:
        return samples
    count = samples.shape[1]
    blocks = _in_blocks(np.pad(samples, ((0, 0), (0, -count % BLOCK_SAMPLES))))
    level = _block_power(blocks)
    weights = 1 / np.maximum(level / (np.median(level) + TINY), 1)
    weights[-1] *= count % BLOCK_SAMPLES == 0
    for spur in spurs:
        frequency = _nearest_peak(_tone_in_blocks(blocks, spur.frequency) * weights, spur.frequency)
        values = _tone_in_blocks(blocks, frequency)
        amplitudes, totals = _segment_means(values, weights, _BUSY_SEGMENT_BLOCKS)
        # Under a far stronger signal the fit is mostly error, and is trusted only so far (Wiener).
        error = np.median(level) / BLOCK_SAMPLES / totals
        _subtract_tone(blocks, amplitudes * spur.power / (spur.power + error), frequency)
    return blocks.reshape(len(blocks), -1)[:, :count]


def _in_blocks(samples: Complex) -> Complex:
    """[antennas, blocks, BLOCK_SAMPLES], without the samples that are left over."""
    whole = samples.shape[1] // BLOCK_SAMPLES * BLOCK_SAMPLES
    return samples[:, :whole].astype(np.complex64, copy=False).reshape(len(samples), -1, BLOCK_SAMPLES)


def _without_filled_gap(blocks: Complex) -> Complex:
    """Some drivers put zeros in the place of lost samples, which would pass for the quiet level."""
    empty = np.flatnonzero(~blocks.any(axis=(0, 2)))
    is_one_run = 0 < len(empty) < blocks.shape[1] / 2 and empty[-1] - empty[0] < len(empty)
    return np.delete(blocks, empty, axis=1) if is_one_run else blocks


def _block_power(blocks: Complex) -> Real:
    level: Real = power(blocks).mean(axis=2).mean(axis=0, dtype=float)
    return level


def _widened(is_burst: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """With the neighbours that may hold a burst's edges, unless that leaves nothing."""
    wide = np.convolve(is_burst, np.ones(3))[1:-1] > 0
    return is_burst if wide.all() else wide


def _strongest_tone(spectrum: Real, least_noise: float) -> float | None:
    """The frequency of the highest bin that stands out from those around it, if it matters."""
    slices = spectrum.reshape(_SPECTRUM_SLICES, -1)
    floors = np.median(slices, axis=1, keepdims=True) / np.log(2)
    heights = np.where(slices > 2 * noise_threshold(1) * floors, slices, 0).ravel()
    noise = max(float(np.median(floors)) * len(spectrum), least_noise)
    if heights.max() <= _FAINTEST_SPUR * noise + TINY:
        return None
    return float(np.fft.fftfreq(len(spectrum))[heights.argmax()])


def _take_out_of_silence(blocks: Complex, is_quiet: NDArray[np.bool_], frequency: float) -> Spur:
    """Subtract a tone in short segments, which follow its drift and its jump where samples were lost."""
    weights, step = is_quiet.astype(float), _SILENT_SEGMENT_BLOCKS
    amplitudes, totals = _segment_means(_tone_in_blocks(blocks, frequency), weights, step)
    turns = (amplitudes[:, step:] * amplitudes[:, :-step].conj()).sum(axis=0)[::step]
    is_whole = np.minimum(totals[step:], totals[:-step])[::step] >= step
    if is_whole.any():
        angles = np.angle(turns[is_whole])
        deviations = abs(angles - np.median(angles))
        frequency += float(angles[deviations <= 5 * np.median(deviations)].mean()) / (
            2 * np.pi * step * BLOCK_SAMPLES
        )
        amplitudes, totals = _segment_means(_tone_in_blocks(blocks, frequency), weights, step)
    # Segments without a quiet block borrow the tone from the nearest that has one.
    heard = np.flatnonzero(is_quiet)
    nearest = heard[np.searchsorted(heard, np.arange(len(is_quiet))).clip(max=len(heard) - 1)]
    amplitudes = np.where(totals >= 1, amplitudes, amplitudes[:, nearest])
    _subtract_tone(blocks, amplitudes, frequency)
    return Spur(frequency, float(np.median(power(amplitudes[:, is_quiet]).mean(axis=0))))


def _tone_in_blocks(blocks: Complex, frequency: float) -> Complex:
    """[antennas, blocks]: the amplitude at this frequency in each block."""
    within, between = _ramps(-frequency, blocks.shape[1])
    values: Complex = blocks @ within * between / BLOCK_SAMPLES
    return values


def _subtract_tone(blocks: Complex, amplitudes: Complex, frequency: float) -> None:
    within, between = _ramps(frequency, blocks.shape[1])
    blocks -= (amplitudes * between).astype(np.complex64)[..., None] * within


def _ramps(frequency: float, blocks: int) -> tuple[Complex, Complex]:
    within = turn(frequency * np.arange(BLOCK_SAMPLES, dtype=float))
    between = turn(frequency * BLOCK_SAMPLES * np.arange(blocks, dtype=float))
    return within, between


def _segment_means(values: Complex, weights: Real, length: int) -> tuple[Complex, Real]:
    """For each block, the weighted mean of its segment of `length` or more, and the segment's weight."""
    segments = max(len(weights) // length, 1)
    segment = np.minimum(np.arange(len(weights)) // length, segments - 1)
    starts = np.arange(segments) * length
    totals = np.add.reduceat(weights, starts) + TINY
    means = np.asarray(np.add.reduceat(values * weights, starts, axis=1) / totals, complex)
    return means[:, segment], totals[segment]


def _nearest_peak(values: Complex, frequency: float) -> float:
    """Where a tone now lies, from its amplitudes [antennas, blocks] at the frequency that it had."""
    size = _PADDING << values.shape[1].bit_length()
    spectrum = power(np.fft.fft(values, size, norm="ortho")).sum(axis=0)
    reach = max(_SPUR_DRIFT * BLOCK_SAMPLES, 2 / size)
    is_near = abs(np.fft.fftfreq(size)) <= reach
    if not (spectrum * is_near).max() > noise_threshold(len(values)) * np.median(spectrum):
        return frequency
    return frequency + float(wrap(np.array(peak_position(spectrum * is_near) / size), 1)) / BLOCK_SAMPLES
