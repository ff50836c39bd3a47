"""A user's receiver, which measures the rate that a slot delivers.

It learns its combiner from the precoded pilots alone, and is scored on the payload, which it never trains on.
With E the covariance of the payload's error, the rate is -log2 det E: equation (3), had the combiner been the
exact MMSE one, and less otherwise.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from calibration.arrays import Complex, Indices, Real, hermitian
from calibration.carrier import lock_on, smooth_phase
from calibration.combining import LEAST_ERROR, Combiner
from calibration.delay import fit_delay
from calibration.detection import find_frame, level_out, matched_filters, whitener
from calibration.ofdm import FrameLayout, Received, modulate
from calibration.sequences import pilot_cells, stream_grid

CONSTELLATION_POINTS = 64
_REFINEMENTS = 2
_SMALL_TURN_RAD = 0.2
"""Below it, one linear step is exact enough."""


@dataclass(frozen=True)
class Reception:
    rate: float
    """In bit/s/Hz, as a mean over subbands."""
    stream_sinr: Real
    """[streams]: the flat SINR that would carry what each stream does over the band."""
    constellation: Complex
    """[CONSTELLATION_POINTS, streams] of equalised payload."""
    frequency: float
    """The carrier offset, in cycles per sample."""
    received: Received
    """All the frame's symbols, with the carrier's phase and the delay taken out."""


@dataclass(frozen=True)
class EqualisedSlot:
    grid: Complex
    """[received symbols, subcarriers, streams]"""
    is_payload: NDArray[np.bool_]
    blocks: Indices
    """The first subcarrier of each run that shares a combiner."""
    frequency: float
    received: Received


@lru_cache(maxsize=64)
def _pilot_filter(layout: FrameLayout, stream: int, first_symbol: int) -> Complex:
    pilots = stream_grid(layout, stream + 1)[..., stream] * pilot_cells(layout)
    pilots[:first_symbol] = 0
    return matched_filters(modulate(layout, pilots[..., None]))


def receive_slot(
    layout: FrameLayout,
    samples: Complex,
    streams: Sequence[int],
    first_symbol: int,
    frequency: float,
    carrier: float,
    search_bins: int = 4,
) -> Reception | None:
    """`equalise_slot`, then `score_slot` against the known QPSK payload."""
    slot = equalise_slot(layout, samples, streams, first_symbol, frequency, carrier, search_bins)
    if slot is None:
        return None
    return score_slot(layout, slot, stream_grid(layout, max(streams) + 1)[..., list(streams)])


def equalise_slot(
    layout: FrameLayout,
    samples: Complex,
    streams: Sequence[int],
    first_symbol: int,
    frequency: float,
    carrier: float,
    search_bins: int = 4,
) -> EqualisedSlot | None:
    """Receive one user's `streams` from `samples` [rx, count]; None if their pilots are not heard.

    Args:
        first_symbol: where precoded symbols begin, after the per-AP pilots.
        frequency: the carrier offset as last seen, in cycles per sample.
        carrier: the centre frequency over the sample rate.
    """
    filters = np.concatenate([_pilot_filter(layout, stream, first_symbol) for stream in streams])
    levelled = level_out(samples, layout.symbol_samples // 2) if first_symbol else samples
    detection = find_frame(levelled, filters, frequency, search_bins)
    if detection is None:
        return None
    symbols = stream_grid(layout, max(streams) + 1)[..., list(streams)]
    precoded = (np.arange(layout.symbols) >= first_symbol)[:, None]
    is_pilot, is_payload = precoded & pilot_cells(layout), precoded & ~pilot_cells(layout)
    pilots = symbols * is_pilot[..., None]
    white = whitener(levelled).T

    def despread(received: Received) -> Complex:
        paths: Complex = white.T @ (received.grid.swapaxes(1, 2) @ pilots[received.symbol].conj())
        return paths.reshape(len(paths), -1)

    received, lock = lock_on(layout, samples, detection, carrier, despread)
    pilots, is_pilot = pilots[received.symbol], is_pilot[received.symbol]
    paths = white.T @ (received.grid.transpose(1, 2, 0) @ pilots.conj().transpose(1, 0, 2))
    delay = fit_delay(paths.reshape(len(paths), 1, -1), layout.frequencies, 2).item()
    received, frequency = received.advanced(layout.frequencies, delay), lock.frequency
    combiner = Combiner(layout, received.grid, pilots, is_pilot)
    for _ in range(_REFINEMENTS):
        received, offset, largest_turn_rad = _refine(layout, received, combiner, pilots, is_pilot)
        frequency += offset
        if largest_turn_rad < _SMALL_TURN_RAD:
            break
    equalised, blocks, _ = combiner.equalise(received.grid)
    return EqualisedSlot(equalised, is_payload[received.symbol], blocks, frequency, received)


def score_slot(layout: FrameLayout, slot: EqualisedSlot, payload: Complex) -> Reception:
    """What the slot delivered, given the `payload` [symbols, subcarriers, streams] that was sent."""
    rate, sinr = _score(layout, slot.grid - payload[slot.received.symbol], slot.is_payload, slot.blocks)
    points = slot.grid[slot.is_payload]
    points = points[:: max(len(points) // CONSTELLATION_POINTS, 1) | 1][:CONSTELLATION_POINTS]
    return Reception(rate, sinr, points * (1 + 1 / np.maximum(sinr, 0.01)), slot.frequency, slot.received)


def _refine(
    layout: FrameLayout, received: Received, combiner: Combiner, pilots: Complex, is_pilot: NDArray[np.bool_]
) -> tuple[Received, float, float]:
    """Take out the phase over time and the delay that show in the pilots once interference is nulled.

    Also returns the frequency that this took out, and the largest phase.
    """
    equalised, _, error = combiner.equalise(received.grid)
    error = np.minimum(error, 0.999)
    turning = (equalised * pilots.conj()).imag @ (1 / error)
    snr = float(np.sum(1 / error - 1))
    counts = is_pilot.sum(axis=1)
    used = counts > 0
    phase = turning.sum(axis=1)[used] / (snr * counts[used])
    smooth, offset = smooth_phase(received.time_samples[used], phase, 0.5 / (snr * counts.max()))
    radians = 2 * np.pi * layout.frequencies
    delay = -float(turning.sum(axis=0) @ radians / (snr * is_pilot.sum(axis=0) @ radians**2))
    received = received.turned(np.interp(received.time_samples, received.time_samples[used], smooth))
    return received.advanced(layout.frequencies, delay), offset, float(abs(smooth).max() + abs(delay))


def _score(
    layout: FrameLayout, errors: Complex, is_payload: NDArray[np.bool_], blocks: Indices
) -> tuple[float, Real]:
    """The rate, and each stream's SINR, from the errors [symbols, subcarriers, streams] of the payload."""
    errors = np.ascontiguousarray((errors * is_payload[..., None]).transpose(1, 0, 2), dtype=complex)
    count = np.add.reduceat(is_payload.sum(axis=0), blocks)
    covariance = np.add.reduceat(hermitian(errors) @ errors, blocks) / count[:, None, None]
    covariance += LEAST_ERROR * np.eye(errors.shape[2])
    subband_widths = np.bincount(layout.subband_of)
    shares = np.add.reduceat(1 / (layout.subbands * subband_widths[layout.subband_of]), blocks)

    # The logarithm of a sample covariance is too low on average, which would flatter the rate.
    freedom = count[:, None] - np.arange(errors.shape[2])
    bias = np.log(freedom / count[:, None]) - 1 / (2 * freedom) - 1 / (12 * freedom**2)
    rate = shares @ (bias.sum(axis=1) - np.linalg.slogdet(covariance)[1]) / np.log(2)
    stream_nats = shares @ (bias[:, :1] - np.log(np.diagonal(covariance, axis1=1, axis2=2).real))
    return max(float(rate), 0.0), np.maximum(np.expm1(stream_nats), 0)
