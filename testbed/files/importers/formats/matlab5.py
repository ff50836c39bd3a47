"""MATLAB files up to -v7, through SciPy. The format cannot be sliced, so a variable is loaded whole."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.io import loadmat, whosmat

from testbed.errors import InputError
from testbed.files.importers.combining import stack_cells
from testbed.files.importers.contents import Contents, Variable
from testbed.files.importers.formats.matlab5_elements import Element, check_intact, elements
from testbed.files.importers.options import ImportOptions
from testbed.files.importers.slicing import MAX_WHOLE_BYTES, take

NUMERIC_CLASSES = {
    "double",
    "single",
    *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)),
}
TOO_LARGE = f"over the limit of {MAX_WHOLE_BYTES:,} bytes; save it with -v7.3, which can be sliced"


def read(path: Path, options: ImportOptions, resources: ExitStack) -> Contents:
    stored = list(elements(path))
    variables, notes = [], []
    for (name, shape, kind), element in zip(whosmat(path), stored, strict=True):
        if name.startswith("__") or kind not in {*NUMERIC_CLASSES, "struct", "cell"}:
            continue
        if element.unpacked_bytes > MAX_WHOLE_BYTES:
            notes.append(f"{name} {list(shape)} unpacks to {element.unpacked_bytes:,} bytes, {TOO_LARGE}")
        elif kind in NUMERIC_CLASSES:
            dtype = np.result_type(kind, np.complex64) if element.is_complex else np.dtype(kind)
            variables.append(_lazy_variable(name, shape, dtype, partial(_load, path, name, element)))
        elif options.var is None or options.var.startswith(name):
            variables.extend(_nested(name, _load(path, name, element)))
    return Contents("MATLAB v5", variables, notes=notes)


def _load(path: Path, name: str, element: Element) -> NDArray[Any]:
    check_intact(path, element)
    try:
        return np.asarray(loadmat(path, variable_names=[name])[name])
    except UnboundLocalError:  # how SciPy fails on an array of no known class
        raise InputError(f"{name} is damaged; copy or download the file again") from None


def _lazy_variable(
    name: str, shape: tuple[int, ...], dtype: np.dtype[Any], load: Callable[[], NDArray[Any]]
) -> Variable:
    loaded = cache(load)
    return Variable(name, tuple(map(int, shape)), dtype, lambda indices: take(loaded(), indices))


def _nested(name: str, value: Any) -> Iterator[Variable]:
    """The arrays in a struct, as `name.field`, and a cell array of equal matrices as one array."""
    if not isinstance(value, np.ndarray):
        return
    if value.dtype.names:
        for field in value.dtype.names:
            yield from _nested(f"{name}.{field}", value[field].item() if value.size == 1 else value[field])
    elif value.dtype.kind == "O":
        cells = [
            Variable.of(name, cell) if isinstance(cell, np.ndarray) and cell.dtype.kind in "iufc" else None
            for cell in value.ravel(order="F")
        ]
        if stacked := stack_cells(name, cells):
            yield stacked
    elif value.dtype.kind in "iufc":
        yield Variable.of(name, value)
