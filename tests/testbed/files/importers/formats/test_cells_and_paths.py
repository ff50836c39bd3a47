"""MATLAB cell arrays, and paths with delays."""

import shlex

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

from testbed import import_channels
from testbed.files.importers import describe


def gaussian(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=(*shape, 2)).view(complex)[..., 0]


def cells(rows):
    grid = np.empty((len(rows), len(rows[0])), object)
    for index in np.ndindex(grid.shape):
        grid[index] = rows[index[0]][index[1]]
    return grid


def save_v73(path, grid):
    """As MATLAB lays a cell array out in HDF5: references, with every axis reversed."""
    with h5py.File(path, "w", userblock_size=512) as file:
        references = np.empty(grid.shape, h5py.ref_dtype)
        for number, index in enumerate(np.ndindex(grid.shape)):
            values = np.ascontiguousarray(grid[index].T).view([("real", float), ("imag", float)])
            member = file.create_dataset(f"#refs#/{number}", data=values)
            member.attrs["MATLAB_class"] = np.bytes_("double")
            references[index] = member.ref
        file.create_dataset("H", data=references.T, dtype=h5py.ref_dtype).attrs["MATLAB_class"] = np.bytes_(
            "cell"
        )
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


@pytest.fixture(params=["v5", "v7.3"])
def save(request, tmp_path):
    def run(grid):
        savemat(tmp_path / "h.mat", {"H": grid}) if request.param == "v5" else save_v73(
            tmp_path / "h.mat", grid
        )
        return tmp_path / "h.mat"

    return run


def test_unequal_users_and_aps_keep_their_antennas(save):
    h = gaussian(3, 2, 5)
    h[0, 1] = 0
    path = save(cells([[h[user, :rx, :2], h[user, :rx, 2:]] for user, rx in enumerate([1, 2, 2])]))
    channels = import_channels(path, axes="user,ap,rx,tx", snr_db=20)
    assert_allclose(channels.h[0], h)
    assert (channels.ap_antennas.tolist(), channels.user_antennas.tolist()) == ([2, 3], [1, 2, 2])
    assert "snapshot" not in describe(path).import_command
    assert_allclose(import_channels(path, var="H{2,1}", axes="user,tx", snr_db=20).h[0, :, 0], h[2, :, 2:])


@pytest.mark.parametrize("name", ["cell-user-by-ap.mat", "cell-unequal-users.mat", "cell-of-structs.mat"])
def test_the_suggested_line_gives_the_reference_cases(imported, reference_data, name):
    folder = reference_data / "cases/files"
    expected = np.load(folder / "expected.npy")
    expected[0, 1] *= "unequal" not in name
    assert_allclose(
        imported(*shlex.split(describe(folder / name).import_command)[2:-2], scale=()).h[0], expected
    )


def response(gains, delays_s, subcarriers, bandwidth_hz):
    """[subcarriers, rx, tx] from [rx, tx, paths]."""
    frequencies_hz = (np.arange(subcarriers) - subcarriers // 2) * bandwidth_hz / subcarriers
    return (gains * np.exp(-2j * np.pi * frequencies_hz[:, None, None, None] * delays_s)).sum(axis=-1)


def test_quadrigas_paths_give_the_closed_form(tmp_path):
    gains, delays_s = gaussian(2, 4, 5), np.random.default_rng(1).uniform(0, 3e-7, (2, 4, 5))
    savemat(tmp_path / "c.mat", {"coeff": gains, "delay": delays_s})
    h = import_channels(tmp_path / "c.mat", subcarriers=16, bandwidth="20MHz", snr_db=20).h[:, 0]
    assert_allclose(h, response(gains, delays_s, 16, 20e6))


def test_they_agree_with_quadriga_lib(tmp_path):
    library = pytest.importorskip("quadriga_lib")
    gains, delays_s = gaussian(2, 4, 5), np.random.default_rng(1).uniform(0, 3e-7, (2, 4, 5))
    savemat(tmp_path / "c.mat", {"coeff": gains, "delay": delays_s})
    h = import_channels(tmp_path / "c.mat", subcarriers=16, bandwidth="20MHz", snr_db=20).h[:, 0]
    grid = np.arange(16) / 16 - 0.5
    theirs = library.channel.baseband_freq_response([gains], [delays_s], bandwidth=20e6, pilot_grid=grid)
    assert_allclose(h, np.moveaxis(theirs[..., 0], 2, 0), atol=1e-4)


def save_deepmimo(path, user_fields):
    """`dataset{ap}.user{u}`, of 2 APs and 3 users."""
    aps = [{"user": cells([[user_fields(ap, user) for user in range(3)]])} for ap in range(2)]
    savemat(path, {"DeepMIMO_dataset": cells([aps])})
    return path


def test_deepmimos_aps_stand_side_by_side(tmp_path):
    h = gaussian(2, 3, 2, 4, 6)  # AP, user, rx, tx, subcarrier
    path = save_deepmimo(tmp_path / "d.mat", lambda ap, user: {"channel": h[ap, user], "loc": np.ones(3)})
    channels = import_channels(path, snr_db=20)
    assert channels.ap_antennas.tolist() == [4, 4]
    assert_allclose(channels.h, np.concatenate(h, axis=2).transpose(3, 0, 1, 2))


def test_deepmimos_time_domain_gives_the_closed_form(tmp_path):
    gains, delays_s = gaussian(2, 3, 2, 4, 5), np.random.default_rng(1).uniform(0, 3e-7, (2, 3, 5))
    path = save_deepmimo(
        tmp_path / "d.mat", lambda ap, user: {"channel": gains[ap, user], "ToA": delays_s[ap, user]}
    )
    h = import_channels(path, subcarriers=16, bandwidth="20MHz", snr_db=20).h
    for ap, user in np.ndindex(2, 3):
        expected = response(gains[ap, user], delays_s[ap, user], 16, 20e6)
        assert_allclose(h[:, user, :, 4 * ap : 4 * ap + 4], expected)
