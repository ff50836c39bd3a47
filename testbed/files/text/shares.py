"""`--fairness`: a word, or a file with each user's share of the sum rate.

The file is a table with a row `user, share` for each user, by name or by index from 0, or just the shares
in the users' order. YAML or JSON with `user: share` or a list does as well. Only the ratios matter.
"""

import difflib
import logging
import re
from collections.abc import Sequence
from itertools import pairwise, starmap, takewhile
from pathlib import Path
from typing import Literal

from testbed.errors import InputError
from testbed.files.text.numbers import POINT_MEND, may_be_one_number
from testbed.files.text.quantities import nearest
from testbed.files.text.table import TextRow, TextTable, find_decimal_mark, read_table
from testbed.files.text.yaml_tree import read_tree

logger = logging.getLogger(__name__)

MAX_BYTES = 1_000_000
_USER_HEADINGS = ("user", "users", "name", "user name", "index", "id")
_SHARE_HEADINGS = ("share", "shares", "target share", "weight", "weights", "b")
_SPACED_DECIMALS = re.compile(r"^(\d+,\d+%?( +\d+(,\d+)?%?)+|\d+( +\d+)* +\d+,\d+( +\d+(,\d+)?)*)$")

Fairness = Literal["time", "rate"]


def fairness_source(value: str | Path, folder: Path = Path()) -> Fairness | Path:
    """The word, in any letter case, or else the path of a share file relative to `folder`."""
    words: dict[str, Fairness] = {"time": "time", "rate": "rate"}
    word = value.strip().lower() if isinstance(value, str) else ""
    if word in words:
        return words[word]
    path = folder / Path(value).expanduser()
    if not path.suffix and not path.exists() and difflib.get_close_matches(word, words):
        raise InputError(f"fairness {value!r} is not time, rate or a file. {nearest(word, words)}.")
    return path


def read_fairness(value: str | Path, user_names: Sequence[str]) -> Fairness | list[float]:
    """What `schedules.plan` takes as `fairness`: the word, or a share for each of these users."""
    source = fairness_source(value)
    if not isinstance(source, Path):
        return source
    if not source.exists():
        raise InputError(f"{source}: no such file. Fairness is time, rate, or the path of a share file.")
    is_yaml = source.suffix.lower() in (".yaml", ".yml", ".json")
    table = _yaml_as_table(source) if is_yaml else read_table(source, max_bytes=MAX_BYTES)
    shares = _shares(table, user_names)
    if not any(shares):
        raise InputError(f"{source}: every share is 0. Give at least one user a positive share.")
    return shares


def _yaml_as_table(path: Path) -> TextTable:
    tree = read_tree(path)
    if isinstance(tree.data, dict):
        rows = [TextRow(tree.lines[(key,)], (key, str(value))) for key, value in tree.data.items()]
    elif isinstance(tree.data, list):
        rows = [TextRow(tree.lines[(index,)], (str(value),)) for index, value in enumerate(tree.data)]
    else:
        rows = []
    if not rows:
        raise tree.error((), "expected a line `user: share` for each user, or a list of shares.")
    return TextTable(path, tuple(rows))


def _shares(table: TextTable, user_names: Sequence[str]) -> list[float]:
    table = _rejoin_decimal_commas(table, user_names)
    rows, user_column, share_column = _layout(table)
    if len(rows) == 1 and len(rows[0].cells) == len(user_names) and _is_number(table, rows[0], 0):
        return [_share(table, rows[0], column) for column in range(len(user_names))]
    if len(rows) == 1 and len(rows[0].cells) > 2 and _is_number(table, rows[0], 0):
        raise InputError(
            f"{table.path}: {len(rows[0].cells)} shares for {len(user_names)} users. Give one for each"
            + (", and write decimals with a point." if table.delimiter == "," else ".")
        )
    if user_column is not None:
        return _shares_by_user(table, rows, user_column, share_column, user_names)
    if len(rows) != len(user_names):
        raise InputError(f"{table.path}: {len(rows)} shares for {len(user_names)} users. Give one for each.")
    return [_share(table, row, share_column) for row in rows]


