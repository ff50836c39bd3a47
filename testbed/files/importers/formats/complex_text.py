"""A complex matrix as text: MATLAB's `1+2i` or NumPy's `(1+2j)`, with any separator and decimal mark."""

import re
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from testbed.errors import InputError
from testbed.files.importers.contents import Contents, Layout, Variable
from testbed.files.importers.options import ImportOptions
from testbed.files.text.numbers import MINUS_SIGNS
from testbed.files.text.text import read_text

MAX_BYTES = 2**25
_IMAGINARY = re.compile(r"\d\.?\*?[ij](?![^\s,;)\]\"'])", re.IGNORECASE)
_LONG_FORM_HEADER = re.compile(r"^(?=.*(user|ue))(?=.*(\b|[h_])re(al)?\b)", re.IGNORECASE)
_NO_DATA = re.compile(r"\s*(#|%|//|sep=.\s*$|\w+\s*=\s*$|[\s,;\"\[\]]*$)")
# A sign that stands alone, or has a space after it, joins two parts. One that begins a number does not.
_SPACED_SIGN = re.compile(r"(?<=[\d.nNfF]) {0,9}([+-]) {1,9}(?=[\d.nNiI-])")
_GAPS = ("", "na", "n/a", "#n/a")


def is_matrix(start: bytes) -> bool:
    lines = start.replace(b"\0", b"").decode("latin-1").splitlines()[:30]
    if re.search(rb"[\x01-\x08]", start) or any(_LONG_FORM_HEADER.match(line[:500]) for line in lines):
        return False
    return any(_IMAGINARY.search(line) for line in lines if not _NO_DATA.match(line))


def read(path: Path, options: ImportOptions, resources: ExitStack) -> Contents:
    text = read_text(path, max_bytes=MAX_BYTES).translate(MINUS_SIGNS)
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if not _NO_DATA.match(line)]
    if lines and re.match(r"\s*(\w+\s*=\s*)?\[", lines[0][1]):
        # Typed as MATLAB or Python would take it, where a semicolon or a bracket ends a row.
        rows_of = (
            (number, re.split(r"[;\]]", line.rpartition("=")[2].replace("[", ""))) for number, line in lines
        )
        lines = [(number, row.strip(" ,")) for number, rows in rows_of for row in rows if row.strip(" ,")]
    lines = [(number, _SPACED_SIGN.sub(r"\1", line)) for number, line in lines]
    separator = _separator([line for _, line in lines if _IMAGINARY.search(line)])
    rows = [(number, _cells(line, separator)) for number, line in lines]
    notes = _strip_labels(rows)
    width = max((len(cells) for _, cells in rows if any(map(_IMAGINARY.search, cells))), default=0)
    h = np.array([_values(number, cells, width) for number, cells in rows], complex)
    notes += (
        [] if options.axes else ["rows are users and columns are AP antennas, unless --axes says otherwise"]
    )
    return Contents("complex matrix as text", [Variable.of("H", h, Layout(("user", "tx")))], notes=notes)


def _separator(lines: list[str]) -> str | None:
    """None is any run of spaces."""
    text = "\n".join(lines[:100])
    unquoted = re.sub(r'"[^"\n]*"|\([^()\n]*\)', "0j", text)
    if separator := next((each for each in ";\t" if each in unquoted), None):
        return separator
    if "," not in unquoted:
        return None
    if "." in unquoted or re.search(r"(?<!\d),|,(?!\d)", unquoted):
        return ","
    # Every comma lies between two digits.
    if all(re.search(r"\d,\d+([eE][+-]?\d+)?[+-]|[ij] ", line, re.IGNORECASE) for line in lines[:100]) and (
        " " in unquoted.strip()
    ):
        return None
    raise InputError("its commas may be decimal, or may separate values; separate them with semicolons")


def _cells(line: str, separator: str | None) -> list[str]:
    cell = r'"[^"]*"|\([^()]*\)'
    if separator is None:
        return re.findall(rf"{cell}|\S+", line)
    cells = [
        each.strip() for each in re.findall(rf"( *(?:{cell}) *|[^{separator}]*){separator}", line + separator)
    ]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _strip_labels(rows: list[tuple[int, list[str]]]) -> list[str]:
    """Take off a header and an index column, as pandas and spreadsheets write them."""

    def are_labels(cells: list[str]) -> bool:
        filled = [cell.strip("\"'") for cell in cells if cell]
        counting = ([str(first + step) for step in range(len(filled))] for first in (0, 1))
        return all(_parse(cell) is None for cell in filled) or (len(filled) > 1 and filled in counting)

    notes = []
    while len(rows) > 1 and are_labels(rows[0][1]) and not any(map(_IMAGINARY.search, rows[0][1])):
        notes.append(f"line {rows.pop(0)[0]} is read as a heading")
    firsts = [cells[0] for _, cells in rows if len(cells) > 1]
    is_index = are_labels(firsts) or (bool(notes) and firsts in (["0"], ["1"]))
    if len(firsts) == len(rows) and is_index and not any(map(_IMAGINARY.search, firsts)):
        rows[:] = [(number, cells[1:]) for number, cells in rows]
        notes.append("the first column is read as labels")
    return notes


def _values(line: int, cells: list[str], width: int) -> list[complex | None]:
    values = [_parse(cell) for cell in cells]
    if None in values:
        raise InputError(f"line {line}: {cells[values.index(None)][:40]!r} is no number; write one as 1.5-2i")
    if len(cells) != width:
        raise InputError(
            f"line {line} has {len(cells)} values, and others have {width}; give each row as many"
        )
    return values


def _parse(cell: str) -> complex | None:
    """An empty cell or NaN is a gap."""
    text = cell.lower().strip("\"'() ").replace(" ", "").replace(",", ".").replace("+-", "-")
    try:
        return complex(np.nan) if text in _GAPS else complex(re.sub(r"\*?[ij]$", "j", text).replace("_", "?"))
    except ValueError:
        return None
