import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.testbed.files.importers.samples import gaussian, save_npy

AXES = ("--axes", "snapshot,subband,user,tx")
EVERYTHING = {"snapshot": [0, 1, 2, 3], "subband": [0, 1], "user": [0, 1, 2], "rx": [0], "tx": [0, 1, 2, 3]}


@pytest.mark.parametrize(
    ("hole", "value", "axis", "kept"),
    [
        (np.s_[1], 0, "snapshot", [0, 2, 3]),
        (np.s_[0], np.nan, "snapshot", [1, 2, 3]),
        (np.s_[:, :, 1], np.nan, "user", [0, 2]),
        (np.s_[..., 3], np.nan, "tx", [0, 1, 2]),
        (np.s_[:, 0], np.nan, "subband", [1]),
        (np.s_[2, 0, 1, 0], np.inf, "snapshot", [0, 1, 3]),
        (np.s_[1:, 0, 1, 0], np.nan, "user", [0, 2]),
    ],
)
def test_each_rule_drops_what_it_states_and_says_so(run_import, tmp_path, hole, value, axis, kept):
    h = gaussian(4, 2, 3, 4)
    h[hole] = value
    outcome = run_import(save_npy(tmp_path, h), *AXES, "--snr-db", 20, "--json")
    assert outcome.json["kept"] == EVERYTHING | {axis: kept}
    assert f"warning: dropped {axis}" in outcome.err


def test_an_ap_loses_its_dead_antennas(imported, tmp_path):
    h = gaussian(1, 1, 2, 5)
    h[..., [1, 2]] = np.nan
    channels = imported(save_npy(tmp_path, h), *AXES, "--aps", "2,1,2")
    assert (channels.ap_antennas.tolist(), channels.ap_names) == ([1, 2], ("ap0", "ap2"))


def test_holes_in_every_user_can_be_zeroed_or_refused(imported, refused, tmp_path):
    h = gaussian(1, 1, 2, 2)
    h[0, 0, [0, 1], [0, 1]] = np.nan
    path = save_npy(tmp_path, h)
    assert "--gaps zero" in refused(path, *AXES)
    assert "2 values of users 0:2 are missing" in refused(path, *AXES, "--gaps", "refuse")
    assert_array_equal(imported(path, *AXES, "--gaps", "zero").h[:, :, 0], np.nan_to_num(h[0]))


def test_a_silent_user_is_kept_and_reported(imported, tmp_path):
    h = gaussian(1, 1, 2, 2)
    h[:, :, 1] = 0
    channels = imported(save_npy(tmp_path, h), *AXES)
    assert channels.users == 2 and "user 1" in channels.provenance["gaps"][0]
