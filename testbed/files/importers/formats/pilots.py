"""Channels from the raw OFDM pilots of a trace."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from schedules.support.arrays import Complex
from testbed.errors import InputError
from testbed.files.importers.contents import NoiseFloor, check_entries, take
from testbed.files.importers.variables import as_complex

FULL_SCALE = 2**15
NOISE_FRAMES = 32
SCANNED_AT_ONCE = 2**22  # values, in the search for the last filled frame
# The long training sequence of IEEE 802.11a on subcarriers -32 to 31.
_LONG_TRAINING_SIGNS = "000000++--++-+-++++++--++-+-++++0+--++-+-+-----++--+-+-++++00000"
LONG_TRAINING = np.array(["-0+".index(sign) - 1 for sign in _LONG_TRAINING_SIGNS], np.complex128)


@dataclass(frozen=True)
class PilotSlot:
    """A slot of `samples` that holds `symbols` copies of `pilot`, from `offset` on, each with a prefix."""

    pilot: Complex  # on every bin, lowest frequency first
    samples: int
    offset: int
    symbols: int
    cyclic_prefix: int = 0

    def __post_init__(self) -> None:
        period = len(self.pilot) + self.cyclic_prefix
        if self.symbols < 1 or not 0 <= self.offset <= self.samples - self.symbols * period:
            raise InputError(
                f"{max(self.symbols, 1)} pilot symbols of {period} samples from offset {self.offset} do not "
                f"fit in a slot of {self.samples} samples; check --pilot-offset"
            )

    @property
    def used(self) -> NDArray[np.intp]:
        return np.flatnonzero(self.pilot)

    def spectra(self, iq: NDArray[Any]) -> Complex:
        """From int16 [..., samples, I/Q] to [..., symbols, bins]. An unfilled slot gives NaN."""
        period = len(self.pilot) + self.cyclic_prefix
        window = iq[..., self.offset : self.offset + self.symbols * period, :]
        symbols = as_complex(window[..., 0], window[..., 1]).reshape(*iq.shape[:-2], self.symbols, period)
        spectra = np.fft.fft(symbols[..., self.cyclic_prefix :] / FULL_SCALE)
        spectra[~iq.any(axis=(-2, -1))] = np.nan
        return np.fft.fftshift(spectra, axes=-1)

    def estimate(self, iq: NDArray[Any], subcarriers: Sequence[int]) -> Complex:
        """The least-squares channel on some of the used subcarriers, averaged over the symbols."""
        bins = self.used[np.asarray(subcarriers)]
        return np.asarray(self.spectra(iq)[..., bins].mean(axis=-2) / self.pilot[bins])

    def noise_floor(
        self, read_frame: Callable[[int], NDArray[Any]], frames: Sequence[int], *, from_noise_slot: bool
    ) -> NoiseFloor:
        """The median over frames, on the used bins of a silent slot or the unused bins of pilot slots."""
        bins = self.used if from_noise_slot else np.flatnonzero(self.pilot == 0)
        powers = []
        for frame in frames[:: -(-len(frames) // NOISE_FRAMES)]:
            power = abs(self.spectra(read_frame(frame))[..., bins]) ** 2
            if np.isfinite(power).any():
                powers.append(np.nanmean(power))
        pilot_power = np.mean(abs(self.pilot[self.used]) ** 2)
        floor = float(np.median(powers) / pilot_power) if powers else 0.0
        return NoiseFloor(floor, self.symbols, from_noise_slot)


def whole_frame(samples: h5py.Dataset, frame: int) -> NDArray[Any]:
    return np.asarray(take(samples, [[frame], *map(range, samples.shape[1:])])[0])


def filled_frames(samples: h5py.Dataset) -> int:
    """How many frames there are up to the last with a sample in it. Recorders allocate more ahead."""
    check_entries(samples.shape[1:], "one frame", "check the file's layout")
    frames = samples.shape[0] if samples.id.get_storage_size() else 0
    if frames and samples.chunks and not whole_frame(samples, frames - 1).any():
        starts: set[int] = set()
        samples.id.chunk_iter(lambda chunk: starts.add(chunk.chunk_offset[0]))
        frames = min(frames, max(starts) + samples.chunks[0])
    step = max(SCANNED_AT_ONCE // math.prod(samples.shape[1:]), 1) if frames else 1
    for stop in range(frames, 0, -step):
        start = max(stop - step, 0)
        filled = np.flatnonzero(samples[start:stop].reshape(stop - start, -1).any(axis=1))
        if filled.size:
            return start + int(filled[-1]) + 1
    return 0


def unfilled_notes(filled: int, allocated: int) -> list[str]:
    if filled == allocated:
        return []
    return [f"only the first {filled} of {allocated} frames are filled; the empty rest is dropped"]
