"""The Radio protocol: all that the rest of the product knows of a radio, real or simulated.

Samples are complex baseband in sqrt(mW) at the antenna port, shaped [antennas, samples]. A driver fixes its
transmit scale once, in `configure`, so whatever error that scale has is the same during sounding and data,
and the precoder stays intact across APs.
"""

from dataclasses import dataclass
from typing import Literal, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

Samples: TypeAlias = NDArray[np.complex64]
SyncLevel: TypeAlias = Literal["free", "shared-clock", "triggered"]

GUARD_SAMPLES = 16
"""Every frame ends in this many zeros: a gated board needs a buffer a little shorter than its frame."""

OCCUPIED_FRACTION = 0.75
"""Signals fill this much of the sample rate, centred on the carrier. Subbands are equal slices of that band,
lowest frequency first, and noise powers are measured over it."""

PEAK_BACKOFF_DB = 12.0
"""Each antenna's full scale lies this far above the radio's mean power limit, as room for OFDM peaks."""


@dataclass(frozen=True)
class RadioSpec:
    """Which radio to open: what is attached, apart from how it is to behave."""

    name: str
    driver: str
    uri: str
    antennas: int
    profile: str | None = None
    """Path of an ADRV9009 profile."""


@dataclass(frozen=True)
class RadioSettings:
    """How a radio is to behave for a whole session."""

    center_frequency_hz: float
    sample_rate_hz: float
    frame_samples: int
    """The period with which every transmission repeats."""
    power_dbm: float | None = None
    """Limit on the mean power of all antennas together. None forbids transmitting."""
    sync: SyncLevel = "free"
    """How transmissions start: anywhere, on the radio's own time grid, or on the bench's trigger."""


@dataclass(frozen=True)
class RadioInfo:
    """What a configured radio reports, read back from the radio itself."""

    model: str
    serial: str
    simulated: bool
    """True for the `sim` driver and for emulated boards."""
    center_frequency_hz: float
    sample_rate_hz: float
    receive_gain_db: float
    receive_gain_range_db: tuple[float, float]
    max_frame_samples: int | None = None
    """The longest frame that the radio holds at this sample rate. None if it does not say."""
    max_capture_samples: int | None = None
    """Likewise, the longest capture."""
    warnings: tuple[str, ...] = ()
    """What the radio could do only in part, each with its mend."""


@dataclass(frozen=True)
class Capture:
    """Consecutive samples that begin at an unknown time, after the call that asked for them."""

    samples: Samples
    peak: float
    """The largest I or Q magnitude, as a fraction of the converter's full scale. 1 means clipping."""


class Radio(Protocol):
    """A radio with cyclic transmit buffers and no timestamps. It is muted when opened."""

    def configure(self, settings: RadioSettings) -> RadioInfo:
        """Mute, then check, apply and read back the settings. This loses carrier phase and timing."""

    def set_receive_gain(self, gain_db: float) -> float:
        """Set a manual gain on all antennas, and return the gain that the radio took."""

    def transmit(self, frame: Samples) -> None:
        """Repeat `frame` [antennas, frame_samples] until it is replaced or muted.

        A frame over the power limit, or one that does not end in GUARD_SAMPLES zeros, is refused.
        """

    def trigger(self) -> None:
        """Fire a `triggered` bench's trigger line. Called on one AP, after all have their frames."""

    def receive(self, count: int) -> Capture:
        """Capture `count` fresh samples on every antenna."""

    def mute(self) -> None:
        """Stop transmitting. Carrier phase and the time grid are kept."""

    def close(self) -> None:
        """Mute, power the transmitter down and let go of the radio. Safe to repeat."""
