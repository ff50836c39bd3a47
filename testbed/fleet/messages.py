"""Everything that a coordinator and a node say to each other.

The coordinator sends a Request and gets a Reply. A node never carries out a request twice: it remembers its
last answer, so the coordinator may repeat a request, or Poll for its answer, as often as it likes.
"""

from typing import Literal, TypeAlias

import msgspec

from calibration.frames import ApSchedule, Correction
from drivers.radio import Capture, RadioInfo, RadioSettings, RadioTime, Samples, StreamReport


class Message(msgspec.Struct, tag=True, forbid_unknown_fields=True, omit_defaults=True):
    """A field at its default is not sent, so a release that lacks the field can read the rest."""


class Identity(Message):
    name: str
    """Tells people which coordinator it is."""
    token: str
    """Random, and shown to nobody: with it, a coordinator that reconnects is not taken for a second one."""


class Acquire(Message):
    """Ask for the lease, or, holding it, ask which radios are ready."""

    coordinator: Identity
    air_address: str = ""


class Release(Message):
    """Power the transmitters down and give the lease back."""


class Poll(Message):
    """Ask what became of the request with this id."""


class AskVersion(Message):
    """Needs no lease. A node of the first version refuses it, which is its answer."""


class Configure(Message):
    settings: dict[str, RadioSettings]


class SetReceiveGains(Message):
    gains_db: dict[str, float]


class Transmit(Message):
    """Repeat these frames, and mute the node's other radios."""

    frames: dict[str, Samples]


class Load(Message):
    """Phase one of a schedule: keep these programs, and answer with the checksum of the whole."""

    programs: dict[str, ApSchedule]
    digests: dict[str, str]
    """Of the programs of the APs on other nodes. The node works out its own from what arrived."""


class Play(Message):
    """Phase two: as Transmit, from the loaded programs, and only if they have this checksum."""

    checksum: str
    set_index: int
    corrections: dict[str, Correction]


class Trigger(Message):
    radio: str


class ReadTimes(Message):
    radios: list[str]


class SetTimes(Message):
    """Have these radios' clocks read this time at the next PPS edge."""

    radios: list[str]
    time_ns: int


class Receive(Message):
    radios: list[str]
    count: int


class ConfirmTransmitting(Message):
    """Ask which of these radios were muted since they were last told to transmit, or fell behind."""

    radios: list[str]


class Mute(Message):
    pass


RadioCommand: TypeAlias = (
    Configure | SetReceiveGains | Transmit | Load | Play | Trigger | Receive | ConfirmTransmitting | Mute
) | (ReadTimes | SetTimes)
Command: TypeAlias = Acquire | Release | Poll | AskVersion | RadioCommand


class Request(Message):
    session: str
    """Random, and new with each connection: nothing sent before a restart or a reconnection is obeyed."""
    id: int
    """Rises with each request of a session."""
    command: Command
    expires_at_s: float = 0.0
    """On the node's clock, as the coordinator learnt it from the last reply."""
    deadline_s: float = 0.0
    """How long the radios may take."""


class Granted(Message):
    host: str
    antennas: dict[str, int]
    """Of each radio that the node serves."""
    ready: list[str]
    """The radios that are open."""
    unreachable: list[str]
    """Those that it has tried to open, in vain."""


class Failure(Message):
    message: str
    refused: bool = False
    """The radio is well, and would not do what it was asked."""


class Done(Message):
    failures: dict[str, Failure] = msgspec.field(default_factory=dict)
    infos: dict[str, RadioInfo] = msgspec.field(default_factory=dict)
    gains_db: dict[str, float] = msgspec.field(default_factory=dict)
    captures: dict[str, Capture] = msgspec.field(default_factory=dict)
    checksum: str = ""
    muted: list[str] = msgspec.field(default_factory=list)
    version: int = 0
    times: dict[str, RadioTime] = msgspec.field(default_factory=dict)
    streams: dict[str, StreamReport] = msgspec.field(default_factory=dict)
    """Of the radios whose transmission has ever broken off."""
    lease_s: float = 0.0
    """With `version`: the length of the node's lease."""


class Working(Message):
    """The request is under way."""


class SendAgain(Message):
    """The request was not carried out: it never came, it came too late, or the lease has lapsed."""

    reason: str


class Refused(Message):
    cause: Literal["held", "no lease", "stale", "unreadable"]
    message: str


Answer: TypeAlias = Granted | Done | Working | SendAgain | Refused


class Reply(Message):
    id: int
    clock_s: float
    """The node's clock. Only its rate has to agree with the coordinator's."""
    answer: Answer


class Heartbeat(Message):
    """From the node, and back to it unchanged."""

    session: str
    sent_at_s: float


def heartbeat_route(session: str) -> bytes:
    """The routing id of the coordinator's socket that echoes heartbeats."""
    return f"heartbeat {session}".encode()
