import numpy as np
from numpy.testing import assert_array_equal
from scipy.io import netcdf_file

from tests.testbed.files.importers.samples import gaussian


def test_stops_are_users_and_hosts_are_aps(imported, tmp_path):
    h, place = gaussian(2, 4, 3), np.arange(8.0).reshape(2, 4)
    h[1, 3] = np.nan
    dimensions = ("experiment_id", "cycle_id", "hostname")
    with netcdf_file(tmp_path / "csi.nc", "w") as file:
        for name, length in zip(dimensions, h.shape, strict=True):
            file.createDimension(name, length)
        for name, values in {
            "csi_real": h.real,
            "csi_imag": h.imag,
            **{f"rover_{c}": place for c in "xyz"},
        }.items():
            file.createVariable(name, "d", dimensions[: values.ndim])[:] = values
    channels = imported(tmp_path / "csi.nc", "--snapshot", 1)
    assert_array_equal(channels.h[0, :, 0], h[1, :3])
    assert channels.aps == 3
    assert channels.user_positions_m[:, 0].tolist() == [4, 5, 6]
