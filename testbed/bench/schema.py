"""The keys of a bench file. Their docstrings are what an editor shows, through the JSON Schema."""

from typing import Annotated, Literal

from pydantic import Field

from drivers.radio import SyncLevel
from drivers.registry import DRIVER_NAMES
from schedules import ALGORITHMS, DEFAULT_ALGORITHM, OBJECTIVES
from schedules.support.limits import MAX_RX, MAX_SLOTS, MAX_TX
from testbed.bench.conditions import ConditionKeys
from testbed.bench.model import AirSettings, ClusterSettings, ScheduleSettings, SoundingSettings
from testbed.files.text.quantities import Dbm, Decibels, Hertz, Metres, Name, Number, Seconds, Whole, choice
from testbed.files.text.yaml_file import Section

MAX_APS = 128
MAX_USERS = 1000
SYNC_LEVELS = ("free", "shared-clock", "triggered")
IMPAIRMENTS = ("none", "pluto", "adrv9009", "lab")

Sync = Annotated[SyncLevel, choice(*SYNC_LEVELS)]
Power = Annotated[Dbm, Field(ge=-200, le=100)]
Seed = Annotated[Whole, Field(ge=0, lt=2**63)]
Duration = Annotated[Seconds, Field(gt=0)]


class RadioEntry(Section):
    name: Name
    """What reports call it."""
    driver: Annotated[str, choice(*DRIVER_NAMES, plugins=True), Field(examples=list(DRIVER_NAMES))]
    """A built-in driver, or module:function for your own."""
    uri: str = ""
    """Such as ip:192.168.2.1 or usb:1.4.5, or for soapy driver=uhd,serial=31AB2CD. Nothing is scanned for."""
    antennas: Annotated[Whole, Field(ge=1, le=MAX_TX)] = 1
    host: Name | None = None
    """The host whose `testbed node` serves this radio. Without it, the coordinator starts a node itself."""
    profile: str | None = None
    """The path of an ADRV9009 profile."""
    clock_source: Name | None = None
    """soapy: the reference clock's input, such as gpsdo. Default: external, unless sync is free."""
    time_source: Name | None = None
    """soapy: the PPS input. Default: external, if sync is triggered."""
    transmit_port: Name | None = None
    """soapy: the antenna port of each transmit channel, such as TX/RX."""
    receive_port: Name | None = None
    """soapy: the antenna port of each receive channel, such as RX2."""
    transmit_full_scale_dbm: Power | None = None
    """soapy: the measured power of a full-scale tone at the highest gain. Default: 20 dBm."""
    receive_full_scale_dbm: Power | None = None
    """soapy: the power of a tone that reaches full scale at a gain of 0 dB. Default: 0 dBm."""


class ApEntry(RadioEntry):
    power_dbm: Power
    """The limit on the mean power of all antennas together."""


class UserEntry(RadioEntry):
    antennas: Annotated[Whole, Field(ge=1, le=MAX_RX)] = 1
    power_dbm: Power | None = None
    """The power of uplink pilots. Without it the user never transmits."""
    weight: Annotated[Number, Field(gt=0)] = 1.0
    """Multiplies the user's share."""
    demand: Annotated[Number, Field(gt=0)] | None = None
    """The most that the user wants, in bit/s/Hz. What is spare goes to the others."""
    joins: Annotated[Whole, Field(ge=0)] = 0
    """The first period in which the user takes part."""
    leaves: Annotated[Whole, Field(ge=1)] | None = None
    """The first period in which it no longer does."""


class AirSection(ConditionKeys):
    channels: str | None = None
    """A channel file to replay. Without it, radios are placed at random."""
    lag: Annotated[Whole, Field(ge=0)] = AirSettings.lag_snapshots
    """Snapshots of that file between a period's sounding and its data. Write 0 if they are independent."""
    impairments: Annotated[Literal["none", "pluto", "adrv9009", "lab"], choice(*IMPAIRMENTS)] = (
        AirSettings.impairments
    )
    """The faults that the radios have. `lab` is Plutos on USB in a busy room."""
    seed: Seed = AirSettings.seed
    radius: Annotated[Metres, Field(gt=0, le=1e5)] | None = None
    """Of the disc in which radios are placed: the paper's 50 m, or 4 m if no AP has over 10 dBm."""
    loss_at_1m: Annotated[Decibels, Field(ge=0, le=200)] | None = None
    """The paper's fitted 57 dB, or 40 dB if no AP has over 10 dBm."""
    noise_dbm: Annotated[Dbm, Field(ge=-200, le=60)] = AirSettings.noise_dbm
    """Per receive antenna, over the occupied band."""
    delay_spread: Annotated[Seconds, Field(ge=0, le=1e-4)] = AirSettings.delay_spread_s
    """The rms delay spread of the multipath, such as 50 ns."""
    coherence_time: Duration | None = None
    """How fast the channels change. Without it they hold still."""
    moving_users: list[Name] = Field(default_factory=list)
    """Users whose channels change fast."""
    wiring: Sync | None = None
    """The cables that are really there, if less than `sync` claims."""
    address: str | None = None
    """An air that is already running."""


