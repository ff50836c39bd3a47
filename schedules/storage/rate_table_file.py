"""The rate-table file: two columns of numbers, as a spreadsheet, MATLAB or a person saves them."""

import codecs
import csv
import re
from pathlib import Path

from schedules.errors import InputError

_MAX_BYTES = 2**20
_DELIMITERS = "\t;|, "  # Beside one of the first three, a comma is a decimal mark.
_SNR_HEADING = re.compile(r"(min(imum)?|required)?(si?nr(threshold)?|threshold)(in)?(db)?")
_RATE_HEADING = re.compile(r"(rate|spectralefficiency)(in)?(bits?shz|bitspershz|bpshz|bshz)?")
_NUMBER = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d{1,3})?) ?(?:db|bits?/s/hz)?", re.ASCII | re.I)
_PLAIN_SIGNS = str.maketrans(
    dict.fromkeys("\u2212\u2013\u2014\u2010\u2011", "-") | dict.fromkeys("\u00a0\u202f\u200b\ufeff\x1a", " ")
)
_LAYOUT = "Give a CSV file with the header snr_db,rate and a row for each rate, in dB and bit/s/Hz."

Row = tuple[int, list[str]]


def read_rate_columns(path: Path) -> tuple[list[float], list[float]]:
    """The columns `snr_db` and `rate`. Titles, comments, empty rows and other columns are passed over."""
    lines = re.split(r"\r*\n|\r", _read_text(path).translate(_PLAIN_SIGNS))
    for delimiter in _DELIMITERS:
        rows = _split(lines, delimiter)
        for index, (_, cells) in enumerate(rows):
            if columns := _named_columns(cells):
                return _numbers(rows[index + 1 :], columns, len(cells), delimiter)
    for delimiter in _DELIMITERS:
        rows = _split(lines, delimiter)
        if rows and all(len(cells) == 2 and all(map(_NUMBER.fullmatch, cells)) for _, cells in rows):
            return _numbers(rows, (0, 1), 2, delimiter)
    raise InputError(f"no line names the columns snr_db and rate. {_LAYOUT}")


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"it cannot be read ({error.strerror}). Check the path.") from None
    if data.startswith(b"PK\x03\x04"):
        raise InputError("this is a workbook or an archive. Save it as CSV.")
    if len(data) > _MAX_BYTES:
        raise InputError("it is larger than the limit of 1 MB. Check that it is the right file.")
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32", errors="replace")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", errors="replace")
    if b"\0" in data[:2]:
        return data.decode("utf-16-le" if data[0] else "utf-16-be", errors="replace")
    try:
        return data.decode()
    except UnicodeDecodeError:  # Only numbers are kept, and all code pages agree on those.
        return data.decode("cp1252", errors="replace")


def _split(lines: list[str], delimiter: str) -> list[Row]:
    rows = []
    for number, line in enumerate(lines, 1):
        # `savetxt` puts its header behind a comment mark.
        bare = line.lstrip(" #%")
        try:
            cells = [
                cell.strip() for cell in next(csv.reader([bare], delimiter=delimiter, skipinitialspace=True))
            ]
        except csv.Error as error:
            raise InputError(f"line {number} is not CSV ({error}). {_LAYOUT}") from None
        while cells and not cells[-1]:
            cells.pop()
        if cells and (not line.lstrip().startswith(("#", "%")) or _named_columns(cells)):
            rows.append((number, cells))
    return rows


def _named_columns(cells: list[str]) -> tuple[int, int] | None:
    names = [re.sub(r"[^a-z]", "", cell.lower()) for cell in cells]
    snr, rate = (
        [column for column, name in enumerate(names) if heading.fullmatch(name)]
        for heading in (_SNR_HEADING, _RATE_HEADING)
    )
    return (snr[0], rate[0]) if len(snr) == len(rate) == 1 else None


def _numbers(
    rows: list[Row], columns: tuple[int, int], width: int, delimiter: str
) -> tuple[list[float], list[float]]:
    snr_db: list[float] = []
    rates: list[float] = []
    for number, cells in rows:
        if _named_columns(cells) == columns:
            continue
        if len(cells) > width and _NUMBER.fullmatch(cells[width]):
            mend = (
                "If its commas are decimal marks, write points" if delimiter == "," else "Name every column"
            )
            raise InputError(f"line {number} has {len(cells)} cells, but the header has {width}. {mend}.")
        for values, column, name in zip((snr_db, rates), columns, ("snr_db", "rate"), strict=True):
            cell = cells[column] if column < len(cells) else ""
            if not (found := _NUMBER.fullmatch(cell)):
                raise InputError(f"line {number}: {name} is {cell[:40]!r}. Write a number such as 4.5.")
            values.append(float(found[1].replace(",", ".")))
    return snr_db, rates
