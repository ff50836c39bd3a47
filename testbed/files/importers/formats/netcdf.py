"""NetCDF 3 through SciPy, and NetCDF 4, which is HDF5. Fill values become NaN; packing is undone."""

import warnings
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray
from scipy.io import netcdf_file

from testbed.errors import InputError
from testbed.files.importers.contents import Contents, Indices, Variable
from testbed.files.importers.formats.hdf5 import all_datasets, attribute, dataset_variable
from testbed.files.importers.options import ImportOptions

DEFAULT_FILL = {"f": 9.9692099683868690e36, "i2": -32767, "i4": -2147483647}
PACKING = ("_FillValue", "missing_value", "scale_factor", "add_offset")


def read(path: Path, options: ImportOptions, resources: ExitStack) -> Contents:
    stream = resources.enter_context(path.open("rb"))
    if stream.read(4) == b"CDF\x05":
        raise InputError("NetCDF's CDF-5 variant cannot be read; convert it with `nccopy -k nc4`")
    stream.seek(0)
    file = netcdf_file(stream, mmap=True)
    resources.callback(_close, file)
    variables = [
        _unpacked(
            Variable.of(name, stored.data),
            stored.dimensions,
            {key: getattr(stored, key) for key in PACKING if hasattr(stored, key)},
        )
        for name, stored in file.variables.items()
        if stored.data.dtype.kind in "iuf"
    ]
    return Contents("NetCDF 3", variables)


def _close(file: netcdf_file) -> None:
    # SciPy warns that our variables still point into its map, which is freed when they are.
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        file.close()


def recognises(file: h5py.File) -> bool:
    return "_NCProperties" in file.attrs or any(
        "DIMENSION_LIST" in dataset.attrs for dataset in all_datasets(file).values()
    )


def read_hdf5(file: h5py.File, options: ImportOptions) -> Contents:
    variables = []
    for name, dataset in all_datasets(file).items():
        stored = dataset_variable(name, dataset)
        if stored and not str(attribute(dataset, "NAME")).startswith("This is a netCDF dimension"):
            dimensions = tuple(axis[0].name.split("/")[-1] if len(axis) else "" for axis in dataset.dims)
            packing = {key: dataset.attrs[key] for key in PACKING if key in dataset.attrs}
            variables.append(_unpacked(stored, dimensions, packing))
    return Contents("NetCDF 4", variables)


def _unpacked(stored: Variable, dimensions: tuple[str, ...], packing: Mapping[str, Any]) -> Variable:
    named = replace(stored, dimensions=dimensions if all(dimensions) else None)
    if stored.is_complex:
        return named
    default = DEFAULT_FILL.get("f" if stored.dtype.kind == "f" else stored.dtype.str[1:], np.nan)
    fills = np.r_[packing.get("_FillValue", default), packing.get("missing_value", [])]

    def read_values(indices: Indices) -> NDArray[Any]:
        raw = stored.read(indices)
        values = raw.astype(float) * packing.get("scale_factor", 1) + packing.get("add_offset", 0)
        return np.where(np.isin(raw, fills), np.nan, values)

    return replace(named, read=read_values)