class ScheduleSection(Section):
    algorithm: Annotated[str, choice(*ALGORITHMS, plugins=True), Field(examples=list(ALGORITHMS))] = (
        DEFAULT_ALGORITHM
    )
    """A built-in algorithm, or module:function for your own."""
    fairness: str = "time"
    """time, rate, or the path of a share file."""
    slots: Annotated[Whole, Field(ge=1, le=MAX_SLOTS)] = ScheduleSettings.slots
    """Slots in a period."""
    epsilon: Annotated[Number, Field(ge=0, lt=1)] | None = None
    """How far a share may stray from its target. Each algorithm has its own default."""
    time_limit: Duration | None = None
    """How long to search for each period's schedule."""
    seed: Seed = ScheduleSettings.seed
    robust: bool = ScheduleSettings.robust
    """Allow for the measured estimation error, phase jitter and EVM floor."""
    objective: Annotated[str, choice(*OBJECTIVES), Field(examples=list(OBJECTIVES))] = (
        ScheduleSettings.objective
    )
    """fair keeps the shares, sum-rate may leave users out, and proportional lies between."""
    rate_model: Annotated[str, Field(examples=["shannon", "802.11ax"])] = "shannon"
    """shannon, 802.11ax, or the path of a CSV file with the columns snr_db and rate."""
    mcs_margin: Decibels = ScheduleSettings.mcs_margin_db
    """How much more SINR than the rate table asks each stream is to have."""
    coded: bool = ScheduleSettings.coded
    """Whether slots carry packets, which are decoded. In place of shannon, they are planned for 802.11ax."""
    slots_per_push: Annotated[Whole, Field(ge=1, le=1000)] | None = None
    """By default one if pushes are quick, and as many as suit the radios' buffers if they are slow."""


class SoundingSection(Section):
    method: Annotated[Literal["explicit", "reciprocity"], choice("explicit", "reciprocity")] = "explicit"
    """Downlink probes, or uplink pilots and the calibration."""
    subbands: Annotated[Whole, Field(ge=1, le=1024)] | None = None
    every: Annotated[Whole, Field(ge=1)] = SoundingSettings.every_periods
    """Sound at least once in this many periods. A fall in delivered rate sounds sooner."""
    calibration_max_age: Duration = SoundingSettings.calibration_max_age_s
    """An older calibration is refused, and a run calibrates again."""


class ClusterSection(Section):
    hosts: dict[Name, str] = Field(default_factory=dict)
    """Where each host's node listens, as address:port."""
    keys: str | None = None
    """The folder made by `testbed keys`. Needed for any address but loopback."""
    lease: Annotated[Seconds, Field(ge=0.5, le=30)] = ClusterSettings.lease_s
    """How long a radio may transmit without word from its controller. Raise it for a slow link."""


class BenchFile(Section):
    """A bench of mimo-testbed. Paths are relative to this file."""

    center_frequency: Hertz
    """Such as 2.45 GHz. Boards transmit here and nowhere else."""
    sample_rate: Hertz
    """Such as 4 MHz."""
    sync: Sync = "free"
    """What the APs share: nothing, a reference clock, or a clock and a trigger."""
    aps: Annotated[list[ApEntry], Field(min_length=1, max_length=MAX_APS)]
    users: Annotated[list[UserEntry], Field(min_length=1, max_length=MAX_USERS)]
    """Entries with the same uri and host share one board, and take its antennas in order."""
    air: AirSection = AirSection()
    """For simulated and emulated radios only."""
    schedule: ScheduleSection = ScheduleSection()
    sounding: SoundingSection = SoundingSection()
    cluster: ClusterSection = ClusterSection()


def json_schema() -> dict[str, object]:
    return {"$schema": "https://json-schema.org/draft/2020-12/schema"} | BenchFile.model_json_schema()
