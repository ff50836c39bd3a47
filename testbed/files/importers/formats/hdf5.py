"""Plain HDF5, and the table of formats that are HDF5 inside."""

from contextlib import ExitStack
from pathlib import Path

from testbed.files.importers.contents import Contents
from testbed.files.importers.formats import argos, netcdf, renew
from testbed.files.importers.formats.datasets import numeric_variables, open_hdf5
from testbed.files.importers.options import ImportOptions

DIALECTS = (
    (argos.recognises, argos.read_trace),
    (renew.recognises, renew.read_trace),
    (netcdf.recognises, netcdf.read_version_4),
)


def read(path: Path, options: ImportOptions, resources: ExitStack) -> Contents:
    file = open_hdf5(path, resources)
    for recognises, read_dialect in DIALECTS:
        if recognises(file):
            return read_dialect(file, options)
    return Contents("HDF5", numeric_variables(file))
