"""MATLAB's cells and structs as variables, whichever version of the file holds them.

`dataset{ap}.user{u}.channel` is listed as `dataset.user.channel`, with the axes of each cell array first.
"""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from testbed.errors import InputError
from testbed.files.importers.cells import Index, cell_variable
from testbed.files.importers.contents import Contents, Variable
from testbed.files.importers.variables import variable_names

MAX_CELLS = 500_000
MAX_DEPTH = 16
MOST_LISTED_SINGLY = 64  # cells of an array that holds things of different kinds
MOST_WITH_ALL_FIELDS = 1000  # structs; of more, only the fields that may matter are opened
_MAY_MATTER = re.compile(r"^h|chan|csi|cfr|coeff|delay|tau$|toa$|^a$|^users?$|^ues?$", re.IGNORECASE)

# Why a value cannot be read.
TEXT = "text"
SPARSE = "a sparse matrix; save full() of it"
FUNCTION = "a function handle"
OBJECT = "a MATLAB object, whose layout is not public; save its properties in a struct"
LOGICAL = "true or false"


@dataclass(frozen=True)
class CellArray:
    shape: Index
    item: Callable[[Index], "MatlabValue"]
    of_structs: bool = False


@dataclass(frozen=True)
class StructFields:
    names: tuple[str, ...]
    field: Callable[[str], "MatlabValue"]


MatlabValue = Variable | CellArray | StructFields | str | None
"""Text is the reason why a value cannot be read, and None an empty value."""


@dataclass(frozen=True)
class _Grid:
    """The values that one name stands for, by their place in the cell arrays above them."""

    name: str
    values: dict[Index, MatlabValue]
    shape: Index = ()
    holders: tuple[str, ...] = ()
    hidden: tuple[int, ...] = ()
    depth: int = 0


@dataclass
class _Listing:
    asked: list[str]
    variables: list[Variable] = field(default_factory=list)
    unreadable: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def add(self, grid: _Grid) -> None:
        values = {index: value for index, value in grid.values.items() if value is not None}
        matrices = {index: value for index, value in values.items() if isinstance(value, Variable)}
        arrays = {index: value for index, value in values.items() if isinstance(value, CellArray)}
        structs = {index: value for index, value in values.items() if isinstance(value, StructFields)}
        if not values:
            self.unreadable[grid.name] = "empty"
        elif grid.depth > MAX_DEPTH:
            self.unreadable[grid.name] = f"nested more than {MAX_DEPTH} deep"
        elif len(matrices) == len(values):
            self._add_matrices(grid, matrices)
        elif len(structs) == len(values) and not self._index_asked(grid.name):
            self._add_fields(grid, structs)
        elif len(arrays) + len(structs) == len(values):
            self._add_items(grid, arrays | {index: _alone(struct) for index, struct in structs.items()})
        elif all(isinstance(value, str) for value in values.values()):
            self.unreadable[grid.name] = str(next(iter(values.values())))
        else:
            self.unreadable[grid.name] = "cells that hold things of different kinds; take one, as with {0}"

    def _add_matrices(self, grid: _Grid, matrices: dict[Index, Variable]) -> None:
        if not grid.shape:
            self.variables.append(replace(matrices[()], name=grid.name))
            return
        variable = cell_variable(grid.name, matrices, grid.shape, grid.holders)
        assert variable.cells
        self.variables.append(replace(variable, cells=replace(variable.cells, hidden=grid.hidden)))

    def _add_fields(self, grid: _Grid, structs: dict[Index, StructFields]) -> None:
        for name in dict.fromkeys(name for struct in structs.values() for name in struct.names):
            path = f"{grid.name}.{name}"
            is_asked = any(asked.startswith(path) for asked in self.asked)
            if len(structs) > MOST_WITH_ALL_FIELDS and not (is_asked or _MAY_MATTER.search(name)):
                self.unreadable[path] = f"not opened, in {len(structs):,} structs, unless --var names it"
                continue
            values = {index: one.field(name) for index, one in structs.items() if name in one.names}
            self.add(replace(grid, name=path, values=values, depth=grid.depth + 1))

    def _add_items(self, grid: _Grid, arrays: dict[Index, CellArray]) -> None:
        for text in self._index_asked(grid.name) or [""]:
            inner = _items(grid, arrays, text)
            if inner is None:
                self.unreadable[grid.name] = f"more than {MAX_CELLS:,} cells; take a part, as with {{0:100}}"
                continue
            if re.search(r"\d", text):
                self.notes.append(f"cells count from 0, so {{0}} is MATLAB's {{1}}; read {inner.name}")
            kinds = {_kind(value) for value in inner.values.values() if value is not None}
            count = max(math.prod(array.shape) for array in arrays.values())
            if len(kinds) < 2 or text or count > MOST_LISTED_SINGLY:
                self.add(inner)
                continue
            for one in filter(None, (_items(grid, arrays, f"{{{index}}}") for index in range(count))):
                self.add(one)

    def _index_asked(self, name: str) -> list[str]:
        """What follows `name` in --var, if it is an index such as `{2,:}` or `(1)`."""
        found = (re.match(rf"{re.escape(name)}(\{{[^{{}}]*\}}|\([^()]*\))", asked) for asked in self.asked)
        return list(dict.fromkeys(match[1] for match in found if match))


