"""The slot table as CSV: a row for each user in each slot, and one for an idle slot."""

import csv
import re
from pathlib import Path

import numpy as np

from schedules import Schedule
from schedules.support.atomic import atomic_path

HEADER = ("slot", "set", "user_index", "user", "streams", "rate_bit_per_s_per_hz")
# Names that start with a letter and that a spreadsheet would still turn into a date or a truth value.
_MONTH = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_NOT_TEXT = re.compile(rf"true|false|({_MONTH})[a-z]*[\s.,/-]*\d[\d\s.,/-]*", re.IGNORECASE)
# Where the list separator is a semicolon, what follows one starts a cell of its own.
_SPLIT_FORMULA = re.compile(r";(?=[\s\"]*[=+\-@])")


def write_slot_table(schedule: Schedule, path: Path, overwrite: bool) -> None:
    names = [as_text(name) for name in schedule.user_names]
    rates = schedule.carried_rates
    # Without the byte-order mark, Excel reads names in the local code page.
    with (
        atomic_path(path, overwrite) as temporary,
        temporary.open("w", encoding="utf-8-sig", newline="") as file,
    ):
        writer = csv.writer(file)
        writer.writerow(HEADER)
        for slot, played in enumerate(schedule.slot_table.tolist()):
            streams = schedule.stream_user[played] if played >= 0 else np.array([], int)
            users, counts = np.unique(streams[streams >= 0], return_counts=True)
            rows = [
                (slot, played, user, names[user], count, float(rates[played, user]))
                for user, count in zip(users.tolist(), counts.tolist(), strict=True)
            ]
            writer.writerows(rows or [(slot, played, "", "", 0, 0.0)])


def as_text(name: str) -> str:
    """Put an apostrophe before a name that a spreadsheet would read as a formula, a number or a date."""
    name = _SPLIT_FORMULA.sub(";'", name)
    return name if name[:1].isalpha() and not _NOT_TEXT.fullmatch(name) else f"'{name}"
