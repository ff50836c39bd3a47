"""HDF5 files, and what the formats built on HDF5 share: opening the file, and datasets as variables."""

import importlib
import struct
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from testbed.errors import InputError
from testbed.files.importers.contents import Contents, Indices, Variable, take
from testbed.files.importers.options import ImportOptions
from testbed.files.importers.variables import as_complex

SIGNATURE = b"\x89HDF\r\n\x1a\n"
PART_NAMES = (("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q"))
# Formats that are HDF5 inside. Each module has `recognises(file)` and `read_hdf5(file, options)`.
DIALECTS = ("argos", "renew", "netcdf")


def read(path: Path, options: ImportOptions, resources: ExitStack) -> Contents:
    file = open_hdf5(path, resources)
    for name in DIALECTS:
        dialect = importlib.import_module(f"{__package__}.{name}")
        if dialect.recognises(file):
            contents: Contents = dialect.read_hdf5(file, options)
            return contents
    variables = {name: dataset_variable(name, dataset) for name, dataset in all_datasets(file).items()}
    unreadable = {name: "not an array of numbers" for name, variable in variables.items() if not variable}
    return Contents("HDF5", list(filter(None, variables.values())), unreadable=unreadable)


def open_hdf5(path: Path, resources: ExitStack) -> h5py.File:
    try:
        return resources.enter_context(h5py.File(path, "r"))
    except OSError as error:
        raise InputError(_why_unreadable(path, error)) from None


def _why_unreadable(path: Path, error: OSError) -> str:
    with path.open("rb") as file:
        superblock = file.read(48).ljust(48, b"\0")
    if superblock.startswith(SIGNATURE + b"\0"):
        open_for_writing, recorded_bytes = struct.unpack_from("<I16xQ", superblock, 20)
        if open_for_writing and recorded_bytes < path.stat().st_size:
            return (
                "this HDF5 file is corrupt because its writer never closed it: the header is still marked "
                f"open and covers {recorded_bytes:,} of {path.stat().st_size:,} bytes, so the index of its "
                "data was not written; record it again, and let the recorder finish"
            )
    if "truncated" in str(error):
        return f"this HDF5 file is cut short ({error}); copy or download it again"
    if "lock" in str(error).split("(", 1)[-1].split():
        return "another program is writing this HDF5 file; let it finish"
    return f"this is not a readable HDF5 file ({error}); copy it again, or record it again"


def all_datasets(group: h5py.Group) -> dict[str, h5py.Dataset]:
    """The datasets below `group`, by path. Links to other files are not followed."""
    found = {}

    def visit(name: str, item: object) -> None:
        if isinstance(item, h5py.Dataset):
            found[name] = item

    group.visititems(visit)
    return found


def numeric_variables(group: h5py.Group) -> list[Variable]:
    variables = (dataset_variable(name, dataset) for name, dataset in all_datasets(group).items())
    return [variable for variable in variables if variable]


def dataset_variable(name: str, dataset: h5py.Dataset) -> Variable | None:
    """None for anything but numbers. A compound of a real and an imaginary field is complex."""
    if dataset.shape is None or dataset.external:
        return None
    if dataset.dtype.kind in "iufc":
        return Variable.of(name, dataset)
    fields = {field.lower(): field for field in dataset.dtype.names or ()}
    parts = next((pair for pair in PART_NAMES if set(pair) == set(fields)), None)
    if parts is None:
        return None

    def read(indices: Indices) -> NDArray[np.complex128]:
        values = take(dataset, indices)
        return as_complex(values[fields[parts[0]]], values[fields[parts[1]]])

    return replace(Variable.of(name, dataset), dtype=np.dtype(np.complex128), read=read)


def attribute(item: h5py.HLObject, name: str, default: Any = None) -> Any:
    """A scalar attribute as a Python value, also where it is stored as an array of length one."""
    values = np.ravel(item.attrs.get(name, []))
    if not values.size:
        return default
    value = values[:1].tolist()[0]
    return value.decode(errors="replace") if isinstance(value, bytes) else value


def whole_number(item: h5py.HLObject, name: str, default: int | None = None) -> int:
    value = attribute(item, name, default)
    if not isinstance(value, int | float) or value < 0 or not float(value).is_integer():
        found = "is missing" if value is None else f"is {value!r}"
        raise InputError(f"the attribute {name} {found}; it must be a whole number")
    return int(value)
