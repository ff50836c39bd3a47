"""The channels from every AP antenna to every user, with the powers and the noise that give them scale."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from schedules.errors import InputError
from schedules.storage.channel_file import read_channel_fields, save_channel_fields, stored_snapshots
from schedules.support.arrays import ChannelAxes, Complex, Integers, Real
from schedules.support.atomic import PathLike
from schedules.support.checks import (
    check_range,
    check_shape,
    numeric_array,
    one_each,
    real_number,
    unique_names,
    whole_number,
)
from schedules.support.files import CHANNELS_FORMAT, open_file
from schedules.support.limits import MAX_LEVEL_DBM, MAX_SNAPSHOTS, MAX_SNR_DB, MAX_TX, check_channel_shape
from schedules.uncertainty import Uncertainty


class Snapshots(Protocol):
    """Further channels, each [subbands, users, rx, tx]: an array, or something that reads them on demand."""

    def __len__(self) -> int: ...

    def __getitem__(self, index: int, /) -> Any: ...


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Channels(ChannelAxes):
    """Checked channels. Their arrays are read-only, and scalars are spread over all users or APs.

    Attributes:
        h: [subbands, users, rx, tx] amplitude gains, y = h x. [users, rx, tx] is taken as one subband.
        ap_antennas: [APs], in their order along tx.
        ap_power_dbm: [APs], each AP's limit over the whole band.
        noise_dbm: [users], per receive antenna over the whole band.
        user_antennas: [users]; the rows of h beyond a user's antennas are zero.
        snapshots: the channels that follow h in time, if any. See `snapshot`.
        noise_profile_db: [subbands, users], each subband's noise relative to `noise_dbm`; None if white.
    """

    h: Complex
    ap_antennas: Integers
    ap_power_dbm: Real
    noise_dbm: Real
    user_antennas: Integers
    user_names: tuple[str, ...]
    ap_names: tuple[str, ...]
    center_frequency_hz: float | None
    bandwidth_hz: float | None
    ap_positions_m: Real | None
    user_positions_m: Real | None
    uncertainty: Uncertainty | None
    provenance: dict[str, Any]
    snapshots: Snapshots | None
    noise_profile_db: Real | None

    def __init__(
        self,
        h: ArrayLike,
        ap_antennas: ArrayLike,
        ap_power_dbm: ArrayLike,
        noise_dbm: ArrayLike,
        user_antennas: ArrayLike | None = None,
        *,
        user_names: Iterable[str] | None = None,
        ap_names: Iterable[str] | None = None,
        center_frequency_hz: float | None = None,
        bandwidth_hz: float | None = None,
        ap_positions_m: ArrayLike | None = None,
        user_positions_m: ArrayLike | None = None,
        uncertainty: Uncertainty | None = None,
        provenance: Mapping[str, Any] | None = None,
        snapshots: Snapshots | None = None,
        noise_profile_db: ArrayLike | None = None,
    ) -> None:
        gains = _gains(h)
        antennas = _ap_antennas(ap_antennas, gains.shape[3])
        users, aps = gains.shape[1], len(antennas)
        vars(self).update(
            h=gains,
            ap_antennas=antennas,
            ap_power_dbm=_levels_dbm(ap_power_dbm, "ap_power_dbm", aps, "AP"),
            noise_dbm=_levels_dbm(noise_dbm, "noise_dbm", users, "user"),
            user_antennas=_user_antennas(user_antennas, gains),
            user_names=unique_names(user_names, "user_names", users, "user"),
            ap_names=unique_names(ap_names, "ap_names", aps, "ap"),
            center_frequency_hz=_frequency(center_frequency_hz, "center_frequency_hz"),
            bandwidth_hz=_frequency(bandwidth_hz, "bandwidth_hz"),
            ap_positions_m=_positions(ap_positions_m, "ap_positions_m", aps),
            user_positions_m=_positions(user_positions_m, "user_positions_m", users),
            uncertainty=uncertainty and uncertainty.sized(users, aps),
            provenance=dict(provenance or {}),
            snapshots=_snapshots(snapshots, gains.shape),
            noise_profile_db=_noise_profile(noise_profile_db, len(gains), users),
        )

    def __repr__(self) -> str:
        return f"<Channels: {self.users} users, {self.aps} APs, h {list(self.h.shape)}>"

    @property
    def aps(self) -> int:
        return len(self.ap_antennas)

    @property
    def ap_of_antenna(self) -> Integers:
        return np.repeat(np.arange(self.aps), self.ap_antennas)

    @property
    def ap_power_mw(self) -> Real:
        return 10 ** (self.ap_power_dbm / 10)

    @property
    def snapshot_count(self) -> int:
        return 1 if self.snapshots is None else 1 + len(self.snapshots)

    @property
    def noise_amplitude(self) -> Real:
        """[subbands, users], the root of the noise power in mW, were it as in that subband over the band."""
        profile_db = np.zeros((self.subbands, 1)) if self.noise_profile_db is None else self.noise_profile_db
        return np.asarray(10 ** ((self.noise_dbm + profile_db) / 20))

    def whitened(self) -> Complex:
        """h divided by the noise amplitude, so that the noise has power 1 for every user and subband."""
        return self.h / self.noise_amplitude[:, :, None, None]

    def link_snr_db(self) -> Real:
        """[users, APs]: the mean SNR at a user's antenna when an AP sends its power without beamforming."""
        with np.errstate(divide="ignore", over="ignore"):
            antenna_gain = (abs(self.whitened()) ** 2).sum(axis=2).mean(axis=0) / self.user_antennas[:, None]
            first_antennas = np.cumsum(self.ap_antennas) - self.ap_antennas
            gain = np.add.reduceat(antenna_gain, first_antennas, axis=1) / self.ap_antennas
            return np.asarray(10 * np.log10(gain) + self.ap_power_dbm)

    def replace(self, **changes: Any) -> "Channels":
        """A checked copy with some fields changed."""
        return Channels(**{field.name: getattr(self, field.name) for field in fields(self)} | changes)

    def snapshot(self, index: int) -> "Channels":
        """The channels at one moment. Snapshot 0 is `h`."""
        index = whole_number(index, "snapshot", 0, self.snapshot_count - 1)
        h = self.snapshots[index - 1] if index and self.snapshots is not None else self.h
        return self.replace(h=h, snapshots=None)

    def select_users(self, indices: ArrayLike) -> "Channels":
        """The channels of some users, in the order given."""
        chosen = numeric_array(indices, "the choice of users", "integer").ravel()
        check_range(chosen, "the choice of users", 0, self.users - 1, "Indices start at 0.")
        return self.replace(
            h=self.h[:, chosen],
            noise_dbm=self.noise_dbm[chosen],
            user_antennas=self.user_antennas[chosen],
            user_names=[self.user_names[user] for user in chosen],
            user_positions_m=None if self.user_positions_m is None else self.user_positions_m[chosen],
            uncertainty=self.uncertainty and self.uncertainty.select_users(chosen),
            snapshots=None if self.snapshots is None else _SnapshotsOfUsers(self.snapshots, chosen),
            noise_profile_db=None if self.noise_profile_db is None else self.noise_profile_db[:, chosen],
        )

    @classmethod
    def load(cls, path: PathLike) -> "Channels":
        """Read a channel file: HDF5, or a plain .npz with the same keys."""
        with open_file(path, CHANNELS_FORMAT) as stored:
            return cls(snapshots=stored_snapshots(stored, path), **read_channel_fields(stored))

    def save(self, path: PathLike, overwrite: bool = False) -> None:
        """Write a channel file atomically: .npz if the name ends so, and HDF5 otherwise."""
        further = (self.snapshot(index).h for index in range(1, self.snapshot_count))
        save_channel_fields(vars(self), further, path, overwrite)


