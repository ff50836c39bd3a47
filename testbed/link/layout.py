"""The frame that suits a bench: how many subcarriers and symbols, and how long to listen."""

import math
from collections.abc import Iterable
from dataclasses import replace

from calibration.ofdm import FrameLayout, capture_samples
from drivers.checks import MAX_CAPTURE_SAMPLES
from drivers.radio import GUARD_SAMPLES, OCCUPIED_FRACTION
from testbed.bench.model import Bench
from testbed.errors import InputError

MAX_PROBE_ENTRIES = 2**24
"""Symbols times subcarriers times AP antennas, and likewise a capture's samples times its antennas."""

_LEAST_SUBCARRIERS = 48
_MEASURED_SUBBANDS = (1, 2, 4, 8, 16, 24, 48)
"""The least frame can be cut into any of these, so the choice can wait until radios are tuned."""
_ESTIMATION_LOSS = 0.02
"""What estimation errors may leak into a null, relative to the noise."""
_MOST_FRAMES = 16
_LONGEST_CAPTURE = 250_000


def choose_layout(bench: Bench) -> FrameLayout:
    """Every subband gets as many subcarriers, and every antenna each subcarrier at least twice."""
    subbands = bench.sounding.subbands or 1
    width = math.ceil(_LEAST_SUBCARRIERS / subbands)
    width += width * subbands % 2
    antennas = sum(ap.antennas for ap in bench.aps)
    gaps = 2 * len(bench.aps) if bench.sync != "free" else 1
    # Receivers learn a combiner for each subband, so narrow subbands need more symbols.
    positions = max(
        64 if width > 2 else 96, 2 * max(antennas, *(r.antennas for r in bench.radios)) + gaps, 48 + gaps
    )
    layout = FrameLayout(
        fft_size=2 * round(width * subbands / OCCUPIED_FRACTION / 2),
        subcarriers=width * subbands,
        subbands=subbands,
        symbol_slots=16 * math.ceil(positions / 16),
    )
    if (
        layout.positions * layout.subcarriers * antennas > MAX_PROBE_ENTRIES
        or capture_samples(layout) > MAX_CAPTURE_SAMPLES
        or capture_samples(layout) * max(radio.antennas for radio in bench.radios) > MAX_PROBE_ENTRIES
    ):
        raise InputError(
            f"{bench.path or 'the bench'}: {antennas} AP antennas with {subbands} subbands are too many to "
            f"sound: the probes may have {MAX_PROBE_ENTRIES:,} entries, and a frame {MAX_CAPTURE_SAMPLES:,} "
            "samples. Lower sounding.subbands, or use fewer antennas."
        )
    return around_gaps(layout, ())


def finer_subbands(bench: Bench) -> tuple[int, ...]:
    """The resolutions among which the measured delay spread chooses: none, if the bench states its own."""
    return () if bench.sounding.subbands else _MEASURED_SUBBANDS


def around_gaps(layout: FrameLayout, shifts_samples: Iterable[int]) -> FrameLayout:
    """With no symbol where a buffer has its gap, unshifted or under any of these shifts."""
    gaps = (layout.positions_under(-GUARD_SAMPLES - shift, GUARD_SAMPLES) for shift in {0, *shifts_samples})
    return replace(layout, blank_slots=tuple(sorted(set().union(*gaps))))


def sounding_frames(layout: FrameLayout, antennas: int) -> int:
    """How many frames of probes to average."""
    wanted = math.ceil(antennas * layout.subbands / (layout.symbols * layout.subcarriers) / _ESTIMATION_LOSS)
    return min(wanted, most_frames(layout, antennas))


def most_frames(layout: FrameLayout, antennas: int) -> int:
    """How many frames of probes fit in memory."""
    entries = capture_samples(layout) * antennas
    return max(min(MAX_PROBE_ENTRIES // entries, _LONGEST_CAPTURE // layout.frame_samples, _MOST_FRAMES), 1)


def with_subbands(layout: FrameLayout, subbands: int) -> FrameLayout:
    """The same frame for stored channels or a stored schedule."""
    if subbands > layout.subcarriers:
        raise InputError(
            f"there are {subbands} subbands to send, but the bench's frame has {layout.subcarriers} "
            f"subcarriers. Write `sounding: {{subbands: {subbands}}}` in the bench file."
        )
    return replace(layout, subbands=subbands)
