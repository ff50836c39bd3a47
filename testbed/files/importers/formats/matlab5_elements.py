"""The elements of a MATLAB v5 file, one for each variable: what SciPy does not tell, and does not check."""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from testbed.errors import InputError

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