@dataclass(frozen=True)
class _SnapshotsOfUsers:
    snapshots: Snapshots
    users: Integers

    def __len__(self) -> int:
        return len(self.snapshots)

    def __getitem__(self, index: int) -> Any:
        return np.asarray(self.snapshots[index])[..., self.users, :, :]


def _gains(h: ArrayLike) -> Complex:
    if isinstance(h, np.ndarray):
        check_channel_shape(h.shape)  # Before the copy.
    gains = numeric_array(h, "H", "complex")
    check_channel_shape(gains.shape)
    return gains if gains.ndim == 4 else gains[None]


def _ap_antennas(value: ArrayLike, tx: int) -> Integers:
    antennas = numeric_array(value, "ap_antennas", "integer").ravel()
    check_range(antennas, "ap_antennas", 1, MAX_TX, "Give each AP's number of antennas.")
    if antennas.sum() != tx:
        raise InputError(
            f"ap_antennas sums to {antennas.sum()}, but H has {tx} tx antennas on its last axis. "
            "Correct ap_antennas, or order the axes of H as [subbands, users, rx, tx]."
        )
    return antennas


def _user_antennas(value: ArrayLike | None, h: Complex) -> Integers:
    _, users, rx, _ = h.shape
    antennas = one_each(rx if value is None else value, "user_antennas", users, "user", "integer")
    check_range(antennas, "user_antennas", 1, rx, f"H has {rx} rx rows.")
    stray = h.any(axis=(0, 3)) & (np.arange(rx) >= antennas[:, None])
    if stray.any():
        user, row = np.argwhere(stray)[0]
        raise InputError(
            f"user_antennas gives user {user} only {antennas[user]}, but its rx row {row} of H is not zero. "
            "Zero the unused rows, or correct user_antennas."
        )
    return antennas


def _levels_dbm(value: ArrayLike, field: str, count: int, owner: str) -> Real:
    levels = one_each(value, field, count, owner)
    check_range(levels, field, -MAX_LEVEL_DBM, MAX_LEVEL_DBM, "Give it in dBm.")
    return levels


def _noise_profile(value: ArrayLike | None, subbands: int, users: int) -> Real | None:
    if value is None:
        return None
    profile_db = numeric_array(value, "noise_profile_db", "real")
    check_shape(profile_db, "noise_profile_db", subbands=subbands, users=users)
    check_range(profile_db, "noise_profile_db", -MAX_SNR_DB, MAX_SNR_DB, "Give dB relative to noise_dbm.")
    return profile_db


def _frequency(value: float | None, field: str) -> float | None:
    return None if value is None else real_number(value, field, 0)


def _positions(value: ArrayLike | None, field: str, count: int) -> Real | None:
    if value is None:
        return None
    positions = numeric_array(value, field, "real")
    if positions.shape not in ((count, 2), (count, 3)):
        raise InputError(
            f"{field} has shape {list(positions.shape)}, but must be [{count}, 2] or [{count}, 3]. "
            "Reshape it."
        )
    return positions


def _snapshots(snapshots: Snapshots | None, shape: tuple[int, ...]) -> Snapshots | None:
    if snapshots is None or len(snapshots) == 0:
        return None
    whole_number(len(snapshots), "the number of snapshots", 1, MAX_SNAPSHOTS)
    stated = getattr(snapshots, "shape", None)
    if stated is not None and shape not in (tuple(stated[1:]), (1, *stated[1:])):
        raise InputError(
            f"snapshots has shape {list(stated)}, but each must have the shape of H, {list(shape)}. "
            "Reshape it."
        )
    return snapshots
