import pickle
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.testbed.files.importers.samples import every_snapshot, gaussian, save_npy


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return (self.path.touch, ())


@pytest.mark.parametrize("dtype", ["<c16", ">c8"])
@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("save", [np.save, np.savez, np.savez_compressed])
def test_any_storage_gives_the_same_selection(imported, tmp_path, save, order, dtype):
    h = np.array(gaussian(4, 6, 3), dtype, order=order)
    path = tmp_path / ("h.npy" if save is np.save else "h.npz")
    save(path, h)
    channels = imported(path, "--axes", "tx,user,snapshot", "--users", "5,0,1", "--snapshot", "1:")
    assert_array_equal(every_snapshot(channels)[:, 0, :, 0], h.T[1:, [5, 0, 1]])
    assert channels.user_names == ("user5", "user0", "user1")


def test_pickles_are_never_run(refused, tmp_path):
    trap = np.array([Trap(tmp_path / "sprung")])
    np.savez(tmp_path / "objects.npz", H=trap)
    (tmp_path / "plain.npy").write_bytes(pickle.dumps(trap))
    for path in (save_npy(tmp_path, trap), tmp_path / "objects.npz", tmp_path / "plain.npy"):
        assert "pickle" in refused(path, "--axes", "tx")
    assert not (tmp_path / "sprung").exists()


def test_arrays_beside_a_pickle_can_be_read(imported, tmp_path):
    np.savez(tmp_path / "h.npz", H=gaussian(2, 3), settings=np.array({"a": 1}))
    assert imported(tmp_path / "h.npz", "--axes", "user,tx").users == 2


def test_a_file_cut_short_is_named_as_such(refused, tmp_path):
    path = save_npy(tmp_path, gaussian(8, 8))
    np.savez(tmp_path / "h.npz", H=gaussian(8, 8))
    for cut in (path, tmp_path / "h.npz"):
        cut.write_bytes(cut.read_bytes()[:500])
        assert "cut short" in refused(cut, "--axes", "user,tx")


def test_a_large_file_is_sliced_and_too_much_of_it_is_refused(imported, refused, tmp_path):
    path = tmp_path / "large.npy"
    sparse = np.lib.format.open_memmap(path, "w+", np.complex64, (2**16, 32, 16))
    sparse[40_000] = h = gaussian(32, 16).astype(np.complex64)
    sparse.flush()
    assert "limit of 16,777,216" in refused(path, "--axes", "snapshot,user,tx")
    tracemalloc.start()
    channels = imported(path, "--axes", "snapshot,user,tx", "--snapshot", 40_000)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_array_equal(channels.h[0, :, 0], h)
    assert peak_bytes < sparse.nbytes / 10
