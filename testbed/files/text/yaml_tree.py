"""YAML to lists, dicts and strings, with the line of every key and item.

Scalars stay as they were typed, so that a user called `no` or `007` keeps its name and `2.4e9` is left to the
field that knows it for a number.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from testbed.errors import InputError
from testbed.files.text.numbers import POINT_MEND, may_be_one_number
from testbed.files.text.text import read_text

MAX_BYTES = 1_000_000
MAX_VALUES = 100_000
MAX_VALUE_LENGTH = 4096
MAX_CHARACTERS = 2 * MAX_BYTES  # of all keys and values, once aliases are written out
MAX_DEPTH = 20

Location = tuple[str | int, ...]

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)  # libyaml, if PyYAML was built with it
_TOO_DEEP = f"more than {MAX_DEPTH} levels of lists and keys. Check the brackets."
_MAX_TAG_DIRECTIVES = 100
_NULLS = ("", "~", "null", "Null", "NULL")
_CURLY = "\u2018\u2019\u201c\u201d\u201e"
_CURLY_QUOTED = re.compile(rf"(?<![^\s\[{{,])[{_CURLY}]([^\n\"'{_CURLY}]*)[{_CURLY}]")


@dataclass
class YamlTree:
    path: Path
    data: object = None
    lines: dict[Location, int] = field(default_factory=dict)
    comma_doubts: dict[Location, str] = field(default_factory=dict)
    """Lists such as `[2,5]`, which are in doubt only where fractions make sense."""

    def error(self, location: Location, problem: str) -> InputError:
        """An error that names the file, the line and the field, such as `aps[1].uri`."""
        found = next(
            (location[:end] for end in range(len(location), 0, -1) if location[:end] in self.lines), ()
        )
        name = "".join(f"[{step}]" if isinstance(step, int) else f".{step[:60]}" for step in location).lstrip(
            "."
        )
        line = f", line {self.lines[found]}" if found else ""
        return InputError(f"{self.path}{line}: {name + ': ' if name else ''}{problem}")


def read_tree(path: Path) -> YamlTree:
    text = _CURLY_QUOTED.sub(r"'\1'", read_text(path, max_bytes=MAX_BYTES))
    if "\t" in text:
        text = re.sub(r"(?m)(?<=\S)[ \t]+|^[ \t]+(?=#|$)", _without_tabs, text)
    if text.count("\n%TAG") > _MAX_TAG_DIRECTIVES:  # libyaml compares each with all before it
        raise InputError(f"{path}: YAML tags are not supported. Remove the lines that start with %TAG.")
    tree = YamlTree(path)
    try:
        _TreeBuilder(tree, yaml.parse(text, _LOADER)).build()
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(path, text, error) from None
    except yaml.YAMLError:
        raise InputError(f"{path}: this is not YAML. Save it as plain text, in UTF-8.") from None
    if tree.data is None:
        raise InputError(f"{path}: the file is empty. Check that it was saved.")
    return tree


def _without_tabs(blanks: re.Match[str]) -> str:
    return " " if "\t" in blanks[0] else blanks[0]


def _syntax_error(path: Path, text: str, error: yaml.MarkedYAMLError) -> InputError:
    lines = text.split("\n")
    line = min(error.problem_mark.line if error.problem_mark else 0, len(lines) - 1)
    if "nesting depth" in str(error.problem):  # libyaml looks ahead, and may meet its own limit first
        return InputError(f"{path}, line {line + 1}: {_TOO_DEEP}")
    if re.match(r" *\t", lines[line]):
        return InputError(f"{path}, line {line + 1}: YAML does not allow a tab here. Indent with spaces.")
    return InputError(
        f"{path}, line {line + 1}: {error.problem}. Check the indentation, brackets and quotation marks "
        "here and on the line above, and that each colon is followed by a space."
    )


class _Anchor(NamedTuple):
    data: object
    values: int
    characters: int


class _TreeBuilder:
    """Fills a tree from the parser's events, and so stops at a limit without parsing the rest."""

    def __init__(self, tree: YamlTree, events: Iterator[Any]) -> None:
        self._tree, self._events = tree, events
        self._anchors: dict[str, _Anchor] = {}
        self._values = self._characters = 0

    def build(self) -> None:
        for event in self._events:
            if not isinstance(event, yaml.DocumentStartEvent):
                continue
            root: Any = next(self._events)
            if self._tree.data is None:
                self._tree.data = self._node(root, ())
            elif not isinstance(root, yaml.ScalarEvent) or root.value:
                raise self._error(
                    event, "`---` starts a second document, and only one is read. Remove that line."
                )

    def _error(self, event: Any, problem: str) -> InputError:
        return InputError(f"{self._tree.path}, line {event.start_mark.line + 1}: {problem}")

    def _count(self, event: Any, values: int, characters: int) -> None:
        self._values += values
        self._characters += characters
        if self._values > MAX_VALUES or self._characters > MAX_CHARACTERS:
            over = f"{MAX_VALUES:,} values" if self._values > MAX_VALUES else f"{MAX_CHARACTERS:,} characters"
            if isinstance(event, yaml.AliasEvent):
                raise self._error(event, f"anchors and aliases make more than {over}. Use fewer.")
            raise self._error(event, f"the file has more than {over}. Check that it is the right file.")

    def _node(self, event: Any, location: Location) -> object:
        self._tree.lines.setdefault(location, event.start_mark.line + 1)
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event)
        if event.tag and (not event.tag.startswith("tag:yaml.org,2002:") or "python" in event.tag):
            raise self._tree.error(
                location, "YAML tags are not supported. Write a plain value, quoted if it starts with !."
            )
        values, characters = self._values, self._characters
        self._count(event, 1, 0)
        data: object
        if isinstance(event, yaml.ScalarEvent):
            data = None if event.implicit[0] and event.value in _NULLS else self._text(event)
        elif len(location) >= MAX_DEPTH:
            raise self._error(event, _TOO_DEEP)
        elif isinstance(event, yaml.SequenceStartEvent):
            data = self._list(location, bracketed=event.flow_style)
        else:
            data = self._mapping(location)
        if event.anchor:
            self._anchors[event.anchor] = _Anchor(data, self._values - values, self._characters - characters)
        return data

    def _alias(self, event: Any) -> object:
        if event.anchor not in self._anchors:
            raise self._error(
                event,
                "no anchor is complete above this alias. Check anchors and aliases, or quote the *.",
            )
        anchor = self._anchors[event.anchor]
        self._count(event, anchor.values, anchor.characters)
        return anchor.data

    def _text(self, event: Any) -> str:
        text: str = event.value
        if len(text) > MAX_VALUE_LENGTH:
            raise self._error(
                event,
                f"this value has {len(text):,} characters, over the limit of {MAX_VALUE_LENGTH:,}. "
                "Shorten it, and check its quotation marks.",
            )
        self._count(event, 0, len(text))
        return text.strip()

    def _list(self, location: Location, *, bracketed: bool | None) -> list[object]:
        items: list[object] = []
        starts = []
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            items.append(self._node(event, (*location, len(items))))
            starts.append(event)
        if bracketed:
            self._refuse_decimal_commas(starts, location)
        return items

    def _refuse_decimal_commas(self, items: list[Any], location: Location) -> None:
        """`[2,4,8]` is three numbers, but `[2,5 m]`, `[0,05]` and `[2,5, 10]` may hold a decimal."""
        tight = [(left.value, right.value) for left, right in pairwise(items) if _only_a_comma(left, right)]
        some_are_spaced = len(tight) < len(items) - 1
        for left, right in tight:
            if may_be_one_number(left, right) and (some_are_spaced or not re.fullmatch(r"0|[1-9]\d*", right)):
                raise self._tree.error(location, _comma_doubt(left, right))
        if len(tight) % 2 and all(may_be_one_number(*pair) for pair in tight[::2]):
            self._tree.comma_doubts[location] = _comma_doubt(*tight[0])

    def _mapping(self, location: Location) -> dict[str, object]:
        own: dict[str, object] = {}
        lines, before = self._tree.lines, None
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            key = self._text(event) if isinstance(event, yaml.ScalarEvent) else None
            if key is None:
                raise self._tree.error(location, "a key must be a plain word. Check the brackets.")
            place = (*location, key)
            first_line, lines[place] = lines.get(place), event.start_mark.line + 1
            value = next(self._events)
            data = self._node(value, place)
            if data is None and key[:1].isdigit() and _only_a_comma(before, event):
                raise self._tree.error(place, f"a comma inside {{ }} ends a value. {POINT_MEND}.")
            if data is None and "=" in key and own:
                raise self._tree.error(
                    place, "a comma inside { } ends a value. Put the whole value in quotes."
                )
            if key in own:
                raise self._tree.error(place, f"duplicate key, first given on line {first_line}. Keep one.")
            own[key], before = data, value
        merged: dict[str, object] = {}
        sources = own.pop("<<", [])
        for source in reversed(sources) if isinstance(sources, list) else [sources]:
            if not isinstance(source, dict):
                raise self._tree.error(
                    location, "<< merges keys from another entry. Give it an alias such as *ap."
                )
            merged |= source
        return merged | own


def _comma_doubt(left: str, right: str) -> str:
    return (
        f"{left},{right} may be one value with a decimal comma, or two values. "
        "Put a space after a comma between values, and write decimals with a point."
    )


def _only_a_comma(left: Any, right: Any) -> bool:
    are_plain = all(isinstance(event, yaml.ScalarEvent) and not event.style for event in (left, right))
    return are_plain and bool(right.start_mark.index == left.end_mark.index + 1)
