"""Adding users to a channel file, in a later session.

A retune gives each AP a new phase, and the users have moved, so neither shows how the two soundings join.
The APs have not moved, though. What they hear of each other is kept in the file as an anchor.
"""

import itertools
import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from calibration.arrays import Real
from calibration.estimation import subband_channel
from schedules import Channels, Uncertainty
from schedules.support.atomic import PathLike
from testbed.bench.model import Bench
from testbed.errors import BenchError, InputError
from testbed.link.calibrating.levels import set_gains
from testbed.link.calibrating.silence import measure_floors
from testbed.link.compatibility import check_same_frequency
from testbed.link.medium import LiveMedium
from testbed.link.realigning import Reference, realign
from testbed.link.record import Calibration
from testbed.link.slips import hear_in_step

logger = logging.getLogger(__name__)

ANCHOR = "anchor"
_LISTENING_APS = 3
_MOST_SUBBANDS = 8
_TOLERABLE_CHANGE = 0.1
_FIRST_ANTENNA = slice(0, 1)


def measure_anchor(medium: LiveMedium, calibration: Calibration) -> dict[str, Any]:
    """For a channel file's provenance: what the first antenna of a few APs hears of all of them."""
    aps = calibration.heard_aps
    if not calibration.joint_transmission or len(aps) < 2:
        return {}
    listeners = aps[:_LISTENING_APS]
    calibration = measure_floors(medium, set_gains(medium, calibration, aps, listeners), listeners)
    layout = replace(calibration.layout, subbands=min(calibration.layout.subbands, _MOST_SUBBANDS))
    heard = {}
    for name, estimate in hear_in_step(medium, calibration, "anchor", aps, listeners).items():
        h, error = subband_channel(
            layout, estimate.response.rows(_FIRST_ANTENNA), calibration.first_antennas(aps)
        )
        heard[name] = {"real": h.real.tolist(), "imag": h.imag.tolist(), "error": error.tolist()}
    return {ANCHOR: {"aps": aps, "heard": heard}}


def return_to_anchor(medium: LiveMedium, calibration: Calibration, earlier: Channels) -> Calibration:
    """Turn the APs to the phases that they had for `earlier`, or warn that this cannot be done."""
    aps = calibration.heard_aps
    if len(aps) < 2 or not earlier.provenance.get("joint_transmission", True):
        return calibration
    if not calibration.joint_transmission:
        raise BenchError(f"the file was sounded with the APs in step. {calibration.joint_transmission_note}")
    reason = "the file does not say what these APs heard of each other"
    if references := _references(earlier.provenance.get(ANCHOR), calibration):
        listeners = [reference.radio for reference in references]
        calibration = measure_floors(medium, set_gains(medium, calibration, aps, listeners), listeners)
        calibration, change = realign(medium, calibration, aps, references)
        if change <= _TOLERABLE_CHANGE:
            return calibration
        reason = f"the channels between the APs have changed by {change:.0%} of their power"
    logger.warning(
        "The new users see other phases between the APs than the earlier ones, because %s. "
        "Each user's channel is right on its own.",
        reason,
    )
    return calibration


def _references(anchor: Any, calibration: Calibration) -> list[Reference]:
    """None, if the anchor is missing, damaged or of other APs."""
    aps = calibration.heard_aps
    shape = (min(calibration.layout.subbands, _MOST_SUBBANDS), 1, calibration.antenna_counts(aps).sum())
    try:
        references = [
            Reference(
                name,
                _FIRST_ANTENNA,
                (np.array(heard["real"], float) + 1j * np.array(heard["imag"], float)).reshape(shape),
                np.array(heard["error"], float).reshape(len(aps)),
            )
            for name, heard in anchor["heard"].items()
            if anchor["aps"] == aps and name in aps
        ]
    except (KeyError, TypeError, ValueError, AttributeError):
        return []
    return [each for each in references if np.isfinite(each.h).all() and (each.error >= 0).all()]


def check_appendable(earlier: Channels, bench: Bench, path: PathLike) -> None:
    def described(names: Any, antennas: Any, powers_dbm: Any) -> str:
        aps = zip(names, antennas, powers_dbm, strict=True)
        return ", ".join(f"{name} ({count} antennas, {power_dbm:g} dBm)" for name, count, power_dbm in aps)

    then = described(earlier.ap_names, earlier.ap_antennas, earlier.ap_power_dbm)
    now = described(*zip(*((ap.name, ap.antennas, ap.power_dbm) for ap in bench.aps), strict=True))
    try:
        if then != now:
            raise InputError(f"its APs are {then}, and the bench's are {now}. Write a new file.")
        if bench.sounding.subbands not in (None, earlier.subbands):
            raise InputError(f"it has {earlier.subbands} subbands. Set sounding.subbands to that.")
        if earlier.snapshots is not None:
            raise InputError("it holds several snapshots, which the new users would lack. Write a new file.")
        check_same_frequency(bench, earlier)
    except InputError as error:
        raise InputError(f"{path} cannot be appended to: {error}") from None


def appended(earlier: Channels, new: Channels) -> Channels:
    """The users of both. A name that is taken gets a number, as in desk@2."""
    names = list(earlier.user_names)
    for name in new.user_names:
        candidates = itertools.chain([name], (f"{name}@{number}" for number in itertools.count(2)))
        names.append(next(each for each in candidates if each not in names))
    parts, rx = (earlier, new), max(earlier.rx, new.rx)
    doubts = [(part.uncertainty or Uncertainty()).sized(part.users, part.aps) for part in parts]
    return earlier.replace(
        h=np.concatenate(
            [np.pad(part.h, ((0, 0), (0, 0), (0, rx - part.rx), (0, 0))) for part in parts], axis=1
        ),
        noise_dbm=np.concatenate([part.noise_dbm for part in parts]),
        noise_profile_db=_joined_profiles(parts),
        user_antennas=np.concatenate([part.user_antennas for part in parts]),
        user_names=names,
        user_positions_m=None,
        uncertainty=Uncertainty(
            np.concatenate([doubt.estimation_error for doubt in doubts]),
            np.maximum(*(doubt.phase_jitter_rad for doubt in doubts)),
            np.maximum(*(doubt.evm for doubt in doubts)),
        ),
        provenance=earlier.provenance
        | {
            "simulated": any(part.provenance.get("simulated") for part in parts),
            "appended": [
                *earlier.provenance.get("appended", []),
                new.provenance | {"users": names[earlier.users :]},
            ],
        },
    )


def _joined_profiles(parts: Sequence[Channels]) -> Real | None:
    if all(part.noise_profile_db is None for part in parts):
        return None
    return np.hstack(
        [
            np.zeros((part.subbands, part.users)) if part.noise_profile_db is None else part.noise_profile_db
            for part in parts
        ]
    )
