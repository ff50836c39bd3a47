"""A user's receiver, which measures the rate that a slot delivers.

It learns its combiner from the precoded pilots alone, and is scored on the payload, which it never trains on.
With E the covariance of the payload's error, the rate is -log2 det E: equation (3), had the combiner been the
exact MMSE one, and less otherwise. A symbol that a burst hit trains nothing, and counts at its own SINR.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from calibration.arrays import TINY, Complex, Flags, Indices, Real, hermitian, power
from calibration.carrier import lock_on, smooth_phase
from calibration.combining import LEAST_ERROR, Combiner
from calibration.damage import lost_samples, loudness_weights, outliers
from calibration.delay import fit_delay
from calibration.detection import find_frame, level_out, matched_filters, whitener
from calibration.ofdm import FrameLayout, Received, modulate
from calibration.sequences import payload_cells, pilot_cells, stream_grid

CONSTELLATION_POINTS = 64
_REFINEMENTS = 2
_RETRAININGS = 4
_LEAST_CLEAN_SYMBOLS = 4
_LEAST_GAIN = 1e-3
_SMALL_TURN_RAD = 0.2
"""Below it, one linear step is exact enough."""


@dataclass(frozen=True)
class Reception:
    """What one slot delivered to one user."""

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
    hit_share: float = 0.0
    """Of the payload, what lay under a burst."""


@dataclass(frozen=True)
class EqualisedSlot:
    """One user's streams in one slot, after the combiner that it learnt from the pilots."""

    grid: Complex
    """[received symbols, subcarriers, streams]"""
    is_payload: Flags
    blocks: Indices
    """The first subcarrier of each run that shares a combiner."""
    frequency: float
    received: Received
    start_samples: int
    """Where the frame began in the capture."""
    error: Real
    """[subcarriers, streams]: the mean squared error between bursts, as the pilots show it."""
    is_hit: Flags
    """[received symbols]: those whose pilots stand out from the others'."""
    symbol_noise: Real
    """[received symbols, streams]: what each one's own pilots show."""
    has_lost_samples: bool

    @property
    def sinr(self) -> Real:
        """[subcarriers, streams], between bursts."""
        return _gain(self.error) / self.error

    def soft_payload(self) -> tuple[Complex, Real, Flags]:
        """In the order of sending: unbiased cells and their noise [cells, streams], and which were hit."""
        order, gain = np.argsort(self.received.symbol), _gain(self.error)
        noise = np.maximum(self.error * gain, (self.symbol_noise * self.is_hit[:, None])[:, None]) / gain**2
        is_hit = np.broadcast_to(self.is_hit[:, None], self.is_payload.shape)
        cells = self.is_payload[order]
        return (self.grid / gain)[order][cells], noise[order][cells], is_hit[order][cells]


def _gain(error: Real) -> Real:
    """What an MMSE combiner leaves of the signal."""
    return np.maximum(1 - error, _LEAST_GAIN)


