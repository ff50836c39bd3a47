"""Naming an array's axes, and reading the part that the flags select as [snapshot, subband, user, rx, tx]."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from schedules.support import limits
from testbed.errors import InputError
from testbed.files.importers.cells import fit_axes, without_padding
from testbed.files.importers.contents import MAX_ENTRIES, Contents, Layout, Variable, check_entries, positions
from testbed.files.importers.options import ImportOptions, UnclearError, flag, parse_hertz, parse_indices
from testbed.files.importers.paths import frequency_response
from testbed.files.text.quantities import nearest

ORDER = ("snapshot", "subband", "user", "rx", "tx")
NAMES = (*ORDER, "ap", "path", "complex", "_")
SYNONYMS = {"subcarrier": "subband", "frequency": "subband", "time": "snapshot", "frame": "snapshot"}
SELECT_LESS = "select less with --snapshot, --subbands, --users or --tx"
# For each axis: the option that selects from it, and how long it may be.
SELECTORS = {
    "snapshot": ("snapshot", limits.MAX_SNAPSHOTS),
    "subband": ("subbands", limits.MAX_SUBBANDS),
    "user": ("users", limits.MAX_USERS),
    "rx": ("rx", limits.MAX_RX),
    "tx": ("tx", limits.MAX_TX),
}


def axis_named(word: str) -> str | None:
    singular = word.strip().lower().removesuffix("s")
    return singular if singular in NAMES else SYNONYMS.get(singular)


def resolve_layout(contents: Contents, variable: Variable, options: ImportOptions) -> tuple[Variable, Layout]:
    """The array to read from, with one name for every axis: the format's, or those that were typed."""
    layout = variable.layout
    if options.axes is not None:
        axes = _parse_axes(options.axes)
        if contents.stacked and len(axes) == len(variable.shape) - 1:
            if "user" in axes:
                raise UnclearError("--axes must start with a name for the axis along the files", "axes")
            axes = ("user", *axes)
        variable, axes = fit_axes(variable, axes)
        _check_axes(axes, variable)
        layout = layout.renamed(axes) if layout else Layout(axes)
    if layout is None:
        raise UnclearError(f"the file does not name the axes of {variable}; name them with --axes")
    layout = without_padding(variable, layout)
    if "path" in layout.axes:
        return frequency_response(contents, variable, layout, options)
    for name in options.given().keys() & {"subcarriers", "subcarrier_spacing", "delays"}:
        raise InputError(f"{flag(name)} is for paths with delays only; name an axis path, or leave it out")
    return variable, layout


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
            f"name each, with _ for one of length 1{', and those of the cells first' * bool(variable.cells)}",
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


def lengths(shape: Sequence[int], axes: Sequence[str]) -> dict[str, int]:
    return {axis: math.prod(shape[position] for position in positions(axes, axis)) for axis in ORDER}


def sizes(variable: Variable, layout: Layout) -> dict[str, int]:
    """The length of each axis that the flags select from."""
    return lengths(variable.shape, layout.axes) | {axis: len(real) for axis, real in layout.unpadded.items()}


def read_selection(
    variable: Variable, layout: Layout, selected: Mapping[str, Sequence[int]]
) -> NDArray[np.complex128]:
    """Read no more than the smallest block that holds the selection. Nothing is conjugated."""
    check_entries([len(selected[axis]) for axis in ORDER], "the selection", SELECT_LESS)
    axes = layout.axes
    wanted: dict[int, Sequence[int]] = {at: range(variable.shape[at]) for at in range(len(axes))}
    picks = []
    for axis in ORDER:
        merged = positions(axes, axis)
        stored = np.take(layout.unpadded[axis], selected[axis]) if axis in layout.unpadded else selected[axis]
        parts = np.unravel_index(np.asarray(stored), [variable.shape[at] for at in merged] or [1])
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


def select(variable: Variable, layout: Layout, options: ImportOptions) -> dict[str, Sequence[int]]:
    if 0 in variable.shape:
        raise InputError(f"{variable} is empty; check that it was saved")
    size = sizes(variable, layout)
    selected = {
        axis: parse_indices(name, getattr(options, name), size[axis]) for axis, (name, _) in SELECTORS.items()
    }
    if options.snapshot is None and layout.whole_snapshots:
        selected["snapshot"] = range(layout.whole_snapshots)
    if options.band is not None:
        in_band = _in_band(options.band, layout)
        selected["subband"] = [
            in_band[at] for at in parse_indices("subbands", options.subbands, len(in_band))
        ]
    for axis, (name, limit) in SELECTORS.items():
        if len(selected[axis]) > limit:
            raise UnclearError(
                f"{variable} as [{', '.join(layout.axes)}] gives {len(selected[axis]):,} along {axis}, over "
                f"the limit of {limit:,}; check the axes, or select less with {flag(name)}",
                name,
            )
    counts = [len(selected[axis]) for axis in ORDER]
    if np.prod(counts, dtype=float) > MAX_ENTRIES:
        raise UnclearError(
            f"[{', '.join(ORDER)}] = {counts} is over the limit of {MAX_ENTRIES:,} entries; {SELECT_LESS}",
            "snapshot",
        )
    return selected


def _in_band(band: str, layout: Layout) -> list[int]:
    frequencies_hz = layout.frequencies_hz
    if frequencies_hz is None:
        raise InputError("--band needs frequencies, which this file does not state; use --subbands")
    if band.count(":") != 1:
        raise InputError(f"--band: cannot read {band!r}; write it like 2.4GHz:2.5GHz")
    low_hz, high_hz = (parse_hertz("band", edge) or 0 for edge in band.split(":"))
    slack = 1e-12  # files give frequencies in GHz or MHz, and scaling them rounds
    inside = (frequencies_hz >= low_hz * (1 - slack)) & (frequencies_hz <= high_hz * (1 + slack))
    if not inside.any():
        raise InputError(
            f"--band {band} holds none of its frequencies, {frequencies_hz.min():g} to "
            f"{frequencies_hz.max():g} Hz; widen it"
        )
    return [int(index) for index in np.flatnonzero(inside)]


def band_of(subbands: Sequence[int], layout: Layout, options: ImportOptions) -> dict[str, Any]:
    center_hz, bandwidth_hz = layout.center_frequency_hz, layout.bandwidth_hz
    if layout.frequencies_hz is not None:
        kept_hz = layout.frequencies_hz[list(subbands)]
        center_hz = center_hz or float(kept_hz.min() + kept_hz.max()) / 2 or None
        bandwidth_hz = float(np.ptp(kept_hz)) * len(kept_hz) / max(len(kept_hz) - 1, 1) or None
    return {
        "center_frequency_hz": parse_hertz("center_frequency", options.center_frequency) or center_hz,
        "bandwidth_hz": parse_hertz("bandwidth", options.bandwidth) or bandwidth_hz,
    }
