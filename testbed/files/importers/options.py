"""What `testbed import` was asked to do, and the command line that asks it."""

import logging
import math
import os
import re
import shlex
import subprocess
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal, get_args

from testbed.errors import InputError
from testbed.files.text.numbers import POINT_MEND, may_be_one_number
from testbed.files.text.quantities import Dbm, Decibels, Hertz, Whole, nearest, read_flag

logger = logging.getLogger(__name__)

GapRule = Literal["drop", "zero", "refuse"]
MAX_LEVEL_DB = 300
MAX_LISTED = 100_000


@dataclass(frozen=True)
class ImportOptions:
    """The flags of `testbed import`, each under its own name. Lists and ranges are text, as typed."""

    var: str | None = None
    axes: str | None = None
    ap_ports: str | None = None
    user_ports: str | None = None
    uplink: bool = False
    samples_per_user: int | None = None
    pilot_offset: int | None = None
    no_fftshift: bool = False
    subcarriers: int | None = None
    subcarrier_spacing: str | None = None
    users: str | None = None
    rx: str | None = None
    tx: str | None = None
    band: str | None = None
    subbands: str | None = None
    snapshot: str | None = None
    aps: str | None = None
    gaps: GapRule = "drop"
    min_snr_db: float | None = None
    snr_db: float | None = None
    ap_power_dbm: str | None = None
    noise_dbm: str | None = None
    gain_db: float | None = None
    center_frequency: str | None = None
    bandwidth: str | None = None
    output: str | None = None
    delays: str | None = None
    chip: str | None = None
    transmitter: str | None = None
    reader: str | None = None

    def __post_init__(self) -> None:
        for name in ("min_snr_db", "snr_db", "gain_db"):
            value = getattr(self, name)
            if value is not None and not (math.isfinite(value) and abs(value) <= MAX_LEVEL_DB):
                raise InputError(f"{flag(name)} is {value}; give a number within ±{MAX_LEVEL_DB} dB")
        if self.snr_db is not None and self.noise_dbm is not None:
            raise InputError("--snr-db and --noise-dbm both set the noise; give one of them")
        if self.gaps not in get_args(GapRule):
            raise InputError(f"--gaps is {self.gaps!r}; give {' or '.join(get_args(GapRule))}")
        for name, least in (("subcarriers", 1), ("samples_per_user", 1), ("pilot_offset", 0)):
            if (value := getattr(self, name)) is not None and value < least:
                raise InputError(f"{flag(name)} is {value}; give {least} or more")

    def with_flags(self, flags: Mapping[str, Any]) -> "ImportOptions":
        """A copy with `flags` set, each given as text or as the Python value that the text stands for."""
        kinds = {field.name: get_args(field.type) for field in fields(self)}
        changes: dict[str, Any] = {}
        for name, value in flags.items():
            if name not in kinds:
                raise InputError(f"{name} is not a flag of import. {nearest(name, kinds)}.")
            if value is None or (isinstance(value, bool) and not kinds[name]):
                changes[name] = getattr(ImportOptions, name) if value is None else value
            elif float in kinds[name]:
                changes[name] = read_flag(flag(name), str(value), Decibels)
            elif int in kinds[name]:
                changes[name] = int(read_flag(flag(name), str(value), Whole))
            elif kinds[name]:
                changes[name] = _as_typed(value)
            else:
                raise InputError(f"{name} is {value!r}; give True or False")
        return replace(self, **changes)

    def given(self) -> dict[str, object]:
        """The options that differ from their defaults."""
        values = {field: getattr(self, field.name) for field in fields(self)}
        return {field.name: value for field, value in values.items() if value != field.default}


def _as_typed(value: object) -> str:
    if isinstance(value, range | slice):
        return ":".join("" if end is None else str(end) for end in (value.start, value.stop, value.step or 1))
    if isinstance(value, Iterable) and not isinstance(value, str):
        return ", ".join(map(_as_typed, value))
    return str(value)


class UnclearError(InputError):
    """The options do not settle how to read a file. A command to try is added, without `forget`."""

    def __init__(self, message: str, *forget: str) -> None:
        super().__init__(message)
        self.forget = forget


def flag(name: str) -> str:
    return "-o" if name == "output" else "--" + name.replace("_", "-")


def command_line(paths: Sequence[Path], options: ImportOptions) -> str:
    """An import command that can be pasted into a shell, whatever the files and variables are called."""
    words = ["testbed", "import", *(_not_a_flag(str(path)) for path in paths)]
    stem = re.sub(r"[^\w.]+", "-", paths[0].stem).strip("-.")[:40] or "imported"
    given = replace(options, output=None).given() | {"output": options.output or f"{stem}-channels.h5"}
    for name, value in given.items():
        words.append(flag(name))
        if value is not True:
            words.append(str(value).removesuffix(".0") if isinstance(value, float) else str(value))
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def _not_a_flag(path: str) -> str:
    return f"./{path}" if path.startswith("-") else path


