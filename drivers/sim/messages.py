"""What is said to an air, and what it answers. Every field is typed, and every size is bounded."""

import math
from typing import Annotated, Literal, Self, TypeAlias

import numpy as np
from msgspec import Meta, Struct
from numpy.typing import ArrayLike

from drivers.radio import Samples
from drivers.sim.conditions import Costs
from drivers.sim.presets import Impairments

MAX_ARRAY_ENTRIES = 2**24
MAX_MESSAGE_BYTES = 8 * MAX_ARRAY_ENTRIES + 2**22

Count: TypeAlias = Annotated[int, Meta(ge=1, le=MAX_ARRAY_ENTRIES)]
Hertz: TypeAlias = Annotated[float, Meta(gt=0, le=1e13)]
LevelsDbm: TypeAlias = tuple[Annotated[float, Meta(ge=-400, le=400)], ...]
"""One level for each antenna: the power of a sample whose magnitude is the converter's full scale."""
Start: TypeAlias = Literal["now", "grid", "trigger"]


class Array(Struct, frozen=True):
    """A complex64 array, as raw little-endian bytes."""

    shape: Annotated[tuple[Annotated[int, Meta(ge=0)], ...], Meta(max_length=3)]
    content: bytes

    def __post_init__(self) -> None:
        if 8 * math.prod(self.shape) != len(self.content):
            raise ValueError(f"{len(self.content)} bytes are not an array of shape {self.shape}")

    @classmethod
    def pack(cls, values: ArrayLike) -> Self:
        array = np.asarray(values, dtype="<c8")
        return cls(array.shape, array.tobytes())

    def unpack(self) -> Samples:
        return np.frombuffer(self.content, dtype="<c8").reshape(self.shape).astype(np.complex64)


class Tuning(Struct, frozen=True):
    transmit_hz: Hertz
    receive_hz: Hertz
    transmit_rate_hz: Hertz
    receive_rate_hz: Hertz
    known_transmit_phase: bool = False
    """The transmit carrier locks at phase zero, as no board's does."""


class Tone(Struct, frozen=True):
    antenna: Annotated[int, Meta(ge=0)]
    frequency_hz: Annotated[float, Meta(ge=-1e13, le=1e13)]
    """The offset from the carrier."""
    amplitude: Annotated[float, Meta(ge=0, le=2)]
    """As a fraction of full scale."""
    phase_rad: Annotated[float, Meta(ge=-1e6, le=1e6)] = 0.0


class AirMessage(Struct, frozen=True, tag=True, forbid_unknown_fields=True):
    """Tags and fields stay as they are, because the `sim` radios of older nodes read them."""


class ToRadio(AirMessage, frozen=True):
    radio: str


class Describe(ToRadio, frozen=True):
    pass


class Tune(ToRadio, frozen=True):
    tuning: Tuning


class PlayBuffer(ToRadio, frozen=True, tag="Play"):
    samples: Array
    full_scale_dbm: LevelsDbm
    start: Start
    period_samples: Count


class SetLevel(ToRadio, frozen=True):
    full_scale_dbm: LevelsDbm


class SetTones(ToRadio, frozen=True):
    tones: Annotated[tuple[Tone, ...], Meta(max_length=256)]


class Stop(ToRadio, frozen=True):
    pass


class RestartGrid(ToRadio, frozen=True):
    on_trigger: bool


class TakeSamples(ToRadio, frozen=True, tag="Receive"):
    count: Count
    full_scale_dbm: LevelsDbm
    grid_period_samples: Count | None = None
    """Start at the radio's next frame pulse, which comes so often."""


class FireTrigger(AirMessage, frozen=True, tag="Trigger"):
    pass


class SetChannels(AirMessage, frozen=True):
    channels: Array


class Wait(AirMessage, frozen=True):
    seconds: Annotated[float, Meta(ge=0, le=1e6)]


class ReadClock(AirMessage, frozen=True):
    pass


class InspectAir(AirMessage, frozen=True):
    with_history: bool = False


class InspectRadio(ToRadio, frozen=True):
    pass


class InspectChannels(AirMessage, frozen=True):
    subbands: Annotated[int, Meta(ge=1, le=4096)]


Request: TypeAlias = (
    Describe
    | Tune
    | PlayBuffer
    | SetLevel
    | SetTones
    | Stop
    | RestartGrid
    | TakeSamples
    | FireTrigger
    | SetChannels
    | Wait
) | (ReadClock | InspectAir | InspectRadio | InspectChannels)


class Accepted(AirMessage, frozen=True, tag="Done"):
    pass


class Refusal(AirMessage, frozen=True, tag="Refused"):
    reason: str


class PortDescription(AirMessage, frozen=True, tag="Description", omit_defaults=True):
    antennas: int
    impairments: Impairments
    noise_dbm: float
    """Of the quietest antenna."""
    delays: Costs | None = None
    """What the port is to sleep through, if the air runs on the wall clock."""


class Time(AirMessage, frozen=True):
    time_s: float


class Values(AirMessage, frozen=True):
    array: Array


class Playing(Struct, frozen=True):
    digest: str
    """Equal for equal buffers; `tones` when there is no buffer."""
    power_dbm: float
    tones: tuple[Tone, ...]


class Change(Struct, frozen=True):
    radio: str
    digest: str | None
    """None when the radio fell silent."""
    monotonic_s: float
    """The host's `time.monotonic()`."""


class AirState(AirMessage, frozen=True):
    time_s: float
    playing: dict[str, Playing]
    history: tuple[Change, ...]


class RadioState(AirMessage, frozen=True):
    clock_offset_ppm: float
    start_samples: float | None
    transmit_phase_rad: float
    receive_phase_rad: float
    transmit_errors: Array
    """[3, antennas]: chain gains, images and DC offsets."""
    receive_errors: Array
    frame: Array | None
    spur_offsets_hz: tuple[float, ...] = ()
    late_pushes: int = 0
    lossy_captures: int = 0


Reply: TypeAlias = Accepted | Refusal | PortDescription | Time | Values | AirState | RadioState
