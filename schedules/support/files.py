"""What all the product's files share: `format`, `version` and provenance, and being written atomically."""

import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from schedules.errors import InputError
from schedules.support.atomic import PathLike, atomic_path
from schedules.support.containers import StoredFile as StoredFile
from schedules.support.containers import open_container

VERSION = 1
CHANNELS_FORMAT = "mimo-testbed-channels"
SCHEDULE_FORMAT = "mimo-testbed-schedule"
_OUR_FORMATS = "mimo-testbed"


@contextmanager
def create_file(
    path: PathLike, format: str, overwrite: bool = False, provenance: Mapping[str, Any] | None = None
) -> Iterator[h5py.File]:
    """Write an HDF5 file atomically, in the oldest layout that holds it, which MATLAB can read."""
    with atomic_path(path, overwrite) as temporary, h5py.File(temporary, "w", libver="earliest") as file:
        file.attrs["format"] = format
        file.attrs["version"] = VERSION
        if provenance is not None:
            write_json(file, "provenance", provenance)
        yield file


def write_names(group: h5py.Group, key: str, names: Iterable[str]) -> None:
    group.create_dataset(key, data=list(names), dtype=h5py.string_dtype())


def write_json(group: h5py.Group, key: str, value: Mapping[str, Any]) -> None:
    group.create_dataset(key, data=json.dumps(plain(value)), dtype=h5py.string_dtype())


def plain(value: Any) -> Any:
    """`value` in the types of JSON. NaN and infinity become None, and unknown objects their text."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, str | int | None) else str(value)


@contextmanager
def open_file(path: PathLike, format: str) -> Iterator[StoredFile]:
    """Open a file of `format`, or one that states no format. Errors raised inside get the path in front."""
    try:
        with open_container(Path(path)) as stored:
            _check_format(stored, format)
            _check_version(stored)
            yield stored
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def file_format(path: PathLike) -> str | None:
    """Which of the product's formats a file has; None if it is foreign or unreadable."""
    try:
        with open_container(Path(path)) as stored:
            return _format_of(stored)
    except InputError:
        return None


def _format_of(stored: StoredFile) -> str | None:
    stated = stored.label("format") or ""
    if stated.startswith(_OUR_FORMATS):
        return stated
    if "slot_table" in stored:
        return SCHEDULE_FORMAT
    return CHANNELS_FORMAT if "H" in stored and "ap_antennas" in stored else None


def _check_format(stored: StoredFile, format: str) -> None:
    found = _format_of(stored)
    if found not in (None, format):
        raise InputError(f"its format is {found!r}, but {format!r} is needed here. Check the file's name.")


def _check_version(stored: StoredFile) -> None:
    """A file that a lab wrote itself may carry a `version` that is its own."""
    stated, version = stored.label("format"), stored.label("version") or str(VERSION)
    is_number = re.fullmatch(r"[0-9]+(\.[0-9]+)?", version) is not None
    is_ours = stated.startswith(_OUR_FORMATS) if stated else is_number
    if is_ours and not (is_number and float(version) <= VERSION):
        raise InputError(
            f"it has version {version[:40]}, newer than the {VERSION} that this release reads. "
            "Upgrade mimo-testbed."
        )
