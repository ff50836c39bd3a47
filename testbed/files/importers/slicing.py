"""Reading part of an array that stays on disk, within the stated limits."""

import math
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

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
