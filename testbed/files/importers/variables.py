"""Variables made of others, and which of a file's variables is the channels."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from testbed.errors import InputError
from testbed.files.importers.contents import Cells, Contents, Indices, Layout, Variable
from testbed.files.importers.options import UnclearError

_REAL_NAMES = (
    re.compile(r"(?P<head>(?:.*[_./])?)(?P<part>real|re|Real|Re|REAL|RE)(?P<tail>(?:_.*)?)"),
    re.compile(r"(?P<head>.+)(?P<part>real|Real|Re)(?P<tail>)"),
    re.compile(r"(?P<head>[Hh]|.+_)(?P<part>re|[rRiI])(?P<tail>)"),
)
_IMAGINARY = {"real": "imag", "re": "im", "Real": "Imag", "Re": "Im", "REAL": "IMAG", "RE": "IM"}
_IMAGINARY |= {"r": "i", "R": "I", "i": "q", "I": "Q"}


def as_complex(real: NDArray[Any], imaginary: NDArray[Any]) -> NDArray[np.complex128]:
    values = real.astype(np.complex128)
    values.imag = imaginary
    return values


def join_parts(name: str, real: Variable, imaginary: Variable) -> Variable:
    if real.shape != imaginary.shape or real.is_complex or imaginary.is_complex:
        raise InputError(f"{real} and {imaginary} are not two real arrays of one shape; check --var")
    return replace(
        real,
        name=name,
        parts=(real.name, imaginary.name),
        dtype=np.dtype(np.complex128),
        read=lambda indices: as_complex(real.read(indices), imaginary.read(indices)),
    )


def joined_pairs(variables: Sequence[Variable]) -> list[Variable]:
    """A complex variable, such as `csi`, for each pair that is named like `csi_real` and `csi_imag`."""
    by_name = {variable.name: variable for variable in variables}
    joined = []
    for real in variables:
        match = next(filter(None, (pattern.fullmatch(real.name) for pattern in _REAL_NAMES)), None)
        twin = by_name.get(match["head"] + _IMAGINARY[match["part"]] + match["tail"]) if match else None
        if match and twin and twin.shape == real.shape and not (real.is_complex or twin.is_complex):
            name = (match["head"] + match["tail"].lstrip("_")).rstrip("_./") or "H"
            joined.append(join_parts(f"{real.name},{twin.name}" if name in by_name else name, real, twin))
    return joined


def stack(
    first: Variable,
    count: int,
    read_member: Callable[[int, Indices], NDArray[Any]],
    layout: Layout | None = None,
) -> Variable:
    """`count` arrays shaped like `first` along a new first axis. Only those that are wanted are read."""

    def read(indices: Indices) -> NDArray[Any]:
        return np.stack([read_member(member, indices[1:]) for member in indices[0]])

    cells = first.cells and Cells(
        ("file", *first.cells.names),
        np.broadcast_to(first.cells.extents, (count, *first.cells.extents.shape)),
    )
    shape = (count, *first.shape)
    return Variable(first.name, shape, first.dtype, read, layout=layout, parts=first.parts, cells=cells)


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


def variable_names(text: str) -> list[str]:
    """The one or two names in --var. A comma inside an index, as in `H{0, 1}`, separates none."""
    text = re.sub(r"\{[^{}]*\}|\([\d\s:,]*\)", lambda index: "".join(index[0].split()), text)
    return [name.strip().lstrip("/") for name in re.split(r",(?![\d:,]*[})])", text)]


def choose_variable(contents: Contents, name: str | None) -> Variable:
    listed = "; ".join(map(str, candidates(contents)[:12]))
    if name is None:
        if not candidates(contents):
            reasons = [f"{each} is {reason}" for each, reason in contents.unreadable.items()][:12]
            raise InputError(
                f"it holds no numeric array; {'; '.join(reasons) or 'check that it is the file'}"
            )
        if len(candidates(contents)) > 1:
            raise UnclearError(f"several variables could be the channels ({listed}); choose one with --var")
        return candidates(contents)[0]
    parts = tuple(variable_names(name))
    # A real part alone is never what is meant where its imaginary part lies beside it.
    joined = (variable for variable in contents.variables if variable.parts[: len(parts)] == parts)
    if variable := next(joined, None) or contents.find(name.lstrip("/")) or contents.find(",".join(parts)):
        return variable
    real, imaginary = contents.find(parts[0]), contents.find(parts[-1])
    if len(parts) == 2 and real and imaginary:
        return join_parts(name, real, imaginary)
    fields = [variable for variable in contents.variables if variable.name.startswith(f"{parts[0]}.")]
    if len(inside := candidates(replace(contents, variables=fields))) == 1:
        return inside[0]
    if parts[0] in contents.unreadable:
        raise InputError(f"{parts[0]} cannot be read: it is {contents.unreadable[parts[0]]}")
    raise UnclearError(f"it has no numeric variable {name!r}; it has {listed or 'none'}", "var")
