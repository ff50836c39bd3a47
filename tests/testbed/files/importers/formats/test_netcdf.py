import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.io import netcdf_file

from tests.testbed.files.importers.samples import as_int16, every_snapshot, gaussian

DIMENSIONS = {"time": 2, "user": 3, "tx": 4}


def write_version_3(path, parts, attributes):
    with netcdf_file(path, "w", version=2) as file:
        for name, length in DIMENSIONS.items():
            file.createDimension(name, None if name == "time" else length)
        for name, values in parts.items():
            variable = file.createVariable(name, values.dtype, tuple(DIMENSIONS))
            variable[:] = values
            for key, value in attributes.items():
                setattr(variable, key, value)


def write_version_4(path, parts, attributes):
    with h5py.File(path, "w") as file:
        for name, length in DIMENSIONS.items():
            file.create_dataset(name, (length,), "f4").make_scale(
                "This is a netCDF dimension but not a variable"
            )
        for name, values in parts.items():
            file[name] = values
            file[name].attrs.update(attributes)
            for axis, dimension in zip(file[name].dims, DIMENSIONS, strict=True):
                axis.attach_scale(file[dimension])


@pytest.mark.parametrize("write", [write_version_3, write_version_4])
def test_named_dimensions_packing_and_fill_values(imported, tmp_path, write):
    packed = as_int16(gaussian(2, 3, 4) / 8)
    packed[:, 1, 2] = -9999
    attributes = {"_FillValue": np.int16(-9999), "scale_factor": np.float32(0.5), "add_offset": np.float32(1)}
    write(tmp_path / "h.nc", {"h_real": packed[..., 0], "h_imag": packed[..., 1]}, attributes)
    channels = imported(tmp_path / "h.nc")
    assert channels.user_names == ("user0", "user2")
    assert_array_equal(every_snapshot(channels)[:, 0, :, 0], ((packed * 0.5 + 1) @ [1, 1j])[:, [0, 2]])


@pytest.mark.parametrize("write", [write_version_3, write_version_4])
def test_values_never_written_are_gaps(imported, tmp_path, write):
    h = gaussian(2, 3, 4).astype(np.complex64)
    h[0] = 9.9692099683868690e36 * (1 + 1j)
    write(tmp_path / "h.nc", {"real": h.real, "imag": h.imag}, {})
    assert_array_equal(every_snapshot(imported(tmp_path / "h.nc"))[:, 0, :, 0], h[1:])
