"""The table of formats. Each module has `read(path, options, resources) -> Contents`."""

import importlib
import re
from contextlib import ExitStack
from pathlib import Path

from testbed.errors import InputError
from testbed.files.importers.contents import Contents
from testbed.files.importers.formats import complex_text, wifi
from testbed.files.importers.options import ImportOptions
from testbed.files.iq_recordings import is_recording

# The first match wins: how the file starts, or failing that how its name ends.
SIGNATURES = {
    "numpy_files": (b"\x93NUMPY", b"PK\x03\x04", b"PK\x05\x06"),
    "matlab73": (b"MATLAB 7.",),  # the first releases wrote 7.0, and -v7 writes 5.0
    "matlab5": (b"MATLAB",),
    "netcdf": (b"CDF\x01", b"CDF\x02", b"CDF\x05"),
    "hdf5": (b"\x89HDF\r\n\x1a\n",),
}
SUFFIXES = {
    "touchstone": r"\.([ghsyz]\d+p|ts)",
    "long_csv": r"\.(csv|tsv|txt)",
    "hdf5": r"\.(h5|hdf5|hdf)",
    "matlab5": r"\.mat",
}
KNOWN = "NumPy, MATLAB, HDF5, NetCDF, CSV, a complex matrix, Wi-Fi CSI, Argos, RENEW, Touchstone and SigMF"
_START_BYTES = 2**16


def open_file(path: Path, options: ImportOptions, resources: ExitStack) -> Contents:
    """Open `path` in whichever format it has. It stays readable until `resources` is closed."""
    module = importlib.import_module(f"{__name__}.{_format_of(path, options)}")
    contents: Contents = module.read(path, options, resources)
    return contents


def _format_of(path: Path, options: ImportOptions) -> str:
    if not path.is_file():
        raise InputError("it is not a regular file" if path.exists() else "no such file")
    if options.reader:
        return "own_reader"
    if is_recording(path):
        return "sigmf_files"  # by name first, since raw samples may start with any bytes
    with path.open("rb") as file:
        start = file.read(_START_BYTES)
    if not start:
        raise InputError("the file is empty; copy or download it again")
    if start.startswith(b"version https://"):
        raise InputError("this is a Git LFS pointer, not the data; fetch it with `git lfs pull`")
    if re.match(rb"\s*<(!doctype|html)", start, re.IGNORECASE):
        raise InputError("this is a web page, not the data; download the raw file")
    if re.match(rb"\x80[\x02-\x05]", start) and not wifi.is_binary_log(start):
        raise InputError("this is a pickle, which could run code and is never read; use numpy.save")
    for name, signatures in SIGNATURES.items():
        if start.startswith(signatures):
            return name
    if wifi.is_binary_log(start) or b"CSI_DATA" in start.replace(b"\0", b""):
        return "wifi"
    if start.startswith(b"\n\r\r\n"):
        raise InputError("this is a pcapng capture; convert it with `editcap -F pcap`")
    if complex_text.is_matrix(start) and not re.fullmatch(SUFFIXES["touchstone"], path.suffix, re.IGNORECASE):
        return "complex_text"
    for name, suffix in SUFFIXES.items():
        if re.fullmatch(suffix, path.suffix, re.IGNORECASE):
            return name
    raise InputError(f"its format is not one of {KNOWN}; save the channels as .npy or .mat, or give --reader")
