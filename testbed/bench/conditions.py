"""The keys of a bench file's `air` that make it a lab's: interference, mishaps, motion and time."""

from dataclasses import replace
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from drivers.sim.conditions import Bursts, Conditions, Motion, Span, Spurs
from drivers.sim.presets import conditions_of
from testbed.files.text.quantities import Decibels, Hertz, Number, Seconds, choice
from testbed.files.text.yaml_file import FieldError, Section

MAX_INTERFERERS = 32


def _as_list(value: object) -> object:
    return list(value) if isinstance(value, list | tuple) else [value]


def _percent_as_share(value: object) -> object:
    if isinstance(value, str) and value.strip().endswith("%"):
        return f"{value.strip()[:-1].strip()}e-2"
    return value


def _one_or_two(values: list[float]) -> list[float]:
    if len(values) not in (1, 2):
        raise ValueError("expected one value, or the lowest and the highest as [low, high]")
    return values


def _one_or_more(kind: Any) -> BeforeValidator:
    return BeforeValidator(_as_list, json_schema_input_type=kind | list[kind])


Share = Annotated[
    Number, Field(ge=0, le=1), BeforeValidator(_percent_as_share, json_schema_input_type=float | str)
]
Frequency = Annotated[Hertz, Field(gt=0, le=1e12)]
Level = Annotated[Decibels, Field(ge=-50, le=100)]
Length = Annotated[Seconds, Field(ge=1e-5, le=1)]
Cost = Annotated[Seconds, Field(ge=0, le=10)]


class BurstsEntry(Section):
    duty: Annotated[Share, Field(le=0.95)]
    """The share of the time that they fill, such as 0.05 or 5%."""
    length: Annotated[list[Length], _one_or_more(Length), AfterValidator(_one_or_two)] = Field(
        list(Bursts.length_s)
    )
    """Of each burst, or [shortest, longest]."""
    level: Annotated[list[Level], _one_or_more(Level), AfterValidator(_one_or_two)] = Field(
        list(Bursts.level_db)
    )
    """Over each receiver's noise, or [lowest, highest]."""
    center_frequency: Frequency | None = None
    """Without it, they are on every frequency."""
    bandwidth: Frequency = Bursts.bandwidth_hz
    """Around center_frequency."""


class SpursEntry(Section):
    level: Level = Spurs.level_db
    """Over the noise of the whole band."""
    offset: Hertz | None = None
    """From the carrier. Without it or frequency, each receiver has its tone somewhere else in the band."""
    frequency: Frequency | None = None
    """Where the tone lies, however the radios are tuned."""

    @model_validator(mode="after")
    def _placed_once(self) -> Self:
        if self.offset is not None and self.frequency is not None:
            raise FieldError(("frequency",), "a spur has an offset or a frequency. Remove one of them")
        return self


class MotionSection(Section):
    level: Annotated[Decibels, Field(ge=-100, le=0)] = Motion.level_db
    """The share of each channel's power that turns."""
    doppler: Annotated[Hertz, Field(ge=0, le=1e3)] = Motion.doppler_hz
    """Its turns in a second."""


class ConditionKeys(Section):
    """Each replaces that part of what `impairments` brings."""

    bursts: (
        Annotated[list[BurstsEntry], Field(max_length=MAX_INTERFERERS), _one_or_more(BurstsEntry)] | None
    ) = None
    """Other networks' packets: one entry, or a list."""
    spurs: Annotated[list[SpursEntry], Field(max_length=MAX_INTERFERERS), _one_or_more(SpursEntry)] | None = (
        None
    )
    """A steady tone in each receiver: one entry, or a list."""
    late_pushes: Share | None = None
    """The share of each radio's pushes that start one sample late."""
    lossy_captures: Share | None = None
    """The share of each radio's captures that lose a run of samples."""
    motion: MotionSection | None = None
    """People walking about."""
    push_time: Cost | None = None
    """What a push takes."""
    capture_time: Cost | None = None
    """What a capture takes, besides its own length."""
    transfer_rate: Annotated[Hertz, Field(ge=1e4)] | None = None
    """Samples a second between a host and a radio, over all its antennas. It adds to both times."""
    plan_time: Cost | None = None
    """What planning a period takes, on the modelled clock."""
    refresh_time: Cost | None = None
    """What the host's work between two pushes takes, on the modelled clock."""
    clock: Annotated[Literal["modelled", "wall"], choice("modelled", "wall")] | None = None
    """`modelled` time repeats exactly. On the `wall` clock, pushes and captures really take their times."""


def conditions_from(keys: ConditionKeys, impairments: str) -> Conditions | None:
    """None if no key changes what the preset brings."""
    preset = conditions_of(impairments)
    conditions = _with_given(
        preset,
        bursts=None if keys.bursts is None else tuple(map(_bursts, keys.bursts)),
        spurs=None
        if keys.spurs is None
        else tuple(Spurs(s.level, s.offset, s.frequency) for s in keys.spurs),
        late_pushes=keys.late_pushes,
        lossy_captures=keys.lossy_captures,
        motion=keys.motion and Motion(keys.motion.level, keys.motion.doppler),
        costs=_with_given(
            preset.costs,
            push_s=keys.push_time,
            capture_s=keys.capture_time,
            transfer_rate_hz=keys.transfer_rate,
            plan_s=keys.plan_time,
            refresh_s=keys.refresh_time,
        ),
        wall_clock=keys.clock == "wall",
    )
    return None if conditions == preset else conditions


def _with_given(frozen: Any, **values: object) -> Any:
    return replace(frozen, **{name: value for name, value in values.items() if value is not None})


def _bursts(entry: BurstsEntry) -> Bursts:
    def span(values: list[float]) -> Span:
        return min(values), max(values)

    return Bursts(entry.duty, span(entry.length), span(entry.level), entry.center_frequency, entry.bandwidth)
