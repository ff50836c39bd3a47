"""The OFDM frame: where its symbols and subcarriers lie, and the way between grids and samples.

A grid is [symbols, subcarriers, antennas]. Grids and samples share one scale: a grid whose entries have mean
power P gives samples of mean power P.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calibration.arrays import Complex, Indices, Real, turn

GUARD_SAMPLES = 16
"""Every frame ends in this many zeros, as the Radio protocol demands."""

TAPER_SAMPLES = 8
"""Symbols fade into each other over this many samples, or a fractional delay would smear their edges."""


@dataclass(frozen=True)
class FrameLayout:
    """The OFDM frame that carries one slot, or one round of probes: a row of symbol positions."""

    fft_size: int = 64
    subcarriers: int = 48
    """An even number, half on each side of the empty centre."""
    subbands: int = 1
    symbol_slots: int = 64
    """`positions`, by the name that programs, files and messages know."""
    blank_slots: tuple[int, ...] = ()
    """Likewise the positions that every transmitter leaves empty, for the gaps of the radios' buffers."""

    def __post_init__(self) -> None:
        if self.subcarriers % 2 or not 0 < self.subbands <= self.subcarriers < self.fft_size:
            raise ValueError(
                f"expected subbands <= subcarriers (even) < fft_size, "
                f"got {self.subbands}, {self.subcarriers} and {self.fft_size}"
            )

    @property
    def positions(self) -> int:
        """The frame's length in OFDM symbols, blank ones included."""
        return self.symbol_slots

    @property
    def prefix_samples(self) -> int:
        return self.fft_size // 2

    @property
    def symbol_samples(self) -> int:
        return self.fft_size + self.prefix_samples

    @property
    def frame_samples(self) -> int:
        return self.positions * self.symbol_samples

    @property
    def slack_samples(self) -> int:
        """How early a path may arrive without spilling into the next symbol. It may be a little later."""
        return (self.prefix_samples - TAPER_SAMPLES) * 5 // 12

    @property
    def used_positions(self) -> Indices:
        used = np.ones(self.positions, bool)
        used[list(self.blank_slots)] = False
        return np.flatnonzero(used)

    @property
    def symbols(self) -> int:
        return self.positions - len(self.blank_slots)

    @property
    def bins(self) -> Indices:
        """Each subcarrier's signed FFT bin, lowest frequency first."""
        half = self.subcarriers // 2
        return np.concatenate([np.arange(-half, 0), np.arange(1, half + 1)])

    @property
    def frequencies(self) -> Real:
        """Of each subcarrier, in cycles per sample."""
        return self.bins / self.fft_size

    @property
    def subband_of(self) -> Indices:
        """The subband in which each subcarrier lies."""
        return (2 * np.arange(self.subcarriers) + 1) * self.subbands // (2 * self.subcarriers)

    @property
    def subband_starts(self) -> Indices:
        return np.searchsorted(self.subband_of, np.arange(self.subbands))

    def sum_subbands(self, values: NDArray[Any]) -> NDArray[Any]:
        """From [subcarriers, ...] to [subbands, ...]."""
        return np.add.reduceat(values, self.subband_starts, axis=0)

    def positions_under(self, first_sample: int, count: int) -> set[int]:
        """The positions whose symbols would touch these samples of the frame."""
        samples = np.arange(first_sample - TAPER_SAMPLES, first_sample + count)
        return set((samples // self.symbol_samples % self.positions).tolist())

    used_slots, slots_under = used_positions, positions_under  # Their names in the first release.


def modulate(layout: FrameLayout, grid: Complex, delay_samples: float = 0.0) -> Complex:
    """One period [antennas, frame_samples] of `grid`, delayed within the cyclic prefix."""
    size, prefix, antennas = layout.fft_size, layout.prefix_samples, grid.shape[2]
    ramp = turn(-layout.frequencies * delay_samples) * np.float32(size / np.sqrt(layout.subcarriers))
    spectrum = np.zeros((antennas, layout.positions, size), np.complex64)
    spectrum[:, layout.used_positions[: len(grid), None], layout.bins] = grid.transpose(2, 0, 1) * ramp
    bodies = np.fft.ifft(spectrum)
    symbols = np.concatenate([bodies[..., -prefix:], bodies], axis=2)
    rising = np.sin(np.pi / 2 * (np.arange(TAPER_SAMPLES, dtype=np.float32) + 0.5) / TAPER_SAMPLES) ** 2
    symbols[..., :TAPER_SAMPLES] *= rising
    symbols[..., :TAPER_SAMPLES] += np.roll(bodies[..., :TAPER_SAMPLES], 1, axis=1) * (1 - rising)
    return symbols.reshape(antennas, -1)


@dataclass(frozen=True)
class Lock:
    """Where a frame lies in a capture."""

    start_samples: float
    """The sample of the capture at which a frame begins."""
    frequency: float
    """The carrier offset, in cycles per sample."""
    clock_offset: float = 0.0
    """How much faster the transmitter's sample clock runs than the receiver's, as a ratio less one."""


@dataclass(frozen=True)
class Received:
    """Demodulated symbols, in the order of their arrival."""

    grid: Complex
    """[received symbols, subcarriers, antennas]"""
    symbol: Indices
    """Which of the frame's symbols each one is."""
    time_samples: Real
    """The middle of each one's FFT window, in the capture."""
    centre: Complex
    """[received symbols, antennas]: the amplitude at the carrier itself, where only leakage lies."""

    def turned(self, phase_rad: Real) -> "Received":
        """With `phase_rad` [received symbols] taken out of each symbol."""
        undo = turn(-phase_rad / (2 * np.pi))[:, None]
        return replace(self, grid=self.grid * undo[..., None], centre=self.centre * undo)

    def advanced(self, frequencies: Real, delay_samples: float) -> "Received":
        """With a delay taken out of all symbols."""
        return replace(self, grid=self.grid * turn(frequencies * delay_samples)[:, None])


def capture_samples(layout: FrameLayout, frames: int = 1) -> int:
    """The length of a capture that holds every symbol `frames` times, wherever it begins."""
    return frames * layout.frame_samples + 2 * layout.symbol_samples


def demodulate(layout: FrameLayout, samples: Complex, lock: Lock) -> Received:
    """Every symbol of as many whole frames as `samples` [antennas, count] holds."""
    size, count = layout.fft_size, samples.shape[1]
    frames = (count - layout.symbol_samples) // layout.frame_samples
    spacing = layout.symbol_samples / (1 + lock.clock_offset)
    first_body = lock.start_samples + layout.prefix_samples
    first = int(np.ceil((layout.slack_samples - first_body) / spacing))
    positions = first + np.arange(frames * layout.positions)
    symbol_at = np.full(layout.positions, -1)
    symbol_at[layout.used_positions] = np.arange(layout.symbols)
    symbol = symbol_at[positions % layout.positions]
    bodies = first_body + positions[symbol >= 0] * spacing
    starts = np.clip(np.rint(bodies).astype(np.intp) - layout.slack_samples, 0, count - size)

    windows = np.lib.stride_tricks.sliding_window_view(samples, size, axis=1)[:, starts]
    spectrum = np.fft.fft(windows * turn(-lock.frequency * np.arange(size)), norm="forward")
    centre = spectrum[..., 0] * turn(-lock.frequency * starts)
    spectrum = spectrum[..., layout.bins]
    # The carrier's turn up to each window, and the window's distance from its symbol, are undone together.
    spectrum *= turn((bodies - starts)[:, None] * layout.frequencies - lock.frequency * starts[:, None])
    spectrum *= np.float32(np.sqrt(layout.subcarriers))
    return Received(spectrum.transpose(1, 2, 0), symbol[symbol >= 0], starts + size / 2, centre.T)
