"""MATLAB -v7.3: HDF5 with the axes reversed. Shapes and axes are given as MATLAB shows them."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import h5py

from testbed.files.importers.contents import Contents, Variable
from testbed.files.importers.formats.hdf5 import all_datasets, attribute, dataset_variable, open_hdf5
from testbed.files.importers.options import ImportOptions
from testbed.files.importers.variables import stack_cells

MAX_CELLS = 10_000


def read(path: Path, options: ImportOptions, resources: ExitStack) -> Contents:
    file = open_hdf5(path, resources)
    variables = [
        _variable(name.replace("/", "."), dataset)
        for name, dataset in all_datasets(file).items()
        if not name.startswith("#")  # the contents of cells, and MATLAB's own records
    ]
    return Contents("MATLAB v7.3", [variable for variable in variables if variable])


def _variable(name: str, dataset: h5py.Dataset) -> Variable | None:
    if h5py.check_ref_dtype(dataset.dtype) and dataset.size <= MAX_CELLS:
        return stack_cells(name, [_matrix(name, dataset.file[cell]) for cell in dataset[()].ravel()])
    return _matrix(name, dataset)


def _matrix(name: str, item: h5py.HLObject) -> Variable | None:
    if not isinstance(item, h5py.Dataset) or "MATLAB_sparse" in item.parent.attrs:
        return None
    if attribute(item, "MATLAB_empty") or attribute(item, "MATLAB_class") in ("char", "logical", "string"):
        return None
    stored = dataset_variable(name, item)
    if stored is None:
        return None
    return replace(stored, shape=stored.shape[::-1], read=lambda indices: stored.read(indices[::-1]).T)
