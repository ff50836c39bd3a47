"""The calibration file: one dataset for each field of a radio, over all radios or all antennas."""

import math
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

import numpy as np

from calibration.interference import LEVEL_QUANTILES, MOST_SPURS, BurstStatistics, Spur
from calibration.ofdm import FrameLayout
from drivers.checks import MAX_FRAME_SAMPLES
from schedules.support.atomic import PathLike
from schedules.support.checks import Kind, check_range, check_shape, unique_names
from schedules.support.files import StoredFile, create_file, open_file, write_names
from schedules.support.limits import MAX_TX, MAX_USERS
from testbed.errors import InputError

CALIBRATION_FORMAT = "mimo-testbed-calibration"

_TEXTS = ("name", "driver", "serial")
_OF_RADIOS: dict[str, Kind] = {
    "is_ap": "integer",
    "receive_gain_db": "real",
    "quantisation_mw": "real",
    "snr": "real",
    "frequency_offset_hz": "real",
    "evm": "real",
    "shift_samples": "integer",
    "delay_samples": "real",
    "phase_jitter_rad": "real",
    "delay_jitter_samples": "real",
}
_OF_ANTENNAS: dict[str, Kind] = {
    "noise_mw": "real",
    "receive_dc": "complex",
    "receive_image": "complex",
    "transmit_image": "complex",
    "transmit_leakage": "complex",
    "phase_rad": "real",
    "reciprocity": "complex",
    "reciprocity_error": "real",
}
_NEVER_NEGATIVE = (
    "snr",
    "quantisation_mw",
    "evm",
    "phase_jitter_rad",
    "delay_jitter_samples",
    "noise_mw",
    "reciprocity_error",
)
_LAYOUT = ("fft_size", "subcarriers", "subbands", "symbol_slots")
_MEND = "Run `testbed calibrate` again."


def write_calibration(
    path: PathLike, settings: Mapping[str, Any], radios: Sequence[Mapping[str, Any]], overwrite: bool
) -> None:
    """`settings` and `radios` hold the fields of a Calibration and of each RadioCalibration."""
    with create_file(path, CALIBRATION_FORMAT, overwrite) as file:
        file.attrs["measured_at"] = settings["measured_at"].isoformat()
        file.attrs["sync"] = settings["sync"]
        file.attrs["joint_transmission_note"] = settings["joint_transmission_note"] or ""
        for key in ("center_frequency_hz", "sample_rate_hz"):
            file.attrs[key] = float(settings[key])
        for key in ("simulated", "joint_transmission"):
            file.attrs[key] = int(settings[key])
        for key in _LAYOUT:
            file[f"frame/{key}"] = getattr(settings["layout"], key)
        file["frame/blank_slots"] = np.array(settings["layout"].blank_slots, int)
        for key in _TEXTS:
            write_names(file, f"radios/{key}", [radio[key] for radio in radios])
        file["radios/antennas"] = [len(radio["noise_mw"]) for radio in radios]
        file["radios/may_transmit"] = [int(radio["power_dbm"] is not None) for radio in radios]
        file["radios/power_dbm"] = [float(radio["power_dbm"] or 0) for radio in radios]
        for key, kind in _OF_RADIOS.items():
            file[f"radios/{key}"] = np.array([r[key] for r in radios], int if kind == "integer" else float)
        for key in _OF_ANTENNAS:
            file[f"antennas/{key}"] = np.concatenate([radio[key] for radio in radios])
        for key, values in _interference_columns(radios).items():
            file[f"interference/{key}"] = values


