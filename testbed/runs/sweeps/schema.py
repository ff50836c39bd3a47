"""The keys of a sweep file."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field, model_validator

from schedules import ALGORITHMS, OBJECTIVES
from schedules.support.limits import MAX_RX, MAX_SLOTS, MAX_SUBBANDS, MAX_TX, MAX_USERS
from testbed.files.text.quantities import (
    Dbm,
    Decibels,
    Hertz,
    Metres,
    Name,
    Number,
    Scalar,
    Seconds,
    Whole,
    canonical,
    choice,
    nearest,
)
from testbed.files.text.yaml_file import Section
from testbed.runs.sweeps.model import DEFAULT_DEPLOYMENTS, MAX_POINTS, METRICS, Value

MAX_ALGORITHMS = 24
MAX_VALUES = 200

# From a key of the file to the keyword of `simulate_channels`. All other settings are keywords of `plan`.
DEPLOYMENT_KEYWORDS = {
    "users": "users",
    "aps": "aps",
    "ap_antennas": "ap_antennas",
    "user_antennas": "user_antennas",
    "subbands": "subbands",
    "bandwidth": "bandwidth_hz",
    "delay_spread": "delay_spread_s",
    "radius": "radius_m",
    "loss_at_1m": "loss_at_1m_db",
    "power_dbm": "power_dbm",
    "noise_dbm": "noise_dbm",
}


def _as_list(value: object) -> object:
    return [value] if isinstance(value, str) else value


def _metric(value: object) -> str:
    name = canonical(str(value)).replace("-", "_")
    if name not in METRICS:
        raise ValueError(f"unknown metric {value!r}. {nearest(name, METRICS)}")
    return name


class Settings(Section):
    """Those left out have the defaults of `testbed simulate` and `testbed schedule`."""

    users: Annotated[Whole, Field(ge=1, le=MAX_USERS)] | None = None
    aps: Annotated[Whole, Field(ge=1, le=MAX_TX)] | None = None
    ap_antennas: Annotated[Whole, Field(ge=1, le=MAX_TX)] | None = None
    user_antennas: Annotated[Whole, Field(ge=1, le=MAX_RX)] | None = None
    subbands: Annotated[Whole, Field(ge=1, le=MAX_SUBBANDS)] | None = None
    bandwidth: Hertz | None = None
    delay_spread: Seconds | None = None
    radius: Metres | None = None
    loss_at_1m: Decibels | None = None
    power_dbm: Dbm | None = None
    noise_dbm: Dbm | None = None
    fairness: Annotated[str, choice("time", "rate")] | None = None
    objective: Annotated[str, choice(*OBJECTIVES)] | None = None
    rate_model: str | None = None
    mcs_margin: Decibels | None = None
    slots: Annotated[Whole, Field(ge=1, le=MAX_SLOTS)] | None = None
    epsilon: Annotated[Number, Field(ge=0)] | None = None
    time_limit: Annotated[Seconds, Field(gt=0)] | None = None
    joint_transmission: bool | None = None

    def given(self) -> dict[str, Value]:
        return self.model_dump(include=set(Settings.model_fields), exclude_none=True)


class Option(Section):
    """One value of an algorithm's option, whose type only the algorithm knows."""

    value: Scalar


class AlgorithmEntry(Settings):
    """One series: an algorithm's name alone, or with a label, options and settings of its own."""

    algorithm: Annotated[str, choice(*ALGORITHMS, plugins=True)]
    label: Name | None = None
    options: dict[str, Any] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, data: Any) -> Any:
        return {"algorithm": data} if isinstance(data, str) else data


Values = Annotated[list[Any], BeforeValidator(_as_list), Field(min_length=1, max_length=MAX_VALUES)]


class SweepFile(Section):
    title: Name | None = None
    deployments: Annotated[Whole, Field(ge=1, le=MAX_POINTS)] = DEFAULT_DEPLOYMENTS
    seed: Annotated[Whole, Field(ge=0, le=2**62)] = 0
    settings: Settings = Settings()
    algorithms: Annotated[
        list[AlgorithmEntry], Field(min_length=1, max_length=MAX_ALGORITHMS), BeforeValidator(_as_list)
    ]
    vary: dict[str, Values] = Field(default_factory=dict)
    """Each key makes one figure, in which all other settings stay as they are."""
    metrics: Annotated[
        list[Annotated[str, BeforeValidator(_metric)]], BeforeValidator(_as_list), Field(min_length=1)
    ] = Field(default=["fair_rate", "sum_rate", "fairness_index"])
