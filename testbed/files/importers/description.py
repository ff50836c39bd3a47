"""What a foreign file holds, for `testbed show`."""

import math
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from testbed.files.importers.contents import Variable
from testbed.files.importers.opening import open_contents
from testbed.files.importers.options import ImportOptions
from testbed.files.importers.suggestion import suggest

MOST_ROWS = 60


@dataclass(frozen=True)
class VariableSummary:
    name: str
    shape: tuple[int, ...]
    dtype: str
    axes: tuple[str, ...] | None


@dataclass(frozen=True)
class FileDescription:
    format: str
    variables: tuple[VariableSummary, ...]
    facts: dict[str, Any]
    notes: tuple[str, ...]
    import_command: str | None
    unreadable: dict[str, str] = field(default_factory=dict)

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    def to_text(self) -> str:
        rows = [("variable", "shape", "type", "axes")] + [
            (_printable(row.name), str(list(row.shape)), row.dtype, ", ".join(row.axes or ()))
            for row in self.variables[:MOST_ROWS]
        ]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = [self.format, *(f"  {name}: {value}" for name, value in self.facts.items()), ""]
        lines += ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        if len(self.variables) > MOST_ROWS:
            lines.append(f"and {len(self.variables) - MOST_ROWS} more, which --json lists")
        if self.unreadable:
            lines += ["", "Not read:", *(f"  {name}: {why}" for name, why in self.unreadable.items())][
                : MOST_ROWS + 2
            ]
        lines += ["", *(f"Note: {note}" for note in self.notes)]
        if self.import_command:
            lines += ["To import it:", f"  {self.import_command}"]
        return "\n".join(map(_printable, lines)).rstrip()


def describe(path: Path) -> FileDescription:
    """The variables and shapes of any file that can be imported, and the command to try."""
    paths, options = [Path(path)], ImportOptions()
    with open_contents(paths, options) as contents:
        suggestion = suggest(paths, contents, options)
    notes = [*contents.notes, *contents.warnings, *filter(None, [contents.problem])]
    if (
        suggestion
        and not any(variable.is_complex for variable in contents.variables)
        and not contents.problem
    ):
        notes.append("no array here is complex, so the file may hold something other than channels")
    if suggestion and suggestion.guesses:
        notes.append(f"the file does not state {', '.join(suggestion.guesses)}, so check the values below")
    variables = tuple(
        VariableSummary(each.name, each.shape, each.dtype.name, _axes(each)) for each in contents.variables
    )
    facts = {
        name: str(value) if isinstance(value, float) and not math.isfinite(value) else value
        for name, value in contents.facts.items()
    }
    command = suggestion.command if suggestion else None
    return FileDescription(
        contents.format, variables, facts, tuple(notes), command, dict(contents.unreadable)
    )


def _axes(variable: Variable) -> tuple[str, ...] | None:
    if variable.layout or not variable.cells:
        return variable.layout.axes if variable.layout else variable.dimensions
    members = variable.cells.extents.reshape(-1, variable.cells.extents.shape[-1])
    shortest = members[members[:, 0] > 0].min(axis=0)
    within = (
        f"{low} to {high}" if low < high else "?"
        for low, high in zip(shortest, members.max(axis=0), strict=True)
    )
    return (*["cell"] * len(variable.cells.names), *within)


def _printable(text: str) -> str:
    """Text from a file must not steer the terminal."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)
