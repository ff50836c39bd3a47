"""What is sent for receivers to recognise: probes that tell antennas apart, and each stream's known symbols.

All of it comes from PCG64's raw output, which NumPy promises never to change, so hosts agree on it.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from calibration.arrays import Complex
from calibration.ofdm import FrameLayout

_QPSK = (np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j]) / np.sqrt(2)).astype(np.complex64)
_PROBE_SEED, _ORDER_SEED, _TURN_SEED, _STREAM_SEED = 1, 2, 4, 1000


def random_words(seed: int, *shape: int) -> NDArray[np.uint64]:
    return np.random.PCG64(seed).random_raw(int(np.prod(shape))).reshape(shape)


def random_qpsk(seed: int, *shape: int) -> Complex:
    symbols: Complex = _QPSK[random_words(seed, *shape) >> np.uint64(62)]
    return symbols


@lru_cache(maxsize=8)
def probe_grid(layout: FrameLayout, antennas: int) -> Complex:
    """[symbols, subcarriers, antennas], in which each antenna has mean power 1.

    Every cell belongs to one antenna alone, so a strong antenna never leaks into a weak one, whatever the
    phase noise. Each round of `antennas` symbols gives each antenna every subcarrier once, and any one symbol
    gives all antennas nearly the same number of cells, spread over the band.
    """
    groups = -(-layout.subcarriers // antennas)
    first_owner = random_words(_ORDER_SEED, groups, antennas).argsort().ravel()[: layout.subcarriers]
    # Each round of turns has its own order, as a repeating one would give the correlation false peaks.
    rounds = -(-layout.symbols // antennas)
    turns = random_words(_TURN_SEED, rounds, antennas).argsort().ravel()[: layout.symbols]
    owner = (first_owner + turns[:, None]) % antennas
    values = random_qpsk(_PROBE_SEED, layout.symbols, layout.subcarriers)
    values *= np.sqrt(owner.size / np.bincount(owner.ravel())[owner]).astype(np.float32)
    grid: Complex = values[..., None] * (owner[..., None] == np.arange(antennas))
    grid.flags.writeable = False
    return grid


@lru_cache(maxsize=8)
def _stream_symbols(layout: FrameLayout, streams: int) -> Complex:
    shape = (layout.symbols, layout.subcarriers)
    grid = np.stack([random_qpsk(_STREAM_SEED + stream, *shape) for stream in range(streams)], axis=2)
    grid.flags.writeable = False
    return grid


def stream_grid(layout: FrameLayout, streams: int) -> Complex:
    """[symbols, subcarriers, streams] of QPSK. A stream's symbols depend on its index alone."""
    return _stream_symbols(layout, 16 * (streams // 16 + 1))[..., :streams]


def pilot_cells(layout: FrameLayout, spacing: int = 2) -> NDArray[np.bool_]:
    """[symbols, subcarriers]: the diagonals, one cell in `spacing`, that are precoded pilots."""
    diagonal = np.arange(layout.symbols)[:, None] + np.arange(layout.subcarriers)
    return np.asarray(diagonal % spacing == 0)


def payload_cells(layout: FrameLayout, first_symbol: int, spacing: int = 2) -> NDArray[np.bool_]:
    """[symbols, subcarriers]: all others, from the first precoded symbol on."""
    return ~pilot_cells(layout, spacing) & (np.arange(layout.symbols) >= first_symbol)[:, None]
