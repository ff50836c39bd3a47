"""Reading arrays from HDF5 and from plain .npz files alike.

Nothing is unpickled, and an array's size is checked from its header before it is loaded.
"""

import json
import math
import zipfile
import zlib
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any

import h5py
import numpy as np
from numpy.typing import NDArray

from schedules.errors import InputError
from schedules.support.checks import Kind, numeric_array
from schedules.support.limits import MAX_ENTRIES, MAX_USERS, check_entries

_MAX_TEXT_BYTES = 2**26
# What h5py, zipfile and numpy raise on a damaged file.
_DAMAGE = (OSError, EOFError, KeyError, ValueError, TypeError, RuntimeError, SyntaxError, TokenError)
_DAMAGE_IN_ZIP = (zipfile.BadZipFile, zlib.error)


class StoredFile(ABC):
    """The arrays of an open file."""

    @abstractmethod
    def __contains__(self, key: str) -> bool: ...

    @abstractmethod
    def attribute(self, name: str) -> object:
        """A root attribute, or None."""

    @abstractmethod
    def _header(self, key: str) -> tuple[tuple[int, ...], np.dtype[Any]]: ...

    @abstractmethod
    def _load(self, key: str, index: int | None) -> NDArray[Any]: ...

    def label(self, name: str) -> str | None:
        """A root attribute as text, or None."""
        with _reading(name):
            value = self.attribute(name)
        return None if value is None else _text(value)

    def shape(self, key: str) -> tuple[int, ...]:
        if key not in self:
            if self.label(key) is not None:
                raise InputError(f"{key} is an attribute. Store it as a dataset: file[{key!r}] = value.")
            raise InputError(f"{key} is missing. Add it, or convert a foreign file with `testbed import`.")
        with _reading(key):
            return self._header(key)[0]

    def array(
        self, key: str, kind: Kind = "real", *, index: int | None = None, limit: int = MAX_ENTRIES
    ) -> Any:
        """A checked array of finite numbers; with `index`, only that entry of its first axis."""
        values = self.raw(key, index=index, limit=limit)
        if values.dtype.names in (("real", "imag"), ("r", "i")):  # As MATLAB stores complex numbers.
            with _reading(key):
                values = values[values.dtype.names[0]] + 1j * values[values.dtype.names[1]]
        return numeric_array(values, key, kind)

    def optional(self, key: str, kind: Kind = "real", *, limit: int = MAX_ENTRIES) -> Any:
        return self.array(key, kind, limit=limit) if key in self else None

    def raw(self, key: str, *, index: int | None = None, limit: int = MAX_ENTRIES) -> NDArray[Any]:
        """An array as it is stored, checked for its size alone."""
        shape = self.shape(key)[0 if index is None else 1 :]
        check_entries(shape, key, limit)
        with _reading(key):
            dtype = self._header(key)[1]
            if math.prod(shape) * dtype.itemsize > max(16 * limit, _MAX_TEXT_BYTES):
                raise InputError(f"{key} has entries of {dtype.itemsize:,} bytes. Save it as plain numbers.")
            return self._load(key, index)

    def names(self, key: str) -> tuple[str, ...] | None:
        if key not in self:
            return None
        with _reading(key):
            return tuple(_text(name) for name in self.raw(key, limit=MAX_USERS).ravel())

    def json(self, key: str) -> dict[str, Any]:
        """The JSON object stored under `key`; empty if there is none."""
        if key not in self:
            return {}
        with _reading(key):
            text = _text(self.raw(key, limit=1).item())
        try:
            value = json.loads(text, parse_constant=lambda _: None)
        except (ValueError, RecursionError):
            value = text
        return value if isinstance(value, dict) else {"note": value}


class _Hdf5File(StoredFile):
    def __init__(self, file: h5py.File) -> None:
        self._file = file

    def __contains__(self, key: str) -> bool:
        with _reading(key):
            return key in self._file

    def attribute(self, name: str) -> object:
        value = self._file.attrs.get(name)
        return value.item() if isinstance(value, np.ndarray | np.generic) and value.size == 1 else value

    def _header(self, key: str) -> tuple[tuple[int, ...], np.dtype[Any]]:
        dataset = self._file[key]
        if not isinstance(dataset, h5py.Dataset) or dataset.shape is None:
            raise InputError(f"{key} is not an array. Save it as a dataset.")
        if dataset.file != self._file or dataset.external or dataset.is_virtual:
            raise InputError(f"{key} refers to another file. Store the data in this file.")
        return dataset.shape, dataset.dtype

    def _load(self, key: str, index: int | None) -> NDArray[Any]:
        return np.asarray(self._file[key][() if index is None else index])


class _NpzFile(StoredFile):
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive

    def __contains__(self, key: str) -> bool:
        return f"{key}.npy" in self._archive.namelist()

    def attribute(self, name: str) -> object:
        return self.raw(name, limit=1).item() if name in self else None

    def _header(self, key: str) -> tuple[tuple[int, ...], np.dtype[Any]]:
        with self._archive.open(f"{key}.npy") as member:
            shape, _, dtype = _npy_header(member)
        if dtype.hasobject:
            raise InputError(
                f"{key} is a pickled array of Python objects, which is never loaded because it could run "
                "code. Save it as a plain array of numbers or text."
            )
        return shape, dtype

    def _load(self, key: str, index: int | None) -> NDArray[Any]:
        with self._archive.open(f"{key}.npy") as member:
            shape, column_major, dtype = _npy_header(member)
            if index is not None and not column_major:
                shape = shape[1:]
                member.seek(index * math.prod(shape) * dtype.itemsize, 1)
            check_entries(shape, key)
            values = np.frombuffer(member.read(math.prod(shape) * dtype.itemsize), dtype)
        values = values.reshape(shape, order="F" if column_major else "C")
        return values[index] if index is not None and column_major else values


@contextmanager
def open_container(path: Path) -> Iterator[StoredFile]:
    """Tell the container by its content, whatever the suffix says."""
    if not path.is_file():
        problem = "this is not a file" if path.exists() else "there is no such file"
        raise InputError(f"{problem}. Check the path.")
    with ExitStack() as stack:
        stored: StoredFile
        with _reading("the file"):
            with path.open("rb") as file:
                start = file.read(2)
            if start == b"PK":
                stored = _NpzFile(stack.enter_context(zipfile.ZipFile(path)))
            elif h5py.is_hdf5(path):
                stored = _Hdf5File(stack.enter_context(h5py.File(path, "r")))
            elif start:
                raise InputError("it is neither HDF5 nor .npz. Convert other formats with `testbed import`.")
            else:
                raise InputError("the file is empty. Copy or save it again.")
        yield stored


@contextmanager
def _reading(what: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except PermissionError as error:
        raise InputError("permission to read it is denied. Check its owner and mode.") from error
    except (*_DAMAGE, *_DAMAGE_IN_ZIP) as error:
        raise InputError(f"{what} is truncated or damaged ({error}). Copy or save it again.") from error


def _npy_header(member: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    if np.lib.format.read_magic(member) == (1, 0):
        return np.lib.format.read_array_header_1_0(member)
    return np.lib.format.read_array_header_2_0(member)


def _text(value: object) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
