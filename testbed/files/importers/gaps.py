"""Finding what is missing from a recording, saying so, and dropping it by the stated rules."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from schedules.support.checks import listed
from testbed.errors import InputError
from testbed.files.importers.contents import NoiseFloor
from testbed.files.importers.options import GapRule, format_indices
from testbed.files.importers.selection import ORDER

logger = logging.getLogger(__name__)

Mask = NDArray[np.bool_]
FLOOR_MARGIN_DB = 3.0  # a pilot that doubles the power of the noise is as strong as the noise


@dataclass
class Selection:
    """Channels on their way in, with the file's index of everything that is still kept."""

    h: NDArray[np.complex128]  # [snapshot, subband, user, rx, tx]
    kept: dict[str, list[int]]
    user_names: Sequence[str] | None = None
    gaps: list[str] = field(default_factory=list)

    def report(self, message: str) -> None:
        logger.warning("%s", message)
        self.gaps.append(message)

    def name(self, axis: str, mask: Mask) -> str:
        """`users 3, 5`, as the file counts them."""
        indices = np.compress(mask, self.kept[axis]).tolist()
        noun = f"{axis} antenna" if axis in ("rx", "tx") else axis
        names = self.user_names if axis == "user" else None
        which = listed(names[index] for index in indices) if names else format_indices(indices)
        return f"{noun}{'s' * (len(indices) > 1)} {which}"

    def drop(self, axis: str, mask: Mask, rule: str, mend: str = "select another part of the file") -> None:
        if mask.all():
            raise InputError(f"nothing is left after dropping {self.name(axis, mask)} ({rule}); {mend}")
        if mask.any():
            self.report(f"dropped {self.name(axis, mask)}: {rule}")
            self.h = np.compress(~mask, self.h, axis=ORDER.index(axis))
            self.kept[axis] = np.compress(~mask, self.kept[axis]).tolist()


def _others(*axes: str) -> tuple[int, ...]:
    return tuple(position for position, axis in enumerate(ORDER) if axis not in axes)


def _any_for_each(values: NDArray[Any], *axes: str) -> Mask:
    """For each index along `axes`: is anything there true, or not zero?"""
    return np.asarray(values.any(axis=_others(*axes)))


def close_gaps(selection: Selection, rule: GapRule) -> None:
    """Leave only finite values, in snapshots that hold something."""
    _zero_absent_antennas(selection.h)
    missing = ~np.isfinite(selection.h)
    empty = ~_any_for_each(~missing & (selection.h != 0), "snapshot")
    if rule == "refuse" and (missing.any() or empty.any()):
        raise InputError(f"{_summary(selection, missing, empty)}; give --gaps drop or --gaps zero")
    selection.drop("snapshot", empty, "empty, with nothing but NaN or zeros")
    if rule == "zero":
        missing = ~np.isfinite(selection.h)
        if missing.any():
            users = selection.name("user", _any_for_each(missing, "user"))
            selection.report(f"set {missing.sum():,} missing values of {users} to zero (--gaps zero)")
            selection.h[missing] = 0
    elif missing.any():
        _drop_missing(selection)
    silent = ~_any_for_each(selection.h, "snapshot", "user")
    if silent.any():
        users = selection.name("user", np.asarray(silent.any(axis=0)))
        snapshots = selection.name("snapshot", np.asarray(silent.any(axis=1)))
        selection.report(f"kept {users}, out of reach with a channel of zero in {snapshots}")


def _zero_absent_antennas(h: NDArray[np.complex128]) -> None:
    """Last rx rows that a user never has are antennas that it lacks, not gaps."""
    present = _any_for_each(np.isfinite(h), "user", "rx")
    beyond_last = np.cumsum(present[:, ::-1], axis=1)[:, ::-1] == 0
    h[:, :, beyond_last & present.any(axis=1, keepdims=True)] = 0


def _summary(selection: Selection, missing: Mask, empty: Mask) -> str:
    if not missing.any():
        return f"there is nothing but zeros in {selection.name('snapshot', empty)}"
    users = selection.name("user", _any_for_each(missing, "user"))
    return f"{missing.sum():,} values of {users} are missing (NaN or infinite)"


def _drop_missing(selection: Selection) -> None:
    for axis in ("user", "tx", "subband"):
        finite = np.isfinite(selection.h)
        has_data = _any_for_each(finite & (selection.h != 0), axis)
        selection.drop(axis, ~has_data & _any_for_each(~finite, axis), "no data, only NaN")
    holed = ~np.isfinite(selection.h)
    mend = "give --gaps zero to read missing values as no signal"
    by_snapshot, by_user = _any_for_each(holed, "snapshot"), _any_for_each(holed, "user")
    if by_snapshot.mean() <= by_user.mean():
        selection.drop("snapshot", by_snapshot, "some values are missing (NaN or infinite)", mend)
    else:
        selection.drop("user", by_user, "some values are missing (NaN or infinite)", mend)


def check_noise_floor(selection: Selection, floor: NoiseFloor, min_snr_db: float | None) -> None:
    """Report the pilots that are lost in the noise, and drop them if `min_snr_db` is given."""
    margin_db = FLOOR_MARGIN_DB if min_snr_db is None else min_snr_db
    threshold = floor.power / floor.symbols_averaged * 10 ** (margin_db / 10)
    power = (abs(selection.h) ** 2).mean(axis=_others("snapshot", "user"))
    weak_users = np.median(power, axis=0) < threshold
    absent = (power < threshold) & ~weak_users
    weak_snapshots = absent.any(axis=1)
    level = f"less than {margin_db:g} dB over the noise floor"
    in_most = f"{level} in most snapshots"
    at_times = f"{selection.name('user', absent.any(axis=0))} {level}"
    if min_snr_db is not None:
        selection.drop("user", weak_users, in_most, "lower --min-snr-db")
        selection.drop("snapshot", weak_snapshots, at_times, "lower --min-snr-db")
        return
    for axis, weak, reason in (("user", weak_users, in_most), ("snapshot", weak_snapshots, at_times)):
        if weak.any():
            selection.report(f"kept {selection.name(axis, weak)}: {reason}; drop with --min-snr-db 3")


def antennas_in_use(h: NDArray[np.complex128]) -> Sequence[int]:
    """Each user's rx rows, up to the last that is not zero."""
    used = _any_for_each(h, "user", "rx")
    return [int(used.shape[1] - row[::-1].argmax()) for row in used]
