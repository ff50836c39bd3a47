"""What every format is read into: named arrays that stay on disk, and what the format says of them."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from schedules.support.arrays import Complex, Real
from testbed.errors import InputError

Indices = Sequence[Sequence[int]]

MAX_ENTRIES = 2**24  # in one import, or one read: 256 MiB as complex128
MAX_WHOLE_BYTES = 2**29  # what may be unpacked at once where a format cannot be sliced


class Sliceable(Protocol):
    """An array, a memory map or an HDF5 dataset."""

    @property
    def shape(self) -> tuple[int, ...]: ...
    @property
    def dtype(self) -> np.dtype[Any]: ...
    def __getitem__(self, key: Any, /) -> Any: ...


def check_entries(shape: Sequence[int], what: str, mend: str) -> None:
    if math.prod(shape) > MAX_ENTRIES:
        raise InputError(
            f"{what} of shape {list(shape)} has {math.prod(shape):,} entries, "
            f"over the limit of {MAX_ENTRIES:,}; {mend}"
        )


def take(array: Sliceable, indices: Indices) -> NDArray[Any]:
    """Copy out `array[np.ix_(*indices)]` with plain slices alone, which every reader does well."""
    check_entries([len(axis) for axis in indices], "the part to read", "select less")
    slices = [_as_slice(axis) for axis in indices]
    if None not in slices:
        return np.array(array[tuple(slices)])
    uneven = slices.index(None)
    pieces = [take(array, [*indices[:uneven], [index], *indices[uneven + 1 :]]) for index in indices[uneven]]
    return np.concatenate(pieces, axis=uneven)


def _as_slice(indices: Sequence[int]) -> slice | None:
    if len(indices) < 2:
        return slice(indices[0], indices[0] + 1) if len(indices) else slice(0, 0)
    step = indices[1] - indices[0]
    if step > 0 and (isinstance(indices, range) or (np.diff(indices) == step).all()):
        return slice(indices[0], indices[-1] + 1, step)
    return None


def positions(axes: Sequence[str], axis: str) -> list[int]:
    """Where `axis` lies. Axes of one name are merged, the first slowest; `ap` merges ahead of `tx`."""
    names = ("ap", "tx") if axis == "tx" else (axis,)
    return [position for name in names for position, other in enumerate(axes) if other == name]


@dataclass(frozen=True)
class NoiseFloor:
    """Noise power on one subcarrier of one OFDM symbol, in the units of abs(H)^2."""

    power: float
    symbols_averaged: int
    from_noise_slot: bool  # if not, from unused subcarriers, where filters may have lowered it


@dataclass(frozen=True)
class Layout:
    """What a format states about a channel array. Sequences run over the whole of their axis."""

    axes: tuple[str, ...]
    ap_antennas: Sequence[int] | None = None
    ap_power_dbm: Real | None = None
    noise_dbm: Real | None = None
    user_names: Sequence[str] | None = None
    ap_names: Sequence[str] | None = None
    frequencies_hz: Real | None = None
    center_frequency_hz: float | None = None
    bandwidth_hz: float | None = None
    antenna_positions_m: Real | None = None
    user_positions_m: Callable[[int, Sequence[int]], Real] | None = None  # of a snapshot and users
    noise_floor: Callable[[Sequence[int]], NoiseFloor] | None = None  # over some snapshots
    unpadded: Mapping[str, Sequence[int]] = field(default_factory=dict)  # an axis's indices that hold data
    whole_snapshots: int | None = None  # how many to take, unless told
    data_subbands: Sequence[int] | None = None  # the others hold no channel
    from_paths: bool = False

    def renamed(self, axes: tuple[str, ...]) -> "Layout":
        """What still holds once the user has named the axes."""
        if axes == self.axes:
            return self
        same = {axis for axis in axes if positions(axes, axis) == positions(self.axes, axis)}
        return Layout(
            axes,
            center_frequency_hz=self.center_frequency_hz,
            whole_snapshots=self.whole_snapshots if "snapshot" in same else None,
            data_subbands=self.data_subbands if "subband" in same else None,
        )


@dataclass(frozen=True)
class Cells:
    """The grid of arrays that makes up a variable. Its axes are the variable's first."""

    names: tuple[str, ...]  # for each axis of the grid, the cell array that it belongs to
    extents: NDArray[np.int_]  # [*grid, axes of a member]: each member's shape, and zeros for an empty one
    hidden: tuple[int, ...] = ()  # where MATLAB shows further axes, of length 1


@dataclass(frozen=True)
class Variable:
    """A numeric array. `read` takes the wanted indices of each axis, and keeps every axis."""

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    read: Callable[[Indices], NDArray[Any]]
    dimensions: tuple[str, ...] | None = None
    layout: Layout | None = None
    parts: tuple[str, ...] = ()  # the real and imaginary variables that it joins
    cells: Cells | None = None

    @classmethod
    def of(cls, name: str, array: Sliceable, layout: Layout | None = None) -> "Variable":
        return cls(name, tuple(array.shape), array.dtype, lambda at: take(array, at), layout=layout)

    @property
    def is_complex(self) -> bool:
        return self.dtype.kind == "c"

    def whole(self) -> NDArray[Any]:
        return self.read([range(length) for length in self.shape])

    def __str__(self) -> str:
        return f"{self.name} {list(self.shape)} {self.dtype.name}"


def reversed_axes(stored: Variable) -> Variable:
    """An array that a column-major program wrote to HDF5, as that program sees it."""
    return replace(stored, shape=stored.shape[::-1], read=lambda indices: stored.read(indices[::-1]).T)


@dataclass(frozen=True)
class LoggedLink:
    """What a Wi-Fi card logged of one transmitter."""

    transmitter: str
    file: str
    h: Complex  # [packets, subcarriers, rx, tx]


@dataclass(frozen=True)
class Contents:
    """An open file."""

    format: str
    variables: Sequence[Variable]
    facts: Mapping[str, Any] = field(default_factory=dict)
    notes: Sequence[str] = ()
    problem: str | None = None  # why it cannot be imported with the options given
    mend: Mapping[str, Any] | None = None  # options to suggest; they solve `problem`, if there is one
    stacked: bool = False  # several files, along the first axis of every variable
    flags: frozenset[str] = frozenset()  # which of the formats' own options it obeys
    unreadable: Mapping[str, str] = field(default_factory=dict)  # what else it holds, each with the reason
    warnings: Sequence[str] = ()  # what was lost in reading it
    links: Sequence[LoggedLink] = ()  # of a Wi-Fi log: its one variable's users

    def find(self, name: str) -> Variable | None:
        return next((variable for variable in self.variables if variable.name == name), None)

    def with_channel(self, channel: Variable, *notes: str) -> "Contents":
        """Put `channel` first, in the place of any variable of its name."""
        others = [variable for variable in self.variables if variable.name != channel.name]
        return replace(self, variables=[channel, *others], notes=[*self.notes, *notes])