def _rejoin_decimal_commas(table: TextTable, user_names: Sequence[str]) -> TextTable:
    """Undo the split of `1,5` in a file that has no other delimiter to tell a decimal comma by."""
    if table.delimiter != ",":
        return table
    lines = [row._replace(cells=(",".join(row.cells),)) for row in table.rows]
    if any(_SPACED_DECIMALS.search(line.cells[0]) for line in lines):
        return _with_decimal_commas(
            table, [line._replace(cells=tuple(line.cells[0].split())) for line in lines]
        )
    titles = list(takewhile(lambda row: not _is_number(table, row, 0), table.rows))
    rows = table.rows[len(titles) :]
    pairs = [row for row in rows if len(row.cells) > 1]
    if not pairs or not all(len(row.cells) == 2 and may_be_one_number(*row.cells) for row in pairs):
        return table
    heading = [cell.lower().replace("_", " ") for cell in titles[-1].cells] if titles else []
    if len(heading) > 1 and any(word in _SHARE_HEADINGS + _USER_HEADINGS for word in heading):
        return table
    if len(rows) == 1 and len(user_names) == 2:
        return table  # one row of two shares
    users = [row.cells[0] for row in rows]
    known = {*user_names, *map(str, range(len(user_names)))}
    could_name_users = len(pairs) == len(set(users)) == len(user_names) and known.issuperset(users)
    if len(heading) > 1 and could_name_users:
        return table
    if (heading[:1] and heading[0] in _SHARE_HEADINGS) or not could_name_users:
        return _with_decimal_commas(table, lines)
    first = ",".join(rows[0].cells)
    doubt = (
        f"{table.path}, line {rows[0].line}: {first} may be user {users[0]} with the share "
        f"{rows[0].cells[1]}, or the share {first.replace(',', '.')} with a decimal comma. "
        "Start the file with the line `user,share` for the first, or `share` for the second."
    )
    in_order = users in (list(user_names), [str(index) for index in range(len(users))])
    seconds = {row.cells[1] for row in rows}
    if not in_order or (len(seconds) == 1 and seconds != {"1"}):  # nobody writes equal shares as 5, 5, 5
        raise InputError(doubt)
    logger.warning("%s It is read as the first, since the users come in order.", doubt)
    return table


def _with_decimal_commas(table: TextTable, rows: Sequence[TextRow]) -> TextTable:
    return TextTable(table.path, tuple(rows), find_decimal_mark(rows))


def _layout(table: TextTable) -> tuple[Sequence[TextRow], int | None, int]:
    """The rows below any title and heading, and which columns hold the user and the share."""
    for index, row in enumerate(table.rows):
        headings = [cell.lower().replace("_", " ") for cell in row.cells]
        share = next((headings.index(word) for word in _SHARE_HEADINGS if word in headings), None)
        if share is not None and not _is_number(table, row, len(headings) - 1):
            user = next((headings.index(word) for word in _USER_HEADINGS if word in headings), None)
            _refuse_split_shares(table, table.rows[index + 1 :], len(headings))
            return table.rows[index + 1 :], 0 if user is None and share > 0 else user, share
    rows = table.rows
    if all(len(row.cells) == 1 and " " in row.cells[0] for row in rows):
        rows = tuple(TextRow(row.line, tuple(row.cells[0].split())) for row in rows)
    if len(rows) > 1 and not any(character.isdigit() for character in "".join(rows[0].cells)):
        rows = rows[1:]
    _refuse_split_shares(table, rows, 2)
    return (rows, None, 0) if all(len(row.cells) == 1 for row in rows) else (rows, 0, 1)


def _refuse_split_shares(table: TextTable, rows: Sequence[TextRow], columns: int) -> None:
    if table.delimiter != "," or (len(rows) == 1 and _is_number(table, rows[0], 0)):
        return
    for row in rows:
        if len(row.cells) > columns and any(starmap(may_be_one_number, pairwise(row.cells))):
            raise InputError(f"{table.path}, line {row.line}: a comma splits the share in two. {POINT_MEND}.")


def _shares_by_user(
    table: TextTable, rows: Sequence[TextRow], user_column: int, share_column: int, user_names: Sequence[str]
) -> list[float]:
    index_of = {str(index): index for index in range(len(user_names))}
    index_of |= {name.casefold(): index for index, name in enumerate(user_names)}
    index_of |= {name: index for index, name in enumerate(user_names)}
    shares: dict[int, float] = {}
    for row in rows:
        where = f"{table.path}, line {row.line}"
        name = row.cells[user_column] if user_column < len(row.cells) else ""
        user = index_of.get(name, index_of.get(name.casefold()))
        if user is None:
            mend = (
                f"Indices run from 0 to {len(user_names) - 1}"
                if name.isdigit()
                else nearest(name, user_names)
            )
            raise InputError(f"{where}: there is no user {name!r}. {mend}.")
        if user in shares:
            raise InputError(f"{where}: user {name!r} already has a share. Keep one row for it.")
        shares[user] = _share(table, row, share_column)
    if missing := [name for index, name in enumerate(user_names) if index not in shares]:
        names = ", ".join(missing[:5]) + (f" and {len(missing) - 5} more" if len(missing) > 5 else "")
        raise InputError(f"{table.path}: no share for {names}. Add a row for each, with 0 to leave it out.")
    return [shares[index] for index in range(len(user_names))]


def _share(table: TextTable, row: TextRow, column: int) -> float:
    share = table.number(row, column)
    if share < 0:
        raise InputError(f"{table.path}, line {row.line}: the share {share:g} is negative. Use 0 or more.")
    return share


def _is_number(table: TextTable, row: TextRow, column: int) -> bool:
    try:
        table.number(row, column)
    except InputError:
        return False
    return True