def matlab_contents(version: str, workspace: Mapping[str, MatlabValue], var: str | None) -> Contents:
    listing = _Listing(variable_names(var or ""))
    for name, value in workspace.items():
        listing.add(_Grid(name, {(): value}))
    return Contents(
        f"MATLAB {version}", listing.variables, notes=listing.notes, unreadable=listing.unreadable
    )


def _alone(struct: StructFields) -> CellArray:
    return CellArray((1, 1), lambda _: struct, of_structs=True)


def _kind(value: MatlabValue) -> type:
    return StructFields if isinstance(value, CellArray) and value.of_structs else type(value)


def _items(grid: _Grid, arrays: dict[Index, CellArray], text: str) -> _Grid | None:
    """One level down: the cells that the index `text` selects. None if they are too many."""
    depth = max(len(array.shape) for array in arrays.values())
    shapes = {index: array.shape + (1,) * (depth - len(array.shape)) for index, array in arrays.items()}
    whole = tuple(map(max, zip(*shapes.values(), strict=True)))
    picks = _parse_index(grid.name, text, whole)
    is_linear = len(picks) < len(whole)
    shown = [at for at, pick in enumerate(picks) if isinstance(pick, range)]
    kept = [at for at in shown if is_linear or whole[at] > 1] or shown[-1:]
    ranges = [pick if isinstance(pick, range) else range(pick, pick + 1) for pick in picks]
    shape = (*grid.shape, *(len(ranges[at]) for at in kept))
    if math.prod(shape) > MAX_CELLS:
        return None
    values = {}
    for (outer, array), index in product(arrays.items(), product(*ranges)):
        place = tuple(index[at] - ranges[at].start for at in kept)
        cell = tuple(map(int, np.unravel_index(index[0], whole, order="F"))) if is_linear else index
        if all(at < length for at, length in zip(cell, shapes[outer], strict=True)):
            values[outer + place] = array.item(cell[: len(array.shape)])
    before = len(grid.shape) + len(grid.hidden)
    hidden = [before + position for position, at in enumerate(shown) if at not in kept]
    holder = re.sub(r"[({].*", "", grid.name.rpartition(".")[2])
    holders = (*grid.holders, *[holder] * len(kept))
    return _Grid(grid.name + text, values, shape, holders, (*grid.hidden, *hidden), grid.depth + 1)


def _parse_index(name: str, text: str, shape: Index) -> list[int | range]:
    """A number or range for each axis; or a single one, which counts down the columns as in MATLAB."""
    if not text:
        return [range(length) for length in shape]
    words = text[1:-1].split(",")
    lengths = shape if len(words) > 1 else (math.prod(shape),)
    size = " x ".join(map(str, shape))
    picks: list[int | range] = []
    for word, length in zip(words, lengths, strict=False):
        found = re.fullmatch(r"(\d{1,9})|(\d{0,9}):(\d{0,9})", word)
        if not found or len(words) != len(lengths):
            raise InputError(
                f"--var: cannot read {name}{text}, where {name} is {size}; write one index, or one for each "
                "axis, like {2}, {0:4} or {:,1}"
            )
        start = int(found[1] or found[2] or 0)
        stop = start + 1 if found[1] else int(found[3] or length)
        if not start < stop <= length:
            raise InputError(
                f"--var: {name}{text} is out of range, since {name} is {size}; cells count from 0, so "
                f"the last is {length - 1}"
            )
        picks.append(start if found[1] else range(start, stop))
    return picks
