"""A likely name for each axis of an array whose file names none. It is only ever offered, as a guess."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import permutations, product

from testbed.files.importers.cells import without_padding
from testbed.files.importers.contents import Cells, Contents, Layout, Variable
from testbed.files.importers.options import UnclearError
from testbed.files.importers.paths import delays_beside
from testbed.files.importers.selection import axis_named

LONGEST_ARRAY = 64
MOST_USER_ANTENNAS = 4


def guess_axes(variable: Variable, contents: Contents) -> list[str]:
    delays = delays_beside(contents, variable) if variable.is_complex else None
    has_paths = delays is not None
    if variable.cells:
        guesses = list(_of_cells(variable, variable.cells, has_paths))
        for axes in guesses:
            with suppress(UnclearError):  # members of unequal size rule some out
                without_padding(variable, Layout(tuple(axes)))
                return axes
        return guesses[0]
    if delays and 3 <= len(variable.shape) <= 5 and variable.shape[-1] in delays.shape:
        return ["ap", "user", "rx", "tx", "path"][-len(variable.shape) :]
    return _of_array(variable, contents)


def _of_cells(variable: Variable, cells: Cells, has_paths: bool) -> Iterator[list[str]]:
    """The likeliest first. Cells hold users and APs, and never time."""
    count, shape = len(cells.names), variable.shape
    grid = [at for at in range(count) if shape[at] > 1] or [count - 1]
    grid.sort(key=lambda at: (axis_named(cells.names[at]) != "user", -shape[at]))
    within = [at for at in range(count, len(shape)) if shape[at] > 1] or [len(shape) - 1]
    if has_paths:
        within = list(range(count, len(shape)))
    elif len(within) > 1 and shape[within[0]] > shape[within[1]]:
        within[:2] = within[1::-1]
    for radios, antennas in product(permutations(("user", "ap")), permutations(("rx", "tx"))):
        axes = dict(zip(grid, [*radios, *["user"] * len(grid)], strict=False))
        inner = [*antennas, "path" if has_paths else "subband"] if len(within) > 1 else ["tx"]
        if "user" not in axes.values():
            inner = ["user" if axis == "rx" else axis for axis in inner]
        elif len(within) == 2 and min(shape[at] for at in within) > 2 * MOST_USER_ANTENNAS:
            inner = ["subband" if axis == "rx" else axis for axis in inner]
        axes |= dict(zip(within, [*inner, *["snapshot"] * len(within)], strict=False))
        yield [axes.get(at, "_") for at in range(len(shape))]


def _of_array(variable: Variable, contents: Contents) -> list[str]:
    """A likely order: NetCDF's names, our own order, or else the largest array of antennas is tx."""
    shape = variable.shape
    axes = {at: "_" for at, length in enumerate(shape) if length == 1}
    axes |= {at: axis for at, name in enumerate(variable.dimensions or ()) if (axis := axis_named(name))}
    if contents.stacked:
        axes[0] = "user"
    if not variable.is_complex and len(shape) > 2 and shape[-1] == 2:
        axes[len(shape) - 1] = "complex"
    if len(shape) == 7 and not contents.stacked:
        return ["snapshot", "user", "rx", "ap", "tx", "snapshot", "subband"]
    free = [at for at in range(len(shape)) if at not in axes]
    if not free:
        axes |= {} if "tx" in axes.values() else {len(shape) - 1: "tx"}
    elif "tx" not in axes.values():
        arrays = [at for at in free if shape[at] <= LONGEST_ARRAY] or [min(free, key=shape.__getitem__)]
        rx_then_tx = len(free) > 2 and shape[free[-2]] <= MOST_USER_ANTENNAS and free[-1] in arrays
        if rx_then_tx and not contents.format.startswith("MATLAB"):
            ours = ("tx", "rx", "subband" if contents.stacked else "user", "subband")
            axes |= dict(zip(reversed(free), ours, strict=False))
        else:
            axes[max(arrays, key=shape.__getitem__)] = "tx"
    free = sorted((at for at in free if at not in axes), key=lambda at: shape[at] > LONGEST_ARRAY)
    rest = [] if "user" in axes.values() else ["user"]
    if "subband" not in axes.values() and (contents.stacked or len(free) > len(rest) + 1):
        rest.append("subband")
    axes |= dict(zip(free, rest, strict=False))
    return [axes.get(at, "snapshot") for at in range(len(shape))]
