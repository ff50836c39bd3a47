"""CSV in any dialect that a spreadsheet saves: commas, semicolons or tabs, and decimal commas."""

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from testbed.errors import InputError
from testbed.files.text.numbers import DecimalMark, own_decimal_mark, parse_number
from testbed.files.text.text import read_text

_DELIMITERS = "\t;|,"  # A comma comes last, since beside any of the others it is a decimal mark.
_SAMPLE_ROWS = 200
_NUMBER_LIKE = re.compile(r"[-+\u2212]?[\d.,]+(e[-+]?\d+)?", re.IGNORECASE)


class TextRow(NamedTuple):
    line: int
    cells: tuple[str, ...]


@dataclass(frozen=True)
class TextTable:
    """The rows that hold anything, trimmed, without `#` comments or empty cells at their ends."""

    path: Path
    rows: tuple[TextRow, ...]
    decimal_mark: DecimalMark | None = None
    delimiter: str = ""

    def number(self, row: TextRow, column: int) -> float:
        """A finite number, or an InputError with its line. `25%` is 0.25."""
        if column >= len(row.cells) or not row.cells[column]:
            raise InputError(f"{self.path}, line {row.line}: column {column + 1} is empty. Give it a number.")
        cell = row.cells[column]
        try:
            value = parse_number(cell.removesuffix("%"), self.decimal_mark)
        except ValueError as error:
            raise InputError(f"{self.path}, line {row.line}, column {column + 1}: {error}.") from None
        return float(value / 100 if cell.endswith("%") else value)


def read_table(path: Path, *, max_bytes: int) -> TextTable:
    text = read_text(path, max_bytes=max_bytes)
    if declared := re.match(r'"?sep=(.)"?[,;\t]*(?=\n)', text, re.IGNORECASE):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        delimiter = _find_delimiter(text)
    text = re.sub(r"(?m)^[ \t]*#.*", "", text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows = []
    try:
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                rows.append(TextRow(reader.line_num, tuple(cells)))
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}. Check the quotation marks.") from None
    if not rows:
        raise InputError(f"{path}: the file is empty. Check that it was saved.")
    if margin := min(next(index for index, cell in enumerate(row.cells) if cell) for row in rows):
        rows = [TextRow(row.line, row.cells[margin:]) for row in rows]
    return TextTable(path, tuple(rows), find_decimal_mark(rows), delimiter)


def _find_delimiter(text: str) -> str:
    """The first delimiter that most lines have outside quotation marks."""
    sample = re.sub(r'"[^"]*"', "x", text[:100_000]).split("\n")[:_SAMPLE_ROWS]
    lines = [line.strip() for line in sample if line.strip() and not line.lstrip().startswith("#")]
    share = {mark: sum(mark in line for line in lines) / max(len(lines), 1) for mark in _DELIMITERS}
    return next(
        (mark for mark in _DELIMITERS if share[mark] > 0.5), max(reversed(share), key=share.__getitem__)
    )


def find_decimal_mark(rows: Sequence[TextRow]) -> DecimalMark | None:
    """The decimal mark that the numbers agree on, if any shows one."""
    cells = (cell.removesuffix("%").strip() for row in rows[:_SAMPLE_ROWS] for cell in row.cells)
    marks = Counter(
        mark for cell in cells if _NUMBER_LIKE.fullmatch(cell) and (mark := own_decimal_mark(cell))
    )
    return next(iter(marks)) if len(marks) == 1 else None
