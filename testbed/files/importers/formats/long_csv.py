"""A CSV in long form: one entry of the channel a row, under the columns user, rx, tx, re and im."""

import re
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from testbed.errors import InputError
from testbed.files.importers.contents import Contents, Layout, Variable, check_entries
from testbed.files.importers.options import ImportOptions, format_indices
from testbed.files.text.table import TextRow, TextTable, read_table

MAX_BYTES = 2**25
TITLE_ROWS = 20
AXES = ("snapshot", "subband", "user", "rx", "tx")
PLAIN_COLUMNS = ("user", "rx", "tx", "re", "im")
HEADINGS = {
    "snapshot": "snapshot|frame",
    "subband": "subband|subcarrier",
    "user": "user|ue",
    "rx": "rx|rxant|rxantenna",
    "ap": "ap",
    "tx": "tx|txant|txantenna",
    "re": "h?re|h?real",
    "im": "h?im|h?imag|h?imaginary",
}
Label = tuple[int, int, str]  # whole numbers sort by value, and names by first appearance


def read(path: Path, options: ImportOptions, resources: ExitStack) -> Contents:
    table = read_table(path, max_bytes=MAX_BYTES)
    columns, rows, notes = _find_columns(table)
    labels = {
        name: _labels(table, rows, name, at) for name, at in columns.items() if name not in ("re", "im")
    }
    keys: dict[str, Sequence[tuple[Label, ...]]] = {
        axis: [(label,) for label in labels.get(axis, [(0, 0, "0")] * len(rows))] for axis in AXES
    }
    if "ap" in labels:
        keys["tx"] = list(zip(labels["ap"], labels["tx"], strict=True))
    distinct = {axis: sorted(set(keys[axis])) for axis in AXES}
    shape = [len(distinct[axis]) for axis in AXES]
    check_entries(shape, "the table", "check that its index columns hold indices")
    places = np.ravel_multi_index([_positions(keys[axis], distinct[axis]) for axis in AXES], shape)
    _refuse_repeats(rows, places.tolist())
    h = np.full(shape, np.nan, complex)
    h.flat[places] = [complex(*(_part(table, row, columns[part]) for part in ("re", "im"))) for row in rows]
    notes += [note for axis in ("subband", "rx", "tx") for note in _skipped(axis, labels.get(axis, []))]
    aps = [key[0] for key in distinct["tx"]] if "ap" in labels else []
    layout = Layout(
        AXES,
        ap_antennas=[aps.count(ap) for ap in dict.fromkeys(aps)] or None,
        ap_names=[_name("ap", ap) for ap in dict.fromkeys(aps)] or None,
        user_names=[_name("user", user) for (user,) in distinct["user"]],
    )
    return Contents("CSV", [Variable.of("H", h, layout)], {"rows": len(rows)}, notes)


def _find_columns(table: TextTable) -> tuple[dict[str, int], Sequence[TextRow], list[str]]:
    """The column of each quantity, the rows of data, and what had to be assumed."""
    for position, row in enumerate(table.rows[:TITLE_ROWS]):
        names = [_heading(cell) for cell in row.cells]
        if not {"user", "tx", "re", "im"} <= set(names):
            continue
        if twice := [name for name in names if name and names.count(name) > 1]:
            raise InputError(f"line {row.line}: two columns mean {twice[0]}; remove one")
        rows = [other for other in table.rows[position + 1 :] if other.cells != row.cells]
        if not rows:
            raise InputError(f"there is no row below the header on line {row.line}; check that it was saved")
        if long := next((other for other in rows if len(other.cells) > len(names)), None):
            raise InputError(
                f"line {long.line} has {len(long.cells)} cells, and the header {len(names)}; "
                "if numbers have decimal commas, separate the cells with semicolons"
            )
        ignored = [repr(cell) for cell, name in zip(row.cells, names, strict=True) if cell and not name]
        notes = [f"ignored the columns {', '.join(ignored)}"] if ignored else []
        return {name: column for column, name in enumerate(names) if name}, rows, notes
    if all(len(row.cells) == len(PLAIN_COLUMNS) and row.cells[2].isdecimal() for row in table.rows):
        note = f"there is no header, so the columns are read as {', '.join(PLAIN_COLUMNS)}"
        return {name: column for column, name in enumerate(PLAIN_COLUMNS)}, table.rows, [note]
    first = table.rows[0]
    raise InputError(
        f"no header names the columns user, tx, re and im (line {first.line} has "
        f"{', '.join(first.cells[:8])[:100]!r}); start the file with the line {','.join(PLAIN_COLUMNS)}"
    )


def _heading(cell: str) -> str | None:
    word = re.sub(r"[\W_]+", "", cell.lower())
    known = (name for name, words in HEADINGS.items() if re.fullmatch(f"({words})(id|idx|index)?", word))
    return next(known, None)


def _labels(table: TextTable, rows: Sequence[TextRow], name: str, column: int) -> list[Label]:
    """Users and APs have names or numbers; the other axes have numbers, from 0 or from 1."""
    cells = [row.cells[column] if column < len(row.cells) else "" for row in rows]
    numbered = all(re.fullmatch(r"[+-]?\d+([.,]\d+)?(e[+-]?\d+)?|", cell, re.I) for cell in set(cells))
    known: dict[str, Label] = {}
    for row, cell in zip(rows, cells, strict=True):
        if cell in known:
            continue
        if cell and name in ("user", "ap") and not numbered:
            known[cell] = (1, len(known), cell)
        elif (number := table.number(row, column)).is_integer():
            known[cell] = (0, int(number), str(int(number)))
        else:
            raise InputError(f"line {row.line}: {name} is {cell!r}; give a whole number")
    return [known[cell] for cell in cells]


def _skipped(axis: str, labels: Sequence[Label]) -> list[str]:
    numbers = sorted({number for _, number, _ in labels})
    if not numbers or numbers[-1] - numbers[0] < len(numbers):
        return []
    return [f"the numbers under {axis} have holes ({format_indices(numbers)}), which are closed up"]


def _name(kind: str, label: Label) -> str:
    is_text, _, text = label
    return text if is_text else kind + text


def _positions(keys: Sequence[tuple[Label, ...]], distinct: Sequence[tuple[Label, ...]]) -> list[int]:
    position = {key: index for index, key in enumerate(distinct)}
    return [position[key] for key in keys]


def _refuse_repeats(rows: Sequence[TextRow], places: Sequence[int]) -> None:
    lines: dict[int, int] = {}
    for row, place in zip(rows, places, strict=True):
        if lines.setdefault(place, row.line) != row.line:
            raise InputError(
                f"line {row.line} gives the same entry as line {lines[place]}; remove one, "
                "or tell them apart in a column named ap, subband or snapshot"
            )


def _part(table: TextTable, row: TextRow, column: int) -> float:
    """An empty cell or NaN is a gap."""
    if column >= len(row.cells) or row.cells[column].lower() in ("", "nan", "na", "n/a", "#n/a"):
        return np.nan
    return table.number(row, column)
