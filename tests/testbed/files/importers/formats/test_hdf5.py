import shutil

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.testbed.files.importers.samples import gaussian


@pytest.mark.parametrize(
    "arguments",
    [
        "--var /lab/H --axes user,tx",
        "--var lab/csi --axes user,tx",
        "--var lab/csi_re --axes user,tx",
        "--var A,B --axes user,tx",
        "--var pairs --axes user,tx,complex",
        "--var compound --axes user,tx",
    ],
)
def test_each_way_to_store_complex_numbers(imported, tmp_path, arguments):
    h = gaussian(3, 4)
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file.update({"lab/H": h, "lab/csi_re": h.real, "lab/csi_im": h.imag, "A": h.real, "B": h.imag})
        file["pairs"] = np.stack([h.real, h.imag], axis=-1).astype(">f8")
        file["compound"] = np.rec.fromarrays([h.imag, h.real], names="Im,Re")
    assert_array_equal(imported(tmp_path / "h.h5", *arguments.split()).h[0, :, 0], h)


def test_an_enormous_dataset_is_sliced(imported, refused, tmp_path):
    path = tmp_path / "h.h5"
    with h5py.File(path, "w") as file:
        file.create_dataset("H", (10**12, 3, 4), complex, chunks=(1, 3, 4))[10**11] = h = gaussian(3, 4)
    assert "--snapshot 0:100" in refused(path, "--axes", "snapshot,user,tx")
    assert_array_equal(imported(path, "--axes", "snapshot,user,tx", "--snapshot", 10**11).h[0, :, 0], h)


def test_broken_files_are_named_for_their_cause(refused, tmp_path):
    path = tmp_path / "h.h5"
    with h5py.File(path, "w") as file:
        file["H"] = gaussian(300, 300)
        shutil.copy(path, tmp_path / "unclosed.h5")
    path.write_bytes(path.read_bytes()[:5000])
    assert "never closed" in refused(tmp_path / "unclosed.h5")
    assert "cut short" in refused(path)