def _interference_columns(radios: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    def padded(rows: Sequence[Sequence[float]], width: int) -> Any:
        return np.array([[*row, *[0.0] * (width - len(row))] for row in rows])

    bursts, spurs = ([radio[key] for radio in radios] for key in ("bursts", "spurs"))
    return {
        "burst_duty": [each.duty for each in bursts],
        "burst_blocks": [each.blocks for each in bursts],
        "burst_levels": padded([each.levels for each in bursts], len(LEVEL_QUANTILES)),
        "spur_frequency": padded([[spur.frequency for spur in own] for own in spurs], MOST_SPURS),
        "spur_mw": padded([[spur.power for spur in own] for own in spurs], MOST_SPURS),
    }


def read_calibration(path: PathLike) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """The settings and the radios, as `write_calibration` takes them."""
    with open_file(path, CALIBRATION_FORMAT) as stored:
        if "radios/name" not in stored:
            raise InputError("this is not a calibration file. Give one that `testbed calibrate` wrote.")
        settings = {
            "measured_at": _time(stored),
            "center_frequency_hz": _hertz(stored, "center_frequency_hz"),
            "sample_rate_hz": _hertz(stored, "sample_rate_hz"),
            "sync": str(stored.attribute("sync")),
            "simulated": stored.attribute("simulated") == 1,
            "layout": _layout(stored),
            "joint_transmission": stored.attribute("joint_transmission") == 1,
            "joint_transmission_note": str(stored.attribute("joint_transmission_note") or "") or None,
        }
        radios = _radios(stored)
        aps = [radio for radio in radios if radio["is_ap"]]
        if not any(ap["snr"] for ap in aps) or any(ap["power_dbm"] is None for ap in aps):
            raise InputError(f"it has no AP that was heard, or an AP without a power. {_MEND}")
        return settings, radios


def _time(stored: StoredFile) -> datetime:
    try:
        return datetime.fromisoformat(str(stored.attribute("measured_at"))).astimezone()
    except (ValueError, OverflowError):
        raise InputError(f"measured_at is not a date and time. {_MEND}") from None


def _hertz(stored: StoredFile, key: str) -> float:
    value = stored.attribute(key)
    if not isinstance(value, int | float) or not 0 < value < math.inf:
        raise InputError(f"{key} is {value!r}, not a frequency. {_MEND}")
    return float(value)


def _layout(stored: StoredFile) -> FrameLayout:
    blanks = stored.array("frame/blank_slots", "integer", limit=MAX_FRAME_SAMPLES).ravel()
    sizes = {key: stored.array(f"frame/{key}", "integer", limit=1) for key in _LAYOUT}
    try:
        layout = FrameLayout(
            **{key: size.item() for key, size in sizes.items()},
            blank_slots=tuple(np.unique(blanks).tolist()),
        )
    except ValueError as error:
        raise InputError(f"frame: {error}. {_MEND}") from None
    check_range(np.array(layout.frame_samples), "the frame's length", 1, MAX_FRAME_SAMPLES, _MEND)
    check_range(blanks, "frame/blank_slots", 0, layout.positions - 1, _MEND)
    return layout


def _radios(stored: StoredFile) -> list[dict[str, Any]]:
    def column(group: str, key: str, kind: Kind, length: int) -> Any:
        values = stored.array(f"{group}/{key}", kind, limit=MAX_USERS * MAX_TX)
        check_shape(values, f"{group}/{key}", **{group: length})
        if key in _NEVER_NEGATIVE:
            check_range(values, f"{group}/{key}", 0, math.inf, _MEND)
        return values

    count = math.prod(stored.shape("radios/name"))
    columns: dict[str, Any] = {key: stored.names(f"radios/{key}") or () for key in _TEXTS}
    unique_names(columns["name"], "radios/name", count, "radio")
    for key in _TEXTS:
        check_shape(np.array(columns[key]), f"radios/{key}", radios=count)
    antennas = column("radios", "antennas", "integer", count)
    check_range(antennas, "radios/antennas", 1, MAX_TX, _MEND)
    columns |= {key: column("radios", key, kind, count).tolist() for key, kind in _OF_RADIOS.items()}
    columns["is_ap"] = [bool(flag) for flag in columns["is_ap"]]
    powers_dbm = column("radios", "power_dbm", "real", count).astype(object)
    columns["power_dbm"] = np.where(
        column("radios", "may_transmit", "integer", count), powers_dbm, np.array(None)
    )
    for key, kind in _OF_ANTENNAS.items():
        columns[key] = np.split(column("antennas", key, kind, int(antennas.sum())), np.cumsum(antennas)[:-1])
    if "interference/burst_duty" in stored:
        columns |= _interference(stored, count)
    return [{key: values[index] for key, values in columns.items()} for index in range(count)]


def _interference(stored: StoredFile, count: int) -> dict[str, Any]:
    def column(key: str, lowest: float, highest: float, **width: int) -> Any:
        values = stored.array(f"interference/{key}", "real", limit=MAX_USERS * MAX_TX)
        check_shape(values, f"interference/{key}", radios=count, **width)
        check_range(values, f"interference/{key}", lowest, highest, _MEND)
        return values.tolist()

    bursts = zip(
        column("burst_duty", 0, 1),
        column("burst_levels", 0, math.inf, quantiles=len(LEVEL_QUANTILES)),
        column("burst_blocks", 0, 2**40),
        strict=True,
    )
    frequencies = column("spur_frequency", -1, 1, spurs=MOST_SPURS)
    powers = column("spur_mw", 0, math.inf, spurs=MOST_SPURS)
    return {
        "bursts": [BurstStatistics(duty, tuple(levels) * (duty > 0), int(n)) for duty, levels, n in bursts],
        "spurs": [
            tuple(Spur(*pair) for pair in zip(*own, strict=True) if pair[1])
            for own in zip(frequencies, powers, strict=True)
        ],
    }
