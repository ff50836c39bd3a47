"""Arrays in a grid, as in a MATLAB cell array: one variable with the grid's axes first.

Members of unequal size are padded with zeros. The padding is taken out again once the axes have names.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from testbed.files.importers.contents import (
    Cells,
    Indices,
    Layout,
    Variable,
    check_entries,
    positions,
)
from testbed.files.importers.options import UnclearError

Index = tuple[int, ...]

# The axes of the grid along which a member's axis may change its length.
_MAY_DIFFER_BY = {"rx": ("user", "rx"), "tx": ("ap", "tx"), "ap": ("ap",), "user": ("user",)}


def cell_variable(name: str, members: dict[Index, Variable], shape: Index, names: Sequence[str]) -> Variable:
    """`members` holds the cells that are not empty, and `names` says what holds each axis of the grid."""
    check_entries(shape, name, "take a part of it")
    depth = max(len(member.shape) for member in members.values())
    extents = np.zeros((*shape, depth), int)
    for index, member in members.items():
        extents[index] = member.shape + (1,) * (depth - len(member.shape))  # MATLAB drops last axes of 1
    dtype = np.result_type(*{member.dtype for member in members.values()})

    def read(indices: Indices) -> NDArray[Any]:
        check_entries([len(axis) for axis in indices], "the part to read", "select less")
        values = np.zeros([len(axis) for axis in indices], dtype)
        grid, within = indices[: len(shape)], [np.asarray(axis) for axis in indices[len(shape) :]]
        for place, index in zip(np.ndindex(values.shape[: len(shape)]), product(*grid), strict=True):
            inside = [np.flatnonzero(axis < end) for axis, end in zip(within, extents[index], strict=True)]
            if index in members and all(map(len, inside)):
                wanted = [axis[at].tolist() for axis, at in zip(within, inside, strict=True)]
                part = members[index].read(wanted[: len(members[index].shape)])
                values[(*place, *np.ix_(*inside))] = part.reshape([len(at) for at in inside])
        return values

    longest = extents.reshape(-1, depth).max(axis=0).tolist()
    return Variable(name, (*shape, *longest), dtype, read, cells=Cells(tuple(names), extents))


def is_padding(cells: Cells, indices: Indices) -> NDArray[np.bool_]:
    """Which of the entries at `indices` lie in no member."""
    count = len(cells.names)
    grids = np.ix_(*(np.asarray(axis) for axis in indices))
    extents = cells.extents[grids[:count]]
    beyond = np.broadcast_arrays(*(grid >= extents[..., at] for at, grid in enumerate(grids[count:])))
    return np.asarray(np.any(beyond, axis=0))


def fit_axes(variable: Variable, axes: tuple[str, ...]) -> tuple[Variable, tuple[str, ...]]:
    """Also accept a name for each axis that MATLAB shows, as of a 1 x K cell, or one for a whole grid."""
    cells = variable.cells
    if cells is None or len(axes) == len(variable.shape):
        return variable, axes
    if len(axes) == len(variable.shape) + len(cells.hidden):
        return variable, tuple(axis for at, axis in enumerate(axes) if at not in cells.hidden)
    count = len(cells.names)
    if len(axes) != len(variable.shape) - count + 1:
        return variable, axes
    # MATLAB counts cells down the columns, and axes of one name merge with the first slowest.
    order = [*reversed(range(count)), *range(count, len(variable.shape))]
    turned = replace(
        variable,
        shape=tuple(variable.shape[at] for at in order),
        read=lambda indices: variable.read([indices[at] for at in order]).transpose(order),
        cells=Cells(cells.names[::-1], cells.extents.transpose(order[: count + 1])),
    )
    return turned, axes[:1] * count + axes[1:]


def without_padding(variable: Variable, layout: Layout) -> Layout:
    """Turn the sizes of unequal members into each AP's antennas. Users' absent antennas stay as zeros."""
    if variable.cells is None:
        return layout
    extents, axes = variable.cells.extents, layout.axes
    count = len(variable.cells.names)
    real = {axis: np.ones([1] * len(axes), bool) for axis in ("user", "rx", "tx")}
    for at, axis in enumerate(axes[count:], count):
        lengths = extents[..., at - count]
        if axis == "path" or np.isin(lengths, (0, variable.shape[at])).all():
            continue
        others = tuple(other for other in range(count) if axes[other] not in _MAY_DIFFER_BY.get(axis, ()))
        longest = lengths.max(axis=others, keepdims=True)
        if ((lengths != longest) & (lengths > 0)).any():
            raise UnclearError(
                f"the cells of {variable} as [{', '.join(axes)}] have {lengths[lengths > 0].min()} to "
                f"{lengths.max()} entries along {axis}; only rx may differ between users, and tx between "
                "APs, so check the axes, or take one cell with --var",
                "axes",
            )
        index = np.arange(variable.shape[at]).reshape(
            [-1 if other == at else 1 for other in range(len(axes))]
        )
        merged = "tx" if axis == "ap" else axis
        real[merged] = real[merged] & (index < longest.reshape(longest.shape + (1,) * (len(axes) - count)))
    masks = {axis: _merged(real[axis], variable.shape, axes, axis) for axis in real}
    unpadded = {axis: np.flatnonzero(mask).tolist() for axis, mask in masks.items() if not mask.all()}
    if "tx" not in unpadded:
        return replace(layout, unpadded=unpadded)
    aps = np.prod(
        [length for axis, length in zip(axes, variable.shape, strict=True) if axis == "ap"], dtype=int
    )
    return replace(layout, unpadded=unpadded, ap_antennas=masks["tx"].reshape(aps, -1).sum(axis=1).tolist())


def _merged(real: NDArray[np.bool_], shape: Index, axes: Sequence[str], axis: str) -> NDArray[np.bool_]:
    """For each index along the merged `axis`: whether any member has it."""
    own = positions(axes, axis)
    others = [at for at in range(len(axes)) if at not in own]
    anywhere = real.transpose(own + others).any(axis=tuple(range(len(own), len(axes))))
    return np.broadcast_to(anywhere, [shape[at] for at in own]).ravel()