@lru_cache(maxsize=64)
def _pilot_filter(layout: FrameLayout, stream: int, first_symbol: int, spacing: int) -> Complex:
    pilots = stream_grid(layout, stream + 1)[..., stream] * pilot_cells(layout, spacing)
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
    pilot_spacing: int = 2,
) -> EqualisedSlot | None:
    """Receive one user's `streams` from `samples` [rx, count]; None if their pilots are not heard.

    Args:
        first_symbol: where precoded symbols begin, after the per-AP pilots.
        frequency: the carrier offset as last seen, in cycles per sample.
        carrier: the centre frequency over the sample rate.
    """
    filters = np.concatenate(
        [_pilot_filter(layout, stream, first_symbol, pilot_spacing) for stream in streams]
    )
    levelled = level_out(samples, layout.symbol_samples // 2)
    detection = find_frame(levelled, filters, frequency, search_bins)
    if detection is None:
        return None
    is_pilot = pilot_cells(layout, pilot_spacing) & (np.arange(layout.symbols) >= first_symbol)[:, None]
    pilots = stream_grid(layout, max(streams) + 1)[..., list(streams)] * is_pilot[..., None]
    white = whitener(levelled).T

    def despread(received: Received) -> Complex:
        paths: Complex = white.T @ (received.grid.swapaxes(1, 2) @ pilots[received.symbol].conj())
        return paths.reshape(len(paths), -1) * loudness_weights(received.grid)[:, None]

    received, lock = lock_on(layout, samples, detection, carrier, despread)
    pilots, is_pilot = pilots[received.symbol], is_pilot[received.symbol]
    weights = loudness_weights(received.grid).astype(np.float32)
    paths = white.T @ (received.grid.transpose(1, 2, 0) @ (pilots.conj().T * weights).transpose(1, 2, 0))
    delay = fit_delay(paths.reshape(len(paths), 1, -1), layout.frequencies, 2).item()
    received, frequency = received.advanced(layout.frequencies, delay), lock.frequency

    combiner, is_hit = _train_around_bursts(layout, received.grid, pilots, is_pilot, weights < 1)
    is_trained = is_pilot & ~is_hit[:, None]
    for _ in range(_REFINEMENTS):
        received, offset, largest_turn_rad = _refine(
            layout, received, combiner, pilots * is_trained[..., None], is_trained
        )
        frequency += offset
        if largest_turn_rad < _SMALL_TURN_RAD:
            break
    equalised, blocks, error = combiner.equalise(received.grid)
    heard, due = equalised * is_pilot[..., None], pilots * _gain(error)
    return EqualisedSlot(
        equalised,
        payload_cells(layout, first_symbol, pilot_spacing)[received.symbol],
        blocks,
        frequency,
        received,
        detection.start_samples,
        error,
        is_hit,
        power(heard - due).sum(axis=1) / np.maximum(is_pilot.sum(axis=1), 1)[:, None],
        bool(is_hit.any()) and lost_samples(heard.reshape(len(heard), -1), due.reshape(len(due), -1)),
    )


def score_slot(layout: FrameLayout, slot: EqualisedSlot, payload: Complex) -> Reception:
    """What the slot delivered, given the `payload` [symbols, subcarriers, streams] that was sent."""
    sent, hit = payload[slot.received.symbol], slot.is_hit
    is_clean = slot.is_payload & ~hit[:, None]
    rate, nats = _score(layout, slot.grid - sent, is_clean, slot.blocks)
    shares = slot.is_payload[hit].sum(axis=1) / slot.is_payload.sum()
    hit_nats = shares @ np.minimum(_symbol_nats(slot.grid[hit], sent[hit], slot.is_payload[hit]), nats)
    hit_share, points = float(shares.sum()), slot.grid[is_clean]
    points = points[:: max(len(points) // CONSTELLATION_POINTS, 1) | 1][:CONSTELLATION_POINTS]
    return Reception(
        (1 - hit_share) * rate + float(hit_nats.sum() / np.log(2)),
        np.expm1((1 - hit_share) * nats + hit_nats),
        points * (1 + 1 / np.maximum(np.expm1(nats), 0.01)),
        slot.frequency,
        slot.received,
        hit_share,
    )


def _train_around_bursts(
    layout: FrameLayout, grid: Complex, pilots: Complex, is_pilot: Flags, is_loud: Flags
) -> tuple[Combiner, Flags]:
    """Each combiner uncovers weaker bursts, as the stronger ones no longer spoil it."""
    used = is_pilot.sum(axis=1) > 0
    found = is_loud & used
    for _ in range(_RETRAININGS):
        is_hit = found & (np.count_nonzero(used & ~found) >= _LEAST_CLEAN_SYMBOLS)
        is_trained = is_pilot & ~is_hit[:, None]
        combiner = Combiner(layout, grid, pilots * is_trained[..., None], is_trained)
        equalised, _, error = combiner.equalise(grid)
        spread = np.sqrt(error * _gain(error))
        heard, due = (equalised * is_pilot[..., None] / spread)[used], (pilots * _gain(error) / spread)[used]
        # Each symbol is allowed a phase of its own, so that phase noise passes for no burst.
        misfit = (power(heard) + power(due)).sum(axis=(1, 2)) - 2 * abs((heard * due.conj()).sum(axis=(1, 2)))
        counts = is_pilot[used].sum(axis=1)
        found = np.zeros(len(used), bool)
        found[used] = outliers(np.maximum(misfit, 0) / counts + _LEAST_GAIN, int(counts.min()))
        if np.array_equal(found, is_hit):
            break
    return combiner, is_hit


def _symbol_nats(heard: Complex, sent: Complex, is_payload: Flags) -> Real:
    """[symbols, streams]: what each symbol carries, at the gain and the noise that it has itself."""
    heard, sent = heard * is_payload[..., None], sent * is_payload[..., None]
    energy = power(sent).sum(axis=1) + TINY
    gain = np.clip((heard * sent.conj()).real.sum(axis=1) / energy, 0, 1)
    noise = power(heard - gain[:, None] * sent).sum(axis=1) + TINY
    return np.asarray(np.log1p(gain**2 * energy / noise * (1 - 1 / is_payload.sum(axis=1))[:, None]))


def _refine(
    layout: FrameLayout, received: Received, combiner: Combiner, pilots: Complex, is_pilot: Flags
) -> tuple[Received, float, float]:
    """Take out the phase over time and the delay that show in the pilots once interference is nulled.

    Also returns the frequency that this took out, and the largest phase.
    """
    equalised, _, error = combiner.equalise(received.grid)
    error = np.minimum(np.exp(np.log(error).mean(axis=0)), 0.999)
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


def _score(layout: FrameLayout, errors: Complex, is_payload: Flags, blocks: Indices) -> tuple[float, Real]:
    """The rate, and each stream's nats, from the errors [symbols, subcarriers, streams] of the payload."""
    errors = np.ascontiguousarray((errors * is_payload[..., None]).transpose(1, 0, 2), dtype=complex)
    count = np.add.reduceat(is_payload.sum(axis=0), blocks).clip(min=1)
    covariance = np.add.reduceat(hermitian(errors) @ errors, blocks) / count[:, None, None]
    covariance += LEAST_ERROR * np.eye(errors.shape[2])
    subband_widths = np.bincount(layout.subband_of)
    shares = np.add.reduceat(1 / (layout.subbands * subband_widths[layout.subband_of]), blocks)

    # The logarithm of a sample covariance is too low on average, which would flatter the rate.
    freedom = np.maximum(count[:, None] - np.arange(errors.shape[2]), 1)
    bias = np.log(freedom / count[:, None]) - 1 / (2 * freedom) - 1 / (12 * freedom**2)
    rate = shares @ (bias.sum(axis=1) - np.linalg.slogdet(covariance)[1]) / np.log(2)
    stream_nats = shares @ (bias[:, :1] - np.log(np.diagonal(covariance, axis1=1, axis2=2).real))
    return max(float(rate), 0.0), np.maximum(stream_nats, 0)
