"""The channel file, to and from the fields of `Channels`. A schedule file has its keys under `channels`."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from schedules.errors import InputError
from schedules.support.arrays import Complex
from schedules.support.atomic import PathLike, atomic_path
from schedules.support.containers import StoredFile
from schedules.support.files import CHANNELS_FORMAT, VERSION, create_file, open_file, plain, write_names
from schedules.support.limits import MAX_SUBBANDS, MAX_TX, MAX_USERS, check_channel_shape, check_entries
from schedules.uncertainty import Uncertainty

_RADIOS = ("ap_antennas", "ap_power_dbm", "noise_dbm", "user_antennas", "user_names", "ap_names")
_ERRORS = ("estimation_error", "phase_jitter_rad", "evm")
_FREQUENCIES = ("center_frequency_hz", "bandwidth_hz")
_POSITIONS = ("ap_positions_m", "user_positions_m")


@dataclass(frozen=True)
class _StoredSnapshots:
    """Reads one snapshot at a time, and keeps no file open."""

    path: Path
    shape: tuple[int, ...]

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: int) -> Any:
        index = range(len(self))[index]
        with open_file(self.path, CHANNELS_FORMAT) as stored:
            if stored.shape("snapshots") != self.shape:
                raise InputError("snapshots changed since the file was opened. Load it again.")
            return stored.array("snapshots", "complex", index=index)


def stored_snapshots(stored: StoredFile, path: PathLike) -> _StoredSnapshots | None:
    if "snapshots" not in stored:
        return None
    shape = stored.shape("snapshots")
    check_channel_shape(shape[1:], "each of snapshots")
    return _StoredSnapshots(Path(path).resolve(), shape)


def read_channel_fields(stored: StoredFile, group: str = "") -> dict[str, Any]:
    """All but the further snapshots."""
    check_channel_shape(stored.shape(f"{group}H"))
    errors = {
        key: stored.array(group + key, limit=MAX_USERS * MAX_TX) for key in _ERRORS if group + key in stored
    }
    optional = {key: stored.array(group + key, limit=1) for key in _FREQUENCIES if group + key in stored}
    optional = {key: value.item() if value.size else None for key, value in optional.items()}
    optional |= {key: stored.optional(group + key, limit=3 * MAX_USERS) for key in _POSITIONS}
    return dict(
        ap_antennas=stored.array(f"{group}ap_antennas", "integer", limit=MAX_TX),
        ap_power_dbm=stored.array(f"{group}ap_power_dbm", limit=MAX_TX),
        noise_dbm=stored.array(f"{group}noise_dbm", limit=MAX_USERS),
        user_antennas=stored.optional(f"{group}user_antennas", "integer", limit=MAX_USERS),
        h=stored.array(f"{group}H", "complex"),
        user_names=stored.names(f"{group}user_names"),
        ap_names=stored.names(f"{group}ap_names"),
        uncertainty=Uncertainty(**errors) if errors else None,
        provenance=stored.json(f"{group}provenance"),
        noise_profile_db=stored.optional(f"{group}noise_profile_db", limit=MAX_SUBBANDS * MAX_USERS),
        **optional,
    )


def save_channel_fields(
    fields: Mapping[str, Any], snapshots: Iterable[Complex], path: PathLike, overwrite: bool
) -> None:
    """`snapshots` gives the checked arrays of `fields["snapshots"]`, one at a time."""
    shape = None if fields["snapshots"] is None else (len(fields["snapshots"]), *fields["h"].shape)
    if Path(path).suffix.lower() == ".npz":
        contents = {**_contents(fields), "format": CHANNELS_FORMAT, "version": VERSION}
        if shape:
            check_entries(shape, f"{path}: snapshots in an .npz file")
            contents["snapshots"] = np.stack(list(snapshots))
        with atomic_path(path, overwrite) as temporary, temporary.open("wb") as archive:
            np.savez(archive, **contents)
        return
    with create_file(path, CHANNELS_FORMAT, overwrite) as file:
        write_channel_fields(file, fields)
        if shape:
            dataset = file.create_dataset("snapshots", shape, complex)
            for index, h in enumerate(snapshots):
                dataset[index] = h


def write_channel_fields(group: h5py.Group, fields: Mapping[str, Any]) -> None:
    """Write all but the further snapshots."""
    for key, value in _contents(fields).items():
        if isinstance(value, tuple):
            write_names(group, key, value)
        else:
            group[key] = value


def _contents(fields: Mapping[str, Any]) -> dict[str, Any]:
    contents = {"H": fields["h"], "provenance": json.dumps(plain(fields["provenance"]))}
    contents |= {key: fields[key] for key in (*_RADIOS, *_FREQUENCIES, *_POSITIONS, "noise_profile_db")}
    if fields["uncertainty"]:
        contents |= {key: getattr(fields["uncertainty"], key) for key in _ERRORS}
    return {key: value for key, value in contents.items() if value is not None}
