"""The linear combiner that a receiver learns from its precoded pilots, by least squares."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from calibration.arrays import TINY, Complex, Indices, Real, hermitian, power
from calibration.ofdm import FrameLayout

LEAST_ERROR = 1e-12
_NARROW_BLOCK = 4


@lru_cache(maxsize=8)
def _block_choices(layout: FrameLayout) -> tuple[Indices, ...]:
    """Ways to cut the band into blocks that share a combiner, as each block's first subcarrier."""
    every = np.arange(layout.subcarriers)
    within_subband = every - layout.subband_starts[layout.subband_of]
    choices = (every[:1], layout.subband_starts, every[within_subband % _NARROW_BLOCK == 0], every)
    return tuple({len(choice): choice for choice in choices}.values())


class Combiner:
    """For one capture. Turning its symbols or subcarriers keeps their covariance, which is inverted once."""

    def __init__(
        self, layout: FrameLayout, grid: Complex, pilots: Complex, is_pilot: NDArray[np.bool_]
    ) -> None:
        """`pilots` is [symbols, subcarriers, streams], and zero except where `is_pilot`."""
        self._scale = 1 / (float(np.sqrt(power(grid).mean())) + TINY)
        self._pilots = np.ascontiguousarray(pilots.transpose(1, 2, 0).conj(), dtype=complex)
        rx, heard = grid.shape[2], self._by_subcarrier(grid * is_pilot[..., None])
        covariance, counts = hermitian(heard) @ heard, is_pilot.sum(axis=0)
        self._choices = []
        for blocks in _block_choices(layout):
            count = np.add.reduceat(counts, blocks)[:, None]
            if count.min() > 2 * rx or len(blocks) == 1:
                inverse = np.linalg.inv(np.add.reduceat(covariance, blocks) + 1e-9 * np.eye(rx))
                self._choices.append((blocks, count, inverse))

    def equalise(self, grid: Complex) -> tuple[Complex, Indices, Real]:
        """The streams [symbols, subcarriers, streams], the blocks used, and the error [subcarriers, streams].

        Wide blocks average more pilots, and narrow ones follow the channel. Akaike's final prediction error,
        taken on the pilots, chooses between them.
        """
        rx, heard = grid.shape[2], self._by_subcarrier(grid)
        cross = hermitian(self._pilots @ heard)
        candidates = []
        for blocks, count, inverse in self._choices:
            block_cross = np.add.reduceat(cross, blocks)
            weights = inverse @ block_cross
            error = 1 - (weights.conj() * block_cross).real.sum(axis=1) / count
            error = np.maximum(error, LEAST_ERROR) * ((count + rx) / (count - rx))
            candidates.append((count[:, 0] @ np.log(error) / count.sum(), blocks, weights, error))
        _, blocks, weights, error = min(candidates, key=lambda candidate: candidate[0].sum())
        block_of = np.searchsorted(blocks, np.arange(len(heard)), side="right") - 1
        return (heard @ weights[block_of]).astype(np.complex64).transpose(1, 0, 2), blocks, error[block_of]

    def _by_subcarrier(self, grid: Complex) -> Complex:
        scaled: Complex = np.multiply(grid.transpose(1, 0, 2), self._scale, dtype=complex, order="C")
        return scaled
