import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from testbed.files.importers import describe
from tests.testbed.files.importers.samples import gaussian


def as_matlab(h):
    stored = np.empty(h.shape[::-1], [("real", "<f8"), ("imag", "<f8")])
    stored["real"], stored["imag"] = h.T.real, h.T.imag
    return stored


@pytest.fixture
def workspace(tmp_path):
    path, h = tmp_path / "w.mat", gaussian(3, 2, 4)
    with h5py.File(path, "w", userblock_size=512) as file:
        file["H"] = as_matlab(h)
        file["run/H"] = as_matlab(h)
        cells = [file.create_dataset(f"#refs#/{user}", data=as_matlab(h[user])).ref for user in range(3)]
        file.create_dataset("users", data=[cells], dtype=h5py.ref_dtype)
        file.create_dataset("title", data=np.uint16([[104], [105]])).attrs["MATLAB_class"] = np.bytes_("char")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    return path, h


def test_shapes_are_those_that_matlab_shows(workspace):
    shapes = {variable.name: variable.shape for variable in describe(workspace[0]).variables}
    assert shapes == dict.fromkeys(["H", "run.H", "users"], (3, 2, 4))


@pytest.mark.parametrize("name", ["H", "run.H", "users"])
def test_axes_are_named_in_matlabs_order(imported, workspace, name):
    path, h = workspace
    assert_array_equal(imported(path, "--var", name, "--axes", "user,rx,tx", "--users", "1:").h[0], h[1:])
