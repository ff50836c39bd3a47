"""QuaDRiGa's paths: `coeff` [rx, tx, path, snapshot], and `delay` alike or as [path, snapshot].

Links come as an array [receiver, transmitter]: of structs or cells, or as the numbered variables that
`mat_save` writes, or as the groups of quadriga-lib's HDF5 file.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from testbed.files.importers.cells import Index, cell_variable
from testbed.files.importers.contents import Contents, Layout, Variable, reversed_axes
from testbed.files.importers.options import ImportOptions
from testbed.files.importers.paths import delays_beside

_NUMBERED = re.compile(r"channel_(\d+)(?:_(Coeffs|Delays)|/Snap_(\d{1,6})/(coeff|delay))")
_NOTES = {
    False: "read as QuaDRiGa's paths, whose receivers are the users; give --uplink if they are the APs",
    True: "read as QuaDRiGa's paths of an uplink: its receivers are the APs, so it is transposed",
}


def recognise(paths: Sequence[Path], contents: Contents, options: ImportOptions) -> Contents:
    contents = _gathered(contents)
    named = (each for each in contents.variables if re.search(r"(^|[./])coeffs?$", each.name, re.IGNORECASE))
    coeff = next((each for each in named if each.name.startswith(options.var or "")), None)
    if options.axes or not coeff or not delays_beside(contents, coeff):
        return contents
    links = len(coeff.cells.names) if coeff.cells else int(contents.stacked)
    if not 3 <= len(coeff.shape) - links <= 4:
        return contents
    ends = ("ap", "user", "tx", "rx") if options.uplink else ("user", "ap", "rx", "tx")
    grid = ("user",) if links == 1 else (*ends[:2], *["snapshot"] * links)[:links]
    if contents.stacked and links > 1:
        grid = ("user", "ap", *grid[2:])
    layout = Layout((*grid, *ends[2:], "path", "snapshot")[: len(coeff.shape)])
    contents = replace(contents, flags=contents.flags | {"uplink"})
    return contents.with_channel(replace(coeff, layout=layout), _NOTES[options.uplink])


def _gathered(contents: Contents) -> Contents:
    """Put `coeff` and `delay` in the place of numbered channels. `Order` lists their numbers by position."""
    dims, order = contents.find("ChannelDims"), contents.find("Order")
    if contents.stacked or not dims or not order:
        return contents
    numbers, shape = order.whole().ravel(), dims.whole().ravel().astype(int)
    place = {int(numbers[at]): np.unravel_index(at, shape, order="F") for at in np.flatnonzero(numbers)}
    members: dict[str, dict[Index, Variable]] = {"coeff": {}, "delay": {}}
    for variable in contents.variables:
        if (found := _NUMBERED.fullmatch(variable.name)) and int(found[1]) in place:
            index = (*map(int, place[int(found[1])]), int(found[3] or 0))
            kind = (found[2] or found[4])[:5].lower()
            members[kind][index] = reversed_axes(variable) if found[3] else variable
    if not all(members.values()):
        return contents
    lengths = np.max([*members["coeff"], *members["delay"]], axis=0) + 1
    kept = [at for at, length in enumerate(lengths) if at < 2 or length > 1]
    gathered = [
        cell_variable(
            name,
            {tuple(index[at] for at in kept): member for index, member in cells.items()},
            tuple(lengths[kept].tolist()),
            ["channel"] * len(kept),
        )
        for name, cells in members.items()
    ]
    others = [variable for variable in contents.variables if not variable.name.startswith("channel_")]
    return replace(contents, variables=[*gathered, *others], unreadable={})
