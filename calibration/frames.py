"""An AP's part of a schedule, and the frames that it makes of it. Nodes run this, so it is NumPy only."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from calibration.arrays import TINY, Complex, Indices, Samples, power
from calibration.ofdm import GUARD_SAMPLES, FrameLayout, modulate
from calibration.sequences import probe_grid, stream_grid

_POWER_MARGIN = 0.99
"""Room for what the corrections add to a frame."""
PILOT_AMPLITUDE = 0.75
"""Of per-AP pilots, relative to probes. A few symbols may favour one AP, which must stay under its limit."""


@dataclass(frozen=True)
class Correction:
    """What one radio does to its frames so that they leave in step with the others' and undistorted."""

    shift_samples: int = 0
    """Rotation of the frame in the buffer. It moves the buffer's gap, so it is fixed at calibration."""
    delay_samples: float = 0.0
    """A further delay of a few samples at most, within the cyclic prefix."""
    phase_rad: np.ndarray | None = None
    """[antennas], added to the carrier phase."""
    image: np.ndarray | None = None
    """Complex [antennas]: the transmitter sends x + image conj(x), which is cancelled."""
    leakage: np.ndarray | None = None
    """Complex [antennas], in sqrt(mW): the transmitter's DC offset, which is cancelled."""


@dataclass(frozen=True)
class ApSchedule:
    """All that one AP needs to play any set of a schedule."""

    layout: FrameLayout
    precoders: np.ndarray
    """Complex [sets, subbands, this AP's antennas, streams] in sqrt(mW), with the common scale applied."""
    power_dbm: float
    first_antenna: int = 0
    total_antennas: int = 0
    """Where this AP's antennas lie among those of all the APs that send per-AP pilots."""
    pilot_symbols: int = 0
    """The frame begins with this many symbols of per-AP pilots. There are none without joint transmission."""


def make_frame(part: ApSchedule, set_index: int, correction: Correction) -> Samples:
    """[antennas, frame_samples]: per-AP pilots, then the set's precoded pilots and payload."""
    if not 0 <= set_index < len(part.precoders):
        raise ValueError(f"set {set_index} is not in the loaded schedule, which has {len(part.precoders)}")
    return finish_frame(set_waveform(part, set_index, correction.delay_samples), correction, part.power_dbm)


def set_waveform(
    part: ApSchedule, set_index: int, delay_samples: float = 0.0, symbols: Complex | None = None
) -> Complex:
    """`symbols` [symbols, subcarriers, streams] are the pilots and the payload; by default, known QPSK."""
    layout, pilots = part.layout, part.pilot_symbols
    precoder = part.precoders[set_index][layout.subband_of]
    antennas, streams = precoder.shape[1:]
    symbols = stream_grid(layout, streams) if symbols is None else symbols
    by_subcarrier = symbols.transpose(1, 0, 2) @ precoder.transpose(0, 2, 1)
    grid = by_subcarrier.transpose(1, 0, 2)
    if pilots:
        own = slice(part.first_antenna, part.first_antenna + antennas)
        amplitude = PILOT_AMPLITUDE * probe_amplitude(part.power_dbm, antennas)
        grid[:pilots] = probe_grid(layout, part.total_antennas)[:pilots, :, own] * amplitude
    return modulate(layout, grid, delay_samples)


def probe_waveform(part: ApSchedule, delay_samples: float = 0.0) -> Complex:
    """A whole frame of this AP's probes."""
    antennas = part.precoders.shape[2]
    grid = probe_grid(part.layout, part.total_antennas)[..., part.first_antenna :][..., :antennas]
    return modulate(part.layout, grid * probe_amplitude(part.power_dbm, antennas), delay_samples)


def slot_waveforms(
    parts: Sequence[ApSchedule], set_index: int, delays_samples: Sequence[float], symbols: Complex | None
) -> list[Complex]:
    """Each AP's frame of one slot. If this payload takes one of them over its limit, all are scaled alike."""
    pairs = list(zip(parts, delays_samples, strict=True))
    waveforms = [set_waveform(part, set_index, delay, symbols) for part, delay in pairs]
    load = max(
        float(power(waveform).sum(dtype=float)) / waveform.shape[1] / 10 ** (part.power_dbm / 10)
        for part, waveform in zip(parts, waveforms, strict=True)
    )
    return [waveform / np.float32(np.sqrt(max(load / _POWER_MARGIN, 1))) for waveform in waveforms]


def probe_amplitude(power_dbm: float, antennas: int) -> float:
    """Of each antenna's probes. They stay a little under the limit, so that none is ever scaled to fit."""
    return float(np.sqrt(0.95 * 10 ** (power_dbm / 10) / antennas))


def finish_frame(waveform: Complex, correction: Correction, power_dbm: float) -> Samples:
    """Apply all of `correction` but its delay, and make the frame one that a radio accepts."""
    frame = np.roll(waveform, correction.shift_samples, axis=1).astype(np.complex64, copy=False)
    if correction.phase_rad is not None:
        frame *= np.exp(1j * correction.phase_rad).astype(np.complex64)[:, None]
    if correction.image is not None:
        frame -= correction.image.astype(np.complex64)[:, None] * frame.conj()
    if correction.leakage is not None:
        frame -= correction.leakage.astype(np.complex64)[:, None]
    frame[:, -GUARD_SAMPLES:] = 0
    # The common scale has seen to the limit already. Should it ever fail, the limit wins over the precoder.
    excess = float(power(frame).sum(dtype=np.float64)) / frame.shape[1] / 10 ** (power_dbm / 10)
    return frame / np.float32(np.sqrt(excess)) if excess > 1 else frame


def common_scale(parts: Mapping[str, ApSchedule], sets: Sequence[int]) -> float:
    """The one factor, at most 1, that keeps every frame of every AP under its limit.

    Scaling one AP alone would undo the nulls that it forms with the others.
    """
    scale = 1.0
    for part in parts.values():
        layout = part.layout
        first_precoded = layout.used_positions[part.pilot_symbols] * layout.symbol_samples
        allowed = _POWER_MARGIN * 10 ** (part.power_dbm / 10) * layout.frame_samples
        for index in sets:
            energy = power(set_waveform(part, index)).sum(axis=0, dtype=float)
            room = max(allowed - energy[:first_precoded].sum(), 0)
            scale = min(scale, float(np.sqrt(room / (energy[first_precoded:].sum() + TINY))))
    return scale


def phase_aligned(precoders: Complex, stream_user: Indices, h: Complex) -> Complex:
    """`precoders` [sets, subbands, tx, streams], turned so that each stream has one phase across the band.

    No rate depends on those phases, but a receiver finds its frame by adding the band up coherently.
    `h` is [subbands, users, rx, tx].
    """
    precoders = precoders.copy()
    if precoders.shape[1] == 1 or len(h) != precoders.shape[1]:
        return precoders
    for index, stream in np.argwhere(stream_user >= 0):
        beam = precoders[index, :, :, stream]
        arriving = np.einsum("srt,st->sr", h[:, stream_user[index, stream]], beam)
        strongest = np.linalg.svd(arriving, full_matrices=False)[0][:, 0]
        beam *= np.exp(-1j * np.angle(strongest))[:, None]
    return precoders