def parse_indices(name: str, text: str | None, length: int) -> Sequence[int]:
    """Read `3`, `0:30`, `::4` or `0,2,8:12` as indices into an axis. A range stops before its end."""
    if text is None:
        return range(length)
    parts = [_parse_range(name, part.strip(), length) for part in text.split(",")]
    if len(parts) == 1:
        return parts[0]
    if sum(map(len, parts)) > MAX_LISTED:
        raise InputError(f"{flag(name)} lists more than {MAX_LISTED:,} indices; give a single range")
    indices = [index for part in parts for index in part]
    if len(set(indices)) < len(indices):
        raise InputError(f"{flag(name)} {text} names an index twice; list each once")
    return indices


def _parse_range(name: str, text: str, length: int) -> range:
    match = re.fullmatch(r"(\d{1,18})|(\d{0,18}):(\d{0,18})(?::([1-9]\d{0,17}))?", text)
    if not match:
        raise InputError(f"{flag(name)}: cannot read {text!r}; write it like 3, 0:30, 0:300:10 or 0,2,5")
    single, start, stop, step = match.groups()
    first = int(single or start or 0)
    end = first + 1 if single else int(stop or length)
    if first >= length or end > length:
        raise InputError(
            f"{flag(name)} {text} is out of range: that axis has length {length}, so stay within 0:{length}"
        )
    if end <= first:
        raise InputError(f"{flag(name)} {text} selects nothing: a range stops before its end")
    return range(first, end, int(step or 1))


def parse_aps(text: str, antennas: int) -> list[int]:
    """Read `4,4,4` or `3x4` (three APs of four antennas) as each AP's number of antennas."""
    groups = []
    for part in text.lower().split(","):
        match = re.fullmatch(r"\s*(?:([1-9]\d{0,4})\s*x\s*)?([1-9]\d{0,8})\s*", part)
        if not match:
            raise InputError(f"--aps: cannot read {part!r}; give each AP's antennas, like 4,4,4 or 3x4")
        groups.append((int(match[1] or 1), int(match[2])))
    total = sum(count * size for count, size in groups)
    if total != antennas:
        mend = f", or keep the first {total} with --tx 0:{total}" if total < antennas else ""
        raise InputError(
            f"--aps {text} adds up to {total} antennas, but the tx axis has {antennas}; "
            f"list the antennas of each AP so that they add up to {antennas}{mend}"
        )
    return [size for count, size in groups for _ in range(count)]


def parse_hertz(name: str, text: str | None) -> float | None:
    hertz = None if text is None else read_flag(flag(name), text, Hertz)
    if hertz is not None and not 0 < hertz < math.inf:
        raise InputError(f"{flag(name)} is {text}; give a frequency above zero, such as 2.4GHz")
    return hertz


def parse_dbm(name: str, text: str, count: int, radios: str) -> list[float]:
    """One level for all `count` radios, or one for each. Beside semicolons, commas are decimal."""
    parts = text.split(";" if ";" in text else ",")
    joinable = [pair for pair in pairwise(parts) if may_be_one_number(*pair) and not {";", "."} & set(text)]
    mend = f"{POINT_MEND}, and separate values with semicolons"
    if len(parts) not in (1, count):
        raise InputError(
            f"{flag(name)} has {len(parts)} values for {count} {radios}; give 1 or {count}"
            + f". {mend}" * bool(joinable)
        )
    if len(parts) == 2 and joinable:
        doubt = f"{flag(name)} {text} may be one level with a decimal comma, or one for each of 2 {radios}"
        if not (parts[0].isdigit() and re.fullmatch(r"0|[1-9]\d*", parts[1])):
            raise InputError(f"{doubt}. {mend}")
        logger.warning("%s. It is read as two. %s.", doubt, mend)
    return [read_flag(flag(name), part, Dbm) for part in parts] * (count // len(parts))


def format_indices(indices: Sequence[int], most: int = 8) -> str:
    """`0, 4:9, 12` for a message, cut short after `most` runs."""
    runs: list[list[int]] = []
    for index in indices:
        if runs and runs[-1][1] == index:
            runs[-1][1] += 1
        else:
            runs.append([index, index + 1])
    words = [str(start) if stop == start + 1 else f"{start}:{stop}" for start, stop in runs[:most]]
    return ", ".join(words) + (f", ... ({len(indices)} in all)" if len(runs) > most else "")
