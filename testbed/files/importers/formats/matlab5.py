"""MATLAB files up to -v7, through SciPy. The format cannot be sliced, so a variable is loaded whole."""

import struct
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray
from scipy.io import loadmat, whosmat

from testbed.errors import InputError
from testbed.files.importers.contents import MAX_WHOLE_BYTES, Contents, Variable, take
from testbed.files.importers.options import ImportOptions
from testbed.files.importers.variables import stack_cells

HEADER_BYTES = 128
TAG_BYTES = 8
MATRIX, COMPRESSED = 14, 15
PLAIN_DATA = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}  # integers, floats and text
COMPLEX_FLAG = 0x800
_PIECE_BYTES = 2**14


@dataclass(frozen=True)
class Element:
    start: int
    end: int
    byte_order: str
    is_compressed: bool
    unpacked_bytes: int
    is_complex: bool


def elements(path: Path) -> Iterator[Element]:
    with path.open("rb") as file:
        order = {b"IM": "<", b"MI": ">"}.get(file.read(HEADER_BYTES)[-2:])
        if order is None:
            raise InputError("it has no MATLAB v5 header; in MATLAB or Octave, save it with -v7")
        while tag := file.read(TAG_BYTES):
            kind, stored_bytes = struct.unpack(order + "II", tag)
            start, end = file.tell(), file.tell() + stored_bytes
            if end > path.stat().st_size:
                raise InputError("the file is cut short inside a variable; copy or download it again")
            head = file.read(min(stored_bytes, 4096))
            head = zlib.decompressobj().decompress(head, 32) if kind == COMPRESSED else tag + head
            _, unpacked_bytes, _, _, flags = struct.unpack(order + "5I", head[:20])
            yield Element(start, end, order, kind == COMPRESSED, unpacked_bytes, bool(flags & COMPLEX_FLAG))
            file.seek(end)


def check_intact(path: Path, element: Element) -> None:
    """SciPy trusts every tag, and crashes the process on one of an unknown type."""
    with path.open("rb") as file:
        file.seek(element.start)
        if element.is_compressed:
            _verify_checksum(file, element)
        else:
            _check_tags(file, element)


def _verify_checksum(file: IO[bytes], element: Element) -> None:
    unpacker = zlib.decompressobj()
    while piece := file.read(min(_PIECE_BYTES, element.end - file.tell())):
        unpacker.decompress(piece)


def _check_tags(file: IO[bytes], element: Element) -> None:
    while (at := file.tell()) + TAG_BYTES <= element.end:
        kind, size_bytes = struct.unpack(element.byte_order + "II", file.read(TAG_BYTES))
        if kind >> 16:  # up to four bytes of data lie in the tag itself
            kind, size_bytes = kind & 0xFFFF, 0
        if kind in PLAIN_DATA:
            file.seek(at + TAG_BYTES + size_bytes + -size_bytes % TAG_BYTES)
        elif kind != MATRIX:
            raise InputError(f"the file is damaged at byte {at:,}; copy or download it again")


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
