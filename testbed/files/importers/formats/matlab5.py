"""MATLAB files up to -v7, through SciPy. The format cannot be sliced, so a variable is loaded whole."""

import struct
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from scipy.io import loadmat
from scipy.io.matlab import MatlabFunction, MatlabObject, MatlabOpaque

from testbed.errors import InputError
from testbed.files.importers.contents import MAX_WHOLE_BYTES, Contents, Variable, take
from testbed.files.importers.formats import matlab_nesting as nesting
from testbed.files.importers.formats.matlab_nesting import CellArray, MatlabValue, StructFields
from testbed.files.importers.options import ImportOptions

HEADER_BYTES = 128
TAG_BYTES = 8
MATRIX, COMPRESSED = 14, 15
PLAIN_DATA = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}  # integers, floats and text
COMPLEX_FLAG, LOGICAL_FLAG = 0x800, 0x200
CELL, STRUCT, OPAQUE = 1, 2, 17
NUMERIC_CLASSES = dict(enumerate(("f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), start=6))
UNREADABLE_CLASSES = {
    3: nesting.OBJECT,
    4: nesting.TEXT,
    5: nesting.SPARSE,
    16: nesting.FUNCTION,
    OPAQUE: nesting.OBJECT,
}
TOO_LARGE = f"over the limit of {MAX_WHOLE_BYTES:,} bytes; save it with -v7.3, which can be sliced"
_PIECE_BYTES = 2**14
_ALWAYS_OPENED_BYTES = 2**24


@dataclass(frozen=True)
class Element:
    start: int
    end: int
    byte_order: str
    is_compressed: bool
    unpacked_bytes: int
    flags: int
    name: str
    shape: tuple[int, ...]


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
            head = zlib.decompressobj().decompress(head, 4096) if kind == COMPRESSED else tag + head
            _, unpacked_bytes, _, _, flags = struct.unpack(order + "5I", head[:20])
            name, shape = _name_and_shape(head[24:], order, has_shape=flags & 0xFF != OPAQUE)
            yield Element(start, end, order, kind == COMPRESSED, unpacked_bytes, flags, name, shape)
            file.seek(end)


def _name_and_shape(head: bytes, order: str, *, has_shape: bool) -> tuple[str, tuple[int, ...]]:
    """SciPy's `whosmat` fails on a file that holds any object, such as a string or a date."""
    fields = []
    for _ in range(1 + has_shape):
        kind, size_bytes = struct.unpack_from(order + "II", head)
        start, size_bytes = (4, kind >> 16) if kind >> 16 else (TAG_BYTES, size_bytes)
        end = start + size_bytes
        fields.append(head[start:end])
        head = head[end + -end % TAG_BYTES :]
    shape = np.frombuffer(fields[0], order + "u4").tolist() if has_shape else ()
    return fields[-1].decode("latin1"), tuple(shape)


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


def read(path: Path, options: ImportOptions, resources: ExitStack) -> Contents:
    # The one without a name holds MATLAB's own records.
    workspace = {each.name: _stored_value(path, each, options) for each in elements(path) if each.name}
    return nesting.matlab_contents("v5", workspace, options.var)


def _stored_value(path: Path, element: Element, options: ImportOptions) -> MatlabValue:
    kind = element.flags & 0xFF
    if kind in UNREADABLE_CLASSES or element.flags & LOGICAL_FLAG:
        return UNREADABLE_CLASSES.get(kind, nesting.LOGICAL)
    if element.unpacked_bytes > MAX_WHOLE_BYTES:
        return f"{element.unpacked_bytes:,} bytes when unpacked, {TOO_LARGE}"
    if kind in NUMERIC_CLASSES:
        real = np.dtype(NUMERIC_CLASSES[kind])
        dtype = np.result_type(real, np.complex64) if element.flags & COMPLEX_FLAG else real
        loaded = cache(partial(_load, path, element))
        return Variable(element.name, element.shape, dtype, lambda indices: take(loaded(), indices))
    if kind not in (CELL, STRUCT):
        return "of no known class, so perhaps damaged"
    may_be_asked = not options.var or element.name in f"{options.var} {options.delays}"
    if may_be_asked or element.unpacked_bytes < _ALWAYS_OPENED_BYTES:
        return _value(_load(path, element))
    return "not opened, since --var names another"


def _load(path: Path, element: Element) -> Any:
    check_intact(path, element)
    try:
        return loadmat(path, variable_names=[element.name])[element.name]
    except UnboundLocalError:  # how SciPy fails on an array of no known class
        raise InputError(f"{element.name} is damaged; copy or download the file again") from None


def _value(loaded: Any) -> MatlabValue:
    if isinstance(loaded, MatlabFunction | MatlabObject | MatlabOpaque):
        return nesting.FUNCTION if isinstance(loaded, MatlabFunction) else nesting.OBJECT
    if not isinstance(loaded, np.ndarray):
        return None if loaded is None else nesting.SPARSE
    if not loaded.size:
        return None
    if names := loaded.dtype.names:

        def fields(index: tuple[int, ...]) -> StructFields:
            return StructFields(names, lambda name: _value(loaded[name][index]))

        return (
            fields((0,) * loaded.ndim)
            if loaded.size == 1
            else CellArray(loaded.shape, fields, of_structs=True)
        )
    if loaded.dtype.kind == "O":
        return CellArray(loaded.shape, lambda index: _value(loaded[index]))
    return Variable.of("", loaded) if loaded.dtype.kind in "iufc" else nesting.TEXT
