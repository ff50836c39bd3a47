"""What one direction of a radio does to samples between its converters and its antennas."""

from functools import lru_cache

import numpy as np

from drivers.radio import OCCUPIED_FRACTION, Samples
from drivers.sim.model.synthesis import phasors
from drivers.sim.presets import Impairments

PHASE_NOISE_CORNER_HZ = 100e3
_PHASE_NOISE_TABLE = 2**16


class Frontend:
    """The errors that a radio's transmit or receive side was built with. Samples are in full scales."""

    def __init__(self, antennas: int, impairments: Impairments, random: np.random.Generator) -> None:
        self._impairments = impairments
        gains_db = impairments.chain_gain_db * random.uniform(-1, 1, (antennas, 1))
        chain_turn, image_turn, dc_turn = phasors(random.random((3, antennas, 1)))
        chains = 10 ** (gains_db / 20) * (chain_turn if impairments.chain_gain_db else 1)
        self.chains: Samples = chains.astype(np.complex64)
        self.images = _amplitude(impairments.image_db) * image_turn
        self.dc_offsets = _amplitude(impairments.dc_dbfs) * dc_turn

    def modulate(self, samples: Samples, rate_hz: float, random: np.random.Generator) -> Samples:
        """From the DAC's input to the mixer's output."""
        samples = self._unbalance(self._convert(samples.copy()))
        if self._impairments.evm_db is not None:
            # The error is white, and its figure counts only the part inside the occupied band.
            error_rms = _amplitude(self._impairments.evm_db) / OCCUPIED_FRACTION**0.5
            gains = white_noise(random, samples.shape)
            gains *= error_rms
            gains += 1
            samples *= gains
        return self._jitter(samples, rate_hz, random)

    def demodulate(self, samples: Samples, rate_hz: float, random: np.random.Generator) -> Samples:
        """From the mixer's input to the ADC's output, in place."""
        return self._convert(self._unbalance(self._jitter(samples, rate_hz, random)))

    def _convert(self, samples: Samples) -> Samples:
        if self._impairments.converter_bits is None:
            return samples
        levels = 2 ** (self._impairments.converter_bits - 1)
        counts = np.ascontiguousarray(samples).view(np.float32)
        counts *= levels
        np.rint(counts, out=counts).clip(-levels, levels - 1, out=counts)
        counts *= 1 / levels
        return counts.view(np.complex64)

    def _unbalance(self, samples: Samples) -> Samples:
        if self._impairments.image_db is not None:
            image = samples.conj()
            image *= self.images
            samples += image
        if self._impairments.dc_dbfs is not None:
            samples += self.dc_offsets
        return samples

    def _jitter(self, samples: Samples, rate_hz: float, random: np.random.Generator) -> Samples:
        if not self._impairments.phase_noise_deg:
            return samples
        table = _phase_noise(self._impairments.phase_noise_deg, rate_hz)
        first, count = int(random.integers(len(table))), samples.shape[-1]
        for start in range(-first, count, len(table)):
            samples[:, max(start, 0) : start + len(table)] *= table[max(-start, 0) : count - start]
        return samples


def white_noise(random: np.random.Generator, shape: tuple[int, ...]) -> Samples:
    """Circular Gaussian samples of unit power."""
    parts = random.standard_normal((*shape, 2), dtype=np.float32)
    parts *= 0.5**0.5
    return parts.view(np.complex64)[..., 0]


def _amplitude(level_db: float | None) -> float:
    return 0.0 if level_db is None else float(10 ** (level_db / 20))


@lru_cache(maxsize=8)
def _phase_noise(rms_deg: float, rate_hz: float) -> Samples:
    """A long loop of a synthesiser's phase noise: flat up to the corner, then falling 20 dB a decade."""
    offsets_hz = np.fft.rfftfreq(_PHASE_NOISE_TABLE, 1 / rate_hz)
    turns = np.random.default_rng(0).random(len(offsets_hz))
    phases = np.fft.irfft(phasors(turns) / np.hypot(1, offsets_hz / PHASE_NOISE_CORNER_HZ))
    return phasors(phases * (rms_deg / 360 / phases.std()))
