"""Which of a file's variables is the channels."""

import re

from testbed.errors import InputError
from testbed.files.importers.combining import join_parts
from testbed.files.importers.contents import Contents, Variable
from testbed.files.importers.options import UnclearError


def candidates(contents: Contents) -> list[Variable]:
    """The variables that may be the channels: the likeliest first, and one alone if there is no doubt."""
    if known := [variable for variable in contents.variables if variable.layout]:
        return known if known[0].dimensions else known[:1]
    arrays = [variable for variable in contents.variables if max(variable.shape, default=0) > 1]
    arrays = [variable for variable in arrays if variable.is_complex] or arrays
    return sorted(arrays, key=lambda variable: (_name_rank(variable.name), -len(variable.shape)))


def _name_rank(name: str) -> int:
    last = re.split(r"[./]", name)[-1].lower()
    return 0 if last == "h" else 1 if re.match(r"h[_\d]|chan|csi|cfr", last) else 2


def choose_variable(contents: Contents, name: str | None) -> Variable:
    listed = "; ".join(map(str, candidates(contents)[:12]))
    if name is None:
        if not candidates(contents):
            raise InputError(
                "; ".join(contents.notes) or "it holds no numeric array; check that it is the file"
            )
        if len(candidates(contents)) > 1:
            raise UnclearError(f"several variables could be the channels ({listed}); choose one with --var")
        return candidates(contents)[0]
    parts = tuple(part.strip().lstrip("/") for part in name.split(","))
    # A real part alone is never what is meant where its imaginary part lies beside it.
    joined = (variable for variable in contents.variables if variable.parts[: len(parts)] == parts)
    if variable := next(joined, None) or contents.find(name.lstrip("/")):
        return variable
    real, imaginary = contents.find(parts[0]), contents.find(parts[-1])
    if len(parts) == 2 and real and imaginary:
        return join_parts(name, real, imaginary)
    if reason := next((note for note in contents.notes if note.startswith(f"{name} ")), None):
        raise InputError(reason)
    raise UnclearError(f"it has no numeric variable {name!r}; it has {listed or 'none'}", "var")
