"""YAML to lists, dicts and strings, with the line of every key and item.

Scalars stay as they were typed, so that a user called `no` or `007` keeps its name and `2.4e9` is left to the
field that knows it for a number.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path

import yaml

from testbed.errors import InputError
from testbed.files.text.text import read_text

MAX_BYTES = 1_000_000
MAX_VALUES = 100_000
MAX_DEPTH = 20

Location = tuple[str | int, ...]

_CURLY = "\u2018\u2019\u201c\u201d\u201e"
_CURLY_QUOTED = re.compile(rf"(?<![^\s\[{{,])[{_CURLY}]([^\n\"'{_CURLY}]*)[{_CURLY}]")


@dataclass
class YamlTree:
    path: Path
    data: object = None
    lines: dict[Location, int] = field(default_factory=dict)

    def error(self, location: Location, problem: str) -> InputError:
        """An error that names the file, the line and the field, such as `aps[1].uri`."""
        found = next(
            (location[:end] for end in range(len(location), 0, -1) if location[:end] in self.lines), ()
        )
        name = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in location).lstrip(".")
        line = f", line {self.lines[found]}" if found else ""
        return InputError(f"{self.path}{line}: {name + ': ' if name else ''}{problem}")


def read_tree(path: Path) -> YamlTree:
    text = _CURLY_QUOTED.sub(r"'\1'", read_text(path, max_bytes=MAX_BYTES))
    text = re.sub(r"(?m)(?<=\S)[ \t]*\t[ \t]*|^[ \t]+(?=#|$)", " ", text)  # tabs that do not indent
    try:
        root = yaml.compose(text, yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(path, text, error) from None
    except (yaml.YAMLError, RecursionError):
        raise InputError(f"{path}: this is not YAML. Save it as plain text, in UTF-8.") from None
    if root is None:
        raise InputError(f"{path}: the file is empty. Check that it was saved.")
    tree = YamlTree(path)
    tree.data = _convert(root, (), tree)
    return tree


def _syntax_error(path: Path, text: str, error: yaml.MarkedYAMLError) -> InputError:
    line = error.problem_mark.line if error.problem_mark else 0
    if re.match(r" *\t", text.split("\n")[line]):
        return InputError(f"{path}, line {line + 1}: YAML does not allow a tab here. Indent with spaces.")
    return InputError(
        f"{path}, line {line + 1}: {error.problem}. Check the indentation, brackets and quotation marks "
        "here and on the line above, and that each colon is followed by a space."
    )


def _convert(node: yaml.Node, location: Location, tree: YamlTree) -> object:
    if len(tree.lines) > MAX_VALUES or len(location) > MAX_DEPTH:
        raise InputError(
            f"{tree.path}: more than {MAX_VALUES} values or {MAX_DEPTH} levels. Check anchors and aliases."
        )
    tree.lines.setdefault(location, node.start_mark.line + 1)
    if not node.tag.startswith("tag:yaml.org,2002:") or "python" in node.tag:
        raise tree.error(
            location, "YAML tags are not supported. Write a plain value, quoted if it starts with !."
        )
    if isinstance(node, yaml.SequenceNode):
        return [_convert(item, (*location, index), tree) for index, item in enumerate(node.value)]
    if isinstance(node, yaml.MappingNode):
        return _convert_mapping(node, location, tree)
    return None if node.tag.endswith(":null") else node.value.strip()


def _convert_mapping(node: yaml.MappingNode, location: Location, tree: YamlTree) -> dict[str, object]:
    own: dict[str, object] = {}
    merged: dict[str, object] = {}
    for key_node, value_node in node.value:
        if not isinstance(key_node, yaml.ScalarNode):
            raise tree.error(location, "a key must be a plain word. Check the brackets.")
        key = key_node.value.strip()
        first_line = tree.lines.get((*location, key))
        tree.lines[*location, key] = key_node.start_mark.line + 1
        if key in own:
            raise tree.error((*location, key), f"duplicate key, first given on line {first_line}. Keep one.")
        own[key] = _convert(value_node, (*location, key), tree)
    sources = own.pop("<<", [])
    for source in reversed(sources) if isinstance(sources, list) else [sources]:
        if not isinstance(source, dict):
            raise tree.error(location, "<< merges keys from another entry. Give it an alias such as *ap.")
        merged |= source
    return merged | own
