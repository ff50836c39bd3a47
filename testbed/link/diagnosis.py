"""What is wrong with the air or the radios, from what calibration, sounding and delivery have measured."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from statistics import median
from typing import Literal

from calibration.arrays import decibels
from schedules.support.checks import listed
from testbed.link.mishaps import Mishaps
from testbed.link.record import Calibration

_LEAST_DUTY = 0.003
_LEAST_SPUR_DB = -10.0
_SURVEY = "`testbed survey` finds a quieter center_frequency."


@dataclass(frozen=True)
class Fault:
    """One thing that was found wrong with the air or the radios."""

    kind: Literal["bursts", "spur", "slips", "lost samples", "motion"]
    message: str
    mend: str
    figures: dict[str, float]
    """What was measured. docs/delivery.md lists the keys of each kind."""


def diagnose(
    calibration: Calibration, mishaps: Mishaps, coherence_times_s: Mapping[str, float]
) -> tuple[Fault, ...]:
    """`coherence_times_s` are those of the users whose channels were seen to move."""
    return (*_bursts(calibration), *_spur(calibration), *_mishaps(mishaps), *_motion(coherence_times_s))


def _bursts(calibration: Calibration) -> Iterator[Fault]:
    heard = {n: radio.bursts for n, radio in calibration.radios.items() if radio.burst_duty >= _LEAST_DUTY}
    if heard:
        duty = median(each.duty for each in heard.values())
        level_db = decibels(median(level for each in heard.values() for level in each.levels))
        yield Fault(
            "bursts",
            f"Bursts fill {duty:.1%} of the time at {listed(list(heard))}, {level_db:.0f} dB over the noise.",
            f"Another network shares this frequency. {_SURVEY}",
            {"duty": duty, "level_db": level_db},
        )


def _spur(calibration: Calibration) -> Iterator[Fault]:
    spurs = [
        (decibels(radio.spurs[0].power / radio.noise_mw.mean()), radio.spurs[0].frequency, name)
        for name, radio in calibration.radios.items()
        if radio.spurs
    ]
    if spurs := sorted((each for each in spurs if each[0] >= _LEAST_SPUR_DB), reverse=True):
        level_db, frequency, name = spurs[0]
        offset_hz = frequency * calibration.sample_rate_hz
        others = f" There is also one at {listed([each[2] for each in spurs[1:]])}." if spurs[1:] else ""
        yield Fault(
            "spur",
            f"A spur lies {offset_hz / 1e3:+.0f} kHz from the carrier at {name}, {level_db:.0f} dB over the "
            f"band's noise.{others}",
            f"It is subtracted from every capture. To be rid of it, move USB 3 cables away. {_SURVEY}",
            {
                "offset_hz": offset_hz,
                "frequency_hz": calibration.center_frequency_hz + offset_hz,
                "level_db": level_db,
            },
        )


def _mishaps(mishaps: Mishaps) -> Iterator[Fault]:
    if late := mishaps.late_pushes:
        yield Fault(
            "slips",
            f"In {late} of {mishaps.pushes} pushes an AP slipped against the others.",
            "Those were pushed again, which costs time. `testbed check-board` tests a board's gated start.",
            {"late_pushes": late, "pushes": mishaps.pushes},
        )
    if lossy := mishaps.lossy_captures.total():
        radios = list(mishaps.lossy_captures)
        yield Fault(
            "lost samples",
            f"{lossy} of {mishaps.captures} captures lost samples, at {listed(radios)}.",
            "Those were taken again. Give each radio a USB port of its own, or lower sample_rate.",
            {"lossy_captures": lossy, "captures": mishaps.captures},
        )


def _motion(coherence_times_s: Mapping[str, float]) -> Iterator[Fault]:
    if coherence_times_s:
        time_s, users = median(coherence_times_s.values()), list(coherence_times_s)
        yield Fault(
            "motion",
            f"The channels of {listed(users)} move, with a coherence time of {time_s:.2g} s.",
            "Precoders are refreshed between pushes. For more, keep people away or use a faster link.",
            {"coherence_time_s": time_s},
        )
