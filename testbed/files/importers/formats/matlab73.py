"""MATLAB -v7.3: HDF5 with the axes reversed. Shapes and axes are given as MATLAB shows them."""

from contextlib import ExitStack
from functools import cache
from pathlib import Path

import h5py

from testbed.files.importers.cells import Index
from testbed.files.importers.contents import Contents, reversed_axes
from testbed.files.importers.formats import matlab_nesting as nesting
from testbed.files.importers.formats.hdf5 import attribute, dataset_variable, open_hdf5
from testbed.files.importers.formats.matlab_nesting import CellArray, MatlabValue, StructFields
from testbed.files.importers.options import ImportOptions

_UNREADABLE_CLASSES = {"char": nesting.TEXT, "logical": nesting.LOGICAL, "function_handle": nesting.FUNCTION}


def read(path: Path, options: ImportOptions, resources: ExitStack) -> Contents:
    file = open_hdf5(path, resources)
    # Under `#` lie the contents of cells, and MATLAB's own records.
    workspace = {name: _value(file[name]) for name in _members(file) if not name.startswith("#")}
    return nesting.matlab_contents("v7.3", workspace, options.var)


def _members(group: h5py.Group) -> tuple[str, ...]:
    """Links to other files are not followed."""
    return tuple(name for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink))


def _value(item: h5py.HLObject) -> MatlabValue:
    marks = set(item.attrs)
    kind = attribute(item, "MATLAB_class")
    if "MATLAB_empty" in marks and attribute(item, "MATLAB_empty"):
        return None
    if kind in _UNREADABLE_CLASSES:
        return _UNREADABLE_CLASSES[kind]
    if "MATLAB_sparse" in marks:
        return nesting.SPARSE
    if "MATLAB_object_decode" in marks or kind == "string":
        return nesting.OBJECT
    if isinstance(item, h5py.Group):
        return _struct(item)
    if isinstance(item, h5py.Dataset) and h5py.check_ref_dtype(item.dtype):
        return _cell_array(item)
    stored = dataset_variable("", item) if isinstance(item, h5py.Dataset) else None
    return reversed_axes(stored) if stored else nesting.OBJECT


def _cell_array(dataset: h5py.Dataset) -> CellArray | None:
    references, file = cache(lambda: dataset[()].T), dataset.file

    def item(index: Index) -> MatlabValue:
        return _value(file[references()[index]]) if references()[index] else None

    return CellArray(dataset.shape[::-1], item) if dataset.size else None


def _struct(group: h5py.Group) -> MatlabValue:
    """The fields of an array of structs are stored like cell arrays, but without a class."""
    names = _members(group)
    first = group[names[0]] if names else None
    is_array = isinstance(first, h5py.Dataset) and h5py.check_ref_dtype(first.dtype)
    if first is None or not is_array or "MATLAB_class" in first.attrs:
        return StructFields(names, lambda name: _value(group[name])) if names else None
    column = cache(lambda name: _value(group[name]))

    def struct(index: Index) -> StructFields:
        return StructFields(
            names, lambda name: cells.item(index) if isinstance(cells := column(name), CellArray) else cells
        )

    return CellArray(first.shape[::-1], struct, of_structs=True)
