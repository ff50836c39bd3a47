"""A bench, as the rest of the product sees it once its file has been read and checked."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, Literal

from drivers.radio import RadioSpec, SoapyOptions, SyncLevel
from drivers.sim.conditions import Conditions
from schedules import DEFAULT_ALGORITHM, RateTable
from testbed.errors import InputError


@dataclass(frozen=True)
class BenchRadio:
    """One board, or one simulated radio."""

    name: str
    driver: str
    antennas: int
    uri: str = ""
    power_dbm: float | None = None
    """An AP's limit, or the power of a user's uplink pilots. None forbids transmitting."""
    host: str | None = None
    """None for a radio whose node the coordinator starts itself."""
    profile: Path | None = None
    soapy: SoapyOptions = field(default_factory=SoapyOptions)

    def spec(self, air_address: str = "") -> RadioSpec:
        """What the driver needs. A simulated radio's URI is the address of its air."""
        uri = air_address if self.driver == "sim" else self.uri
        profile = str(self.profile) if self.profile else None
        return RadioSpec(self.name, self.driver, uri, self.antennas, profile, self.soapy)


@dataclass(frozen=True)
class BenchUser:
    """A user: all the antennas of one radio, or some of them."""

    name: str
    radio: str
    antennas: range
    weight: float = 1.0
    demand: float | None = None
    """The most that the user wants, in bit/s/Hz."""
    joins: int = 0
    """The first period in which the user takes part."""
    leaves: int | None = None
    """The first period in which it no longer does."""

    def takes_part(self, period: int) -> bool:
        return self.joins <= period and (self.leaves is None or period < self.leaves)


@dataclass(frozen=True)
class AirSettings:
    """The simulated air. Without `channels`, radios are placed at random in the paper's deployment."""

    channels: Path | None = None
    lag_snapshots: int = 1
    """How far a recording moves on between a period's sounding and its data."""
    impairments: Literal["none", "pluto", "adrv9009", "lab"] = "none"
    seed: int = 0
    radius_m: float = 50.0
    loss_at_1m_db: float = 57.0
    noise_dbm: float = -85.0
    delay_spread_s: float = 0.0
    coherence_time_s: float | None = None
    """None keeps the channels still."""
    moving_users: tuple[str, ...] = ()
    """Users whose channels change fast, whatever the coherence time of the others."""
    wiring: SyncLevel | None = None
    """The clock and trigger cables that are really there. None means just what `sync` claims."""
    address: str | None = None
    """An air that is already running, in place of one started for this bench."""
    conditions: Conditions | None = None
    """Interference, mishaps, motion and time. None means those that `impairments` brings."""


@dataclass(frozen=True)
class ScheduleSettings:
    """How each period is planned and sent. Most are arguments of `schedules.plan`."""

    algorithm: str | Callable[..., Any] = DEFAULT_ALGORITHM
    fairness: str | Path | Sequence[float] = "time"
    """time, rate, the path of a share file, or a share for each user."""
    slots: int = 100
    epsilon: float | None = None
    time_limit_s: float | None = None
    seed: int = 0
    robust: bool = True
    objective: str = "fair"
    rate_model: str | Path | RateTable = "shannon"
    """shannon, 802.11ax, the path of a rate table, or the table itself."""
    mcs_margin_db: float = 0.0
    coded: bool = False
    """Whether slots carry packets, which are decoded. The default rate model is then 802.11ax."""
    slots_per_push: int | None = None
    """None takes one if pushes are quick, and as many as suit the radios' buffers if they are slow."""


@dataclass(frozen=True)
class SoundingSettings:
    """How and how often the channels are measured."""

    method: Literal["explicit", "reciprocity"] = "explicit"
    subbands: int | None = None
    """None takes as many as the measured delay spread calls for."""
    every_periods: int = 1
    """Sound at least this often. A fall in delivered rate, or a change of radios, sounds sooner."""
    calibration_max_age_s: float = 3600.0


@dataclass(frozen=True)
class ClusterSettings:
    """Where other hosts' nodes are, and how they are trusted."""

    hosts: dict[str, str] = field(default_factory=dict)
    """Each host's node, as `address:port`. The node listens there and the coordinator connects."""
    keys: Path | None = None
    """The folder made by `testbed keys`. Needed for any address but loopback."""
    lease_s: float = 0.75
    """How long a radio may transmit without word from its coordinator or its node."""


@dataclass(frozen=True)
class Bench:
    """The radios of an experiment and how to use them, as a bench file states it."""

    center_frequency_hz: float
    sample_rate_hz: float
    sync: SyncLevel
    aps: tuple[BenchRadio, ...]
    user_radios: tuple[BenchRadio, ...]
    users: tuple[BenchUser, ...]
    air: AirSettings = AirSettings()
    schedule: ScheduleSettings = ScheduleSettings()
    sounding: SoundingSettings = SoundingSettings()
    cluster: ClusterSettings = field(default_factory=ClusterSettings)
    path: Path | None = None
    """The file that this was read from."""

    @property
    def radios(self) -> tuple[BenchRadio, ...]:
        return self.aps + self.user_radios

    def with_schedule(self, **settings: Any) -> "Bench":
        """This bench with other `ScheduleSettings`, such as algorithm, fairness, slots or rate_model."""
        known = [setting.name for setting in fields(self.schedule)]
        if unknown := [name for name in settings if name not in known]:
            raise InputError(f"a schedule has no setting {unknown[0]!r}. Use one of: {', '.join(known)}.")
        return replace(self, schedule=replace(self.schedule, **settings))
