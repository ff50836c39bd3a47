"""Whether a stored schedule, channel file or calibration fits a bench and the radios that answer."""

import logging
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import TypeVar

import numpy as np

from drivers.radio import RadioInfo
from schedules import Channels, Schedule, ap_powers
from schedules.support.atomic import PathLike
from schedules.support.checks import listed
from testbed.bench.model import Bench, BenchRadio, BenchUser
from testbed.errors import InputError
from testbed.link.record import Calibration

logger = logging.getLogger(__name__)

_CLOCK_SKEW_S = 60.0
_POWER_TOLERANCE = 1.001
Member = TypeVar("Member", BenchRadio, BenchUser)


def match_names(names: Sequence[str], members: Sequence[Member], kind: str) -> list[Member]:
    """The bench's APs or users for these names: by name if all are there, or else in order if as many."""
    by_name = {member.name: member for member in members}
    if names and all(name in by_name for name in names):
        return [by_name[name] for name in names]
    if not names or len(names) == len(members):
        return list(members)
    raise InputError(
        f"it is for {len(names)} {kind}s, and the bench has {len(members)}, without "
        f"{listed([name for name in names if name not in by_name])}. Use the bench that was sounded."
    )


def needs_joint_transmission(schedule: Schedule, aps: Sequence[BenchRadio]) -> bool:
    """Whether any user is served by two APs at once."""
    firsts = np.cumsum([0, *(ap.antennas for ap in aps[:-1])])
    sending = np.logical_or.reduceat(schedule.precoders.any(axis=1), firsts, axis=1)
    return any(
        sending[index][:, users == user].any(axis=1).sum() > 1
        for index, users in enumerate(schedule.stream_user)
        if schedule.slot_counts[index]
        for user in set(users.tolist()) - {-1}
    )


def check_schedule_fits(bench: Bench, schedule: Schedule, path: PathLike) -> None:
    """Raise InputError, naming `path`, unless the bench has the antennas, the power and the sync for it."""
    try:
        aps = match_names(schedule.ap_names, bench.aps, "AP")
        match_names(schedule.user_names, bench.users, "user")
        if schedule.channels is not None:
            check_channels_fit(bench, schedule.channels)
        _check_precoders(bench, schedule, aps)
    except InputError as error:
        raise InputError(f"{path} does not fit {bench.path or 'the bench'}: {error}") from None


def check_channels_fit(bench: Bench, channels: Channels) -> None:
    aps, users = (
        match_names(channels.ap_names, bench.aps, "AP"),
        match_names(channels.user_names, bench.users, "user"),
    )
    here = [(ap.name, ap.antennas) for ap in aps] + [(user.name, len(user.antennas)) for user in users]
    for (name, count), there in zip(here, [*channels.ap_antennas, *channels.user_antennas], strict=True):
        if count != there:
            raise InputError(f"it gives {name} {there} antennas, and the bench {count}. Sound this bench.")
    check_same_frequency(bench, channels)


def check_same_frequency(bench: Bench, channels: Channels) -> None:
    """An imported file may be replayed at any frequency, but a sounding holds at its own."""
    frequency_hz = channels.center_frequency_hz
    is_sounded = channels.provenance.get("source") == "sounding"
    if is_sounded and frequency_hz and not math.isclose(frequency_hz, bench.center_frequency_hz):
        raise InputError(
            f"it was sounded at {frequency_hz / 1e6:.9g} MHz, and the bench is at "
            f"{bench.center_frequency_hz / 1e6:.9g} MHz. Sound again."
        )


def _check_precoders(bench: Bench, schedule: Schedule, aps: Sequence[BenchRadio]) -> None:
    antennas = [ap.antennas for ap in aps]
    if sum(antennas) != schedule.precoders.shape[2]:
        raise InputError(
            f"it is for {schedule.precoders.shape[2]} antennas, and the APs have {sum(antennas)}. "
            "Sound this bench, and schedule again."
        )
    powers_mw = ap_powers(schedule.precoders, np.repeat(np.arange(len(aps)), antennas)).max(axis=0, initial=0)
    for ap, power_mw in zip(aps, powers_mw, strict=True):
        if power_mw > 10 ** ((ap.power_dbm or 0) / 10) * _POWER_TOLERANCE:
            raise InputError(
                f"it has {ap.name} send {10 * math.log10(power_mw):.2f} dBm, over its power_dbm of "
                f"{ap.power_dbm:g}. Sound this bench, and schedule again."
            )
    if bench.sync == "free" and needs_joint_transmission(schedule, aps):
        raise InputError(
            "it serves a user from several APs at once, which sync: free cannot do. Schedule without joint "
            "transmission, or give the APs a shared clock."
        )


def warn_of_twins(present: Mapping[str, RadioInfo]) -> None:
    """Only a warning, since a driver may give all its radios one serial number."""
    first_with: dict[str, str] = {}
    for name, info in present.items():
        if info.serial and (first := first_with.setdefault(info.serial, name)) != name:
            logger.warning(
                "Radios %s and %s have the same serial number, %s, so their uris may lead to one board. "
                "Give each board an address of its own.",
                first,
                name,
                info.serial,
            )


def check_calibration(
    calibration: Calibration,
    bench: Bench,
    present: Mapping[str, RadioInfo] | None = None,
    path: PathLike = "the calibration",
) -> None:
    """Raise InputError with the first reason why not. Serial numbers are known once radios are open."""
    for reason in _objections(calibration, bench, present or {}):
        raise InputError(f"{path} does not hold for this bench: {reason}. Run `testbed calibrate` again.")


def _objections(calibration: Calibration, bench: Bench, present: Mapping[str, RadioInfo]) -> Iterator[str]:
    def megahertz(value_hz: float) -> str:
        return f"{value_hz / 1e6:.12g} MHz"

    settings: list[tuple[str, object, object]] = [
        (
            "center_frequency",
            megahertz(calibration.center_frequency_hz),
            megahertz(bench.center_frequency_hz),
        ),
        ("sample_rate", megahertz(calibration.sample_rate_hz), megahertz(bench.sample_rate_hz)),
        ("sync", calibration.sync, bench.sync),
    ]
    for radio in bench.radios:
        known = calibration.radios.get(radio.name)
        if known is None or known.is_ap != (radio in bench.aps):
            yield f"it has no {'AP' if radio in bench.aps else 'user radio'} {radio.name}"
            return
        for key in ("driver", "antennas", "power_dbm"):
            settings.append((f"{key} of {radio.name}", getattr(known, key), getattr(radio, key)))
        if radio.name in present:
            settings.append((f"the serial number of {radio.name}", known.serial, present[radio.name].serial))
    for what, then, now in settings:
        if then != now:
            yield f"{what} was {then}, and is now {now}"

    age_s, limit_s = calibration.age_s, bench.sounding.calibration_max_age_s
    if age_s > limit_s:
        yield f"it is stale, at {age_s:.0f} s old when sounding.calibration_max_age is {limit_s:g} s"
    if age_s < -_CLOCK_SKEW_S:
        yield f"it is dated {-age_s:.0f} s in the future, so its age is unknown"
    if bench.sounding.method == "reciprocity" and not any(
        r.reciprocity.any() for r in calibration.radios.values()
    ):
        yield "it has no reciprocity coefficients"
