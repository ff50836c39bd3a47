"""The Radio protocol: all that the rest of the product knows of a radio, real or simulated.

Samples are complex baseband in sqrt(mW) at the antenna port, shaped [antennas, samples]. A driver fixes its
transmit scale once, in `configure`, so whatever error that scale has is the same during sounding and data,
and the precoder stays intact across APs.
"""

from dataclasses import dataclass
from typing import Literal, Protocol, TypeAlias, runtime_checkable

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
class SoapyOptions:
    """How a `soapy` radio is cabled, and its measured levels. None takes the driver's default."""

    clock_source: str | None = None
    """The reference clock's input, such as external or gpsdo. By default external, unless sync is free."""
    time_source: str | None = None
    """The PPS input. By default external, if sync is triggered."""
    transmit_port: str | None = None
    """SoapySDR's name of the antenna port of each channel, such as TX/RX."""
    receive_port: str | None = None
    transmit_full_scale_dbm: float | None = None
    """The power of a full-scale tone at the highest transmit gain."""
    receive_full_scale_dbm: float | None = None
    """The power of a tone that reaches full scale at a receive gain of 0 dB."""


@dataclass(frozen=True)
class RadioSpec:
    """Which radio to open: what is attached, apart from how it is to behave."""

    name: str
    driver: str
    uri: str
    antennas: int
    profile: str | None = None
    """Path of an ADRV9009 profile."""
    soapy: SoapyOptions = SoapyOptions()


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
    follows_pps: bool = False
    """The radio is a PpsClock, whose time is to be set together with that of the others."""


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


@dataclass(frozen=True)
class RadioTime:
    """A reading of a radio's own clock."""

    now_ns: int
    last_pps_ns: int
    """What the clock read at the latest PPS edge."""


@runtime_checkable
class PpsClock(Protocol):
    """A Radio may be this too: its frames start on a clock that can be set at a PPS edge."""

    def read_time(self) -> RadioTime: ...

    def set_time_at_next_pps(self, time_ns: int) -> None:
        """Mute, and have the clock read `time_ns` at the next edge. Returns at once."""


@dataclass(frozen=True)
class StreamReport:
    """How often a radio's transmission broke off since it was configured."""

    underflows: int = 0
    late_bursts: int = 0
    other_faults: int = 0
    """Such as packets lost on the way to the radio."""
    was_interrupted: bool = False
    """Whether it broke off since the last `transmit` or report, and so may have spoilt a capture."""

    @property
    def faults(self) -> int:
        return self.underflows + self.late_bursts + self.other_faults

    def __str__(self) -> str:
        others = f", {self.other_faults} other fault(s)" if self.other_faults else ""
        return f"{self.underflows} underflow(s), {self.late_bursts} late burst(s){others}"

    def warning(self, radio: str, earlier: "StreamReport") -> str | None:
        """What to tell the user at the first fault of each kind, and at the 10th, the 100th and so on."""
        is_new_kind = (self.underflows and not earlier.underflows) or (
            self.late_bursts and not earlier.late_bursts
        )
        if not is_new_kind and len(str(self.faults or "")) <= len(str(earlier.faults or "")):
            return None
        return (
            f"radio {radio}: its transmission broke off ({self} so far), and was restarted on its time grid. "
            "If that is frequent, lower sample_rate or free the host's processors."
        )


@runtime_checkable
class StreamingRadio(Protocol):
    """A Radio may be this too: its host repeats the frame, and can fall behind."""

    def check_stream(self) -> StreamReport:
        """Wait until the frame, if there is one, is on the air, and report."""


@runtime_checkable
class GridReceiver(Protocol):
    """A Radio may be this too, so that it can time its own pushes over a cable."""

    def capture_on_grid(self) -> bool:
        """Until the next `configure`, start every capture at one point of the frame. Says whether it can.

        The grid may restart, and the frame must be pushed again.
        """
