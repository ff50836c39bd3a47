"""NumPy .npy and .npz. Headers are read first, so that an array of objects is never unpickled."""

import math
import zipfile
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from testbed.errors import InputError
from testbed.files.importers.contents import MAX_WHOLE_BYTES, Contents, Indices, Variable, take
from testbed.files.importers.options import ImportOptions

PICKLED = "pickled Python objects, which could run code and are never read; save a plain numeric array"


@dataclass(frozen=True)
class _Header:
    shape: tuple[int, ...]
    fortran_order: bool
    dtype: np.dtype[Any]
    data_offset: int

    def check_length(self, name: str, stored_bytes: int) -> None:
        needed = self.data_offset + math.prod(self.shape) * self.dtype.itemsize
        if stored_bytes < needed:
            raise InputError(
                f"{name} is cut short: shape {list(self.shape)} needs {needed:,} bytes, and there are "
                f"{stored_bytes:,}; copy or download it again"
            )


def read(path: Path, options: ImportOptions, resources: ExitStack) -> Contents:
    with path.open("rb") as file:
        if file.read(2) == b"PK":
            return _read_archive(resources.enter_context(zipfile.ZipFile(path)))
        file.seek(0)
        header = _read_header(file)
    if header.dtype.hasobject:
        raise InputError(f"it holds {PICKLED}")
    if header.dtype.kind not in "iufc":
        raise InputError(f"it holds {header.dtype}, not numbers; save a plain numeric array")
    header.check_length("the array", path.stat().st_size)
    return Contents("NumPy .npy", [Variable.of("array", np.load(path, mmap_mode="r", allow_pickle=False))])


def _read_header(file: IO[bytes]) -> _Header:
    read_rest = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    return _Header(*read_rest(file), data_offset=file.tell())


def _read_archive(archive: zipfile.ZipFile) -> Contents:
    members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
    if not members:
        raise InputError("this zip archive holds no NumPy array; save the channels with numpy.savez")
    variables, unreadable = [], {}
    for member in members:
        name = member.filename.removesuffix(".npy")
        with archive.open(member) as file:
            header = _read_header(file)
        if header.dtype.hasobject:
            unreadable[name] = PICKLED
        elif header.dtype.kind in "iufc":
            header.check_length(name, member.file_size)
            variables.append(_member_variable(name, archive, member, header))
        else:
            unreadable[name] = "not an array of numbers"
    return Contents("NumPy .npz", variables, unreadable=unreadable)


def _member_variable(
    name: str, archive: zipfile.ZipFile, member: zipfile.ZipInfo, header: _Header
) -> Variable:
    """A member can only be streamed, so it is read one row of its slowest axis at a time."""
    order = -1 if header.fortran_order else 1
    row_shape = header.shape[::order][1:]
    row_bytes = math.prod(row_shape) * header.dtype.itemsize

    def read_rows(indices: Indices) -> NDArray[Any]:
        if row_bytes > MAX_WHOLE_BYTES:
            raise InputError(
                f"one row of {name} unpacks to {row_bytes:,} bytes, over the limit of {MAX_WHOLE_BYTES:,}; "
                "unzip the archive and import the .npy file, which can be sliced"
            )
        wanted, *within = indices[::order] or [[0]]
        rows = {}
        with archive.open(member) as file:
            for index in sorted(wanted):
                file.seek(header.data_offset + index * row_bytes)
                row = np.frombuffer(file.read(row_bytes), header.dtype).reshape(row_shape)
                rows[index] = take(row, within)
        values = np.array([rows[index] for index in wanted]).reshape([len(at) for at in indices[::order]])
        return values.T if header.fortran_order else values

    return Variable(name, header.shape, header.dtype, read_rows)
