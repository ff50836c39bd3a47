import struct

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.io import savemat

from testbed.files.importers.formats import matlab5
from tests.testbed.files.importers.samples import gaussian


@pytest.mark.parametrize("compressed", [False, True])
def test_the_only_complex_array_of_a_workspace_is_found(imported, tmp_path, compressed):
    h = gaussian(4, 3, 2)
    workspace = {"title": "text", "place": np.ones((3, 9)), "G": h, "j": 1j, "on": np.array([True, False])}
    savemat(tmp_path / "w.mat", workspace, do_compression=compressed)
    channels = imported(tmp_path / "w.mat", "--axes", "tx,user,subband")
    assert_array_equal(channels.h[:, :, 0], h.T)


def test_several_complex_arrays_are_listed_with_their_shapes(refused, tmp_path):
    savemat(tmp_path / "w.mat", {"W": gaussian(4, 2, 2), "H": gaussian(4, 3)})
    message = refused(tmp_path / "w.mat")
    assert "H [4, 3]" in message and "W [4, 2, 2]" in message and "--var H" in message


def test_fields_of_structs_and_cells_of_users(imported, tmp_path):
    h = gaussian(3, 2, 4)
    cells = np.empty((1, 3), object)
    cells[0] = list(h)
    savemat(tmp_path / "w.mat", {"run": {"H": h, "name": "x"}, "users": cells})
    for name in ("run.H", "users"):
        assert_array_equal(imported(tmp_path / "w.mat", "--var", name, "--axes", "user,rx,tx").h[0], h)


def test_a_variable_too_large_to_unpack_is_refused(refused, tmp_path, monkeypatch):
    monkeypatch.setattr(matlab5, "MAX_WHOLE_BYTES", 10_000)
    savemat(tmp_path / "w.mat", {"H": np.zeros((100, 100), complex)}, do_compression=True)
    assert "-v7.3" in refused(tmp_path / "w.mat", "--var", "H", "--axes", "user,tx")


def test_a_file_cut_short_is_named_as_such(refused, tmp_path):
    path = tmp_path / "w.mat"
    savemat(path, {"H": gaussian(9, 9)})
    path.write_bytes(path.read_bytes()[:-20])
    assert "cut short" in refused(path, "--axes", "user,tx")


def test_a_damaged_tag_is_refused_before_scipy_crashes_on_it(refused, tmp_path):
    path = tmp_path / "w.mat"
    savemat(path, {"H": gaussian(3, 4)})
    twelve_doubles = struct.pack("=II", 9, 96)
    path.write_bytes(path.read_bytes().replace(twelve_doubles, struct.pack("=II", 0x4A09, 96), 1))
    assert "damaged at byte" in refused(path, "--axes", "user,tx")
