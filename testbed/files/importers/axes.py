"""Naming an array's axes, and reading a selection of it as [snapshot, subband, user, rx, tx]."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from testbed.errors import InputError
from testbed.files.importers.contents import Layout, Variable
from testbed.files.importers.options import ImportOptions, UnclearError
from testbed.files.importers.slicing import check_entries
from testbed.files.text.quantities import nearest

ORDER = ("snapshot", "subband", "user", "rx", "tx")
NAMES = (*ORDER, "ap", "complex", "_")
SYNONYMS = {"subcarrier": "subband", "frequency": "subband", "time": "snapshot", "frame": "snapshot"}
SELECT_LESS = "select less with --snapshot, --subbands, --users or --tx"


def axis_named(word: str) -> str | None:
    singular = word.strip().lower().removesuffix("s")
    return singular if singular in NAMES else SYNONYMS.get(singular)


def resolve_layout(variable: Variable, options: ImportOptions, *, stacked: bool) -> Layout:
    """The format's layout, or the axes that were typed. Each has one name for every axis."""
    known = variable.layout
    if options.axes is None:
        if known is None:
            raise UnclearError(f"the file does not name the axes of {variable}; name them with --axes")
        return known
    axes = _parse_axes(options.axes)
    if stacked and len(axes) == len(variable.shape) - 1:
        if "user" in axes:
            raise UnclearError("--axes must start with a name for the axis along the files", "axes")
        axes = ("user", *axes)
    _check_axes(axes, variable)
    if known is None:
        return Layout(axes)
    return known if known.axes == axes else Layout(axes, center_frequency_hz=known.center_frequency_hz)


def _parse_axes(text: str) -> tuple[str, ...]:
    axes = []
    for word in text.split(","):
        axis = axis_named(word)
        if axis is None:
            raise InputError(f"--axes: {word.strip()!r} is not an axis. {nearest(word, NAMES)}")
        axes.append(axis)
    return tuple(axes)


def _check_axes(axes: Sequence[str], variable: Variable) -> None:
    if len(axes) != len(variable.shape):
        raise UnclearError(
            f"--axes names {len(axes)} axes, but {variable} has {len(variable.shape)}; "
            "name each, with _ for one of length 1",
            "axes",
        )
    for position, (axis, length) in enumerate(zip(axes, variable.shape, strict=True)):
        if axis == "_" and length != 1:
            raise UnclearError(
                f"axis {position} of {variable} has length {length}, so it cannot be _", "axes"
            )
        if axis == "complex" and (length != 2 or variable.is_complex or axes.count(axis) > 1):
            raise UnclearError(
                f"`complex` is for one axis of length 2 in a real array, not {variable}", "axes"
            )
    if not {"tx", "ap"} & set(axes):
        raise UnclearError("--axes must name the APs' antennas, as tx or ap", "axes")


def positions(axes: Sequence[str], axis: str) -> list[int]:
    """Where `axis` lies. Axes of one name are merged, the first slowest; `ap` merges ahead of `tx`."""
    names = ("ap", "tx") if axis == "tx" else (axis,)
    return [position for name in names for position, other in enumerate(axes) if other == name]


def lengths(shape: Sequence[int], axes: Sequence[str]) -> dict[str, int]:
    return {axis: math.prod(shape[position] for position in positions(axes, axis)) for axis in ORDER}


def read_selection(
    variable: Variable, axes: Sequence[str], selected: Mapping[str, Sequence[int]]
) -> NDArray[np.complex128]:
    """Read no more than the smallest block that holds the selection. Nothing is conjugated."""
    check_entries([len(selected[axis]) for axis in ORDER], "the selection", SELECT_LESS)
    wanted: dict[int, Sequence[int]] = {at: range(variable.shape[at]) for at in range(len(axes))}
    picks = []
    for axis in ORDER:
        merged = positions(axes, axis)
        parts = np.unravel_index(np.asarray(selected[axis]), [variable.shape[at] for at in merged] or [1])
        distinct, places = zip(*(np.unique(part, return_inverse=True) for part in parts), strict=True)
        wanted.update((at, indices.tolist()) for at, indices in zip(merged, distinct, strict=False))
        picks.append(np.ravel_multi_index(places, [len(indices) for indices in distinct]))
    check_entries([len(indices) for indices in wanted.values()], "the block to read", SELECT_LESS)
    block = variable.read(list(wanted.values()))
    order = [at for axis in (*ORDER, "_", "complex") for at in positions(axes, axis)]
    block = block.transpose(order).reshape(*lengths(block.shape, axes).values(), -1)[np.ix_(*picks)]
    h = block[..., 0].astype(np.complex128, copy=False)
    if "complex" in axes:
        h.imag = block[..., 1]
    return np.ascontiguousarray(h)
