import shlex

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import testbed
from schedules import Channels
from testbed.files.importers import ImportOptions, import_channels
from tests.testbed.files.importers.samples import every_snapshot, gaussian, save_npy


@given(order=st.permutations(range(6)))
def test_any_order_of_axes_gives_the_same_channels(tmp_path_factory, order):
    h, names = gaussian(2, 3, 4, 2, 3, 2), np.array(["snapshot", "subband", "user", "rx", "ap", "tx"])
    path = save_npy(tmp_path_factory.mktemp("axes"), h.transpose(order)[None])
    channels = import_channels(path, ImportOptions(axes=",".join(["_", *names[order]]), tx="1:", snr_db=0))
    assert_array_equal(every_snapshot(channels), h.reshape(2, 3, 4, 2, 6)[..., 1:])
    assert channels.ap_antennas.tolist() == [1, 2, 2]


def test_snr_is_that_of_one_antenna_pair_at_its_aps_full_power(imported, tmp_path):
    h = 1e-5 * gaussian(3, 4)
    path = save_npy(tmp_path, h)
    channels = imported(
        path, "--axes", "user,tx", "--aps", "1,3", "--ap-power-dbm", "10 mW,20", scale=("--snr-db", 17)
    )
    received_mw = np.mean(abs(h) ** 2 * [10, 100, 100, 100])
    assert_allclose(10 * np.log10(received_mw) - channels.noise_dbm, 17)
    assert_array_equal(channels.h[0, :, 0], h)


def test_a_comma_in_a_level_is_read_right_or_named(imported, refused, run_import, tmp_path):
    start = (save_npy(tmp_path, gaussian(2, 4)), "--axes", "user,tx", "--aps", "2x2", "--ap-power-dbm")
    assert imported(*start, "20,5;17").ap_power_dbm.tolist() == [20.5, 17]
    assert "decimal comma" in run_import(*start, "20,5", "--snr-db", 20).err
    assert "decimal comma" in refused(*start, "20,5 dBm")
    assert "decimal comma" in refused(*start, 20, scale=("--noise-dbm", "-90,5"))


def test_levels_in_dbm(imported, tmp_path):
    h = gaussian(2, 4)
    scale = ("--ap-power-dbm", "-10 dBm", "--noise-dbm", "-90,-91", "--gain-db", -60)
    channels = imported(save_npy(tmp_path, h), "--axes", "user,tx", "--aps", "2x2", scale=scale)
    assert_allclose(channels.h[0, :, 0], h / 1000)
    assert (channels.ap_power_dbm.tolist(), channels.noise_dbm.tolist()) == ([-10, -10], [-90, -91])


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("--snr-db 20", "[3, 4]"),
        ("--axes user,tx", "--snr-db"),
        ("--axes user,tx --noise-dbm -90", "--ap-power-dbm"),
        ("--axes user,tx --noise-dbm -90 --snr-db 3", "one of them"),
        ("--axes user,tx --snr-db nan", "--snr-db"),
        ("--axes user,rx,tx --snr-db 20", "names 3 axes"),
        ("--axes usr,tx --snr-db 20", "'user'"),
        ("--axes _,tx --snr-db 20", "length 3"),
        ("--axes user,rx --snr-db 20", "tx or ap"),
        ("--axes user,tx --snr-db 20 --var G", "array [3, 4]"),
        ("--axes user,tx --snr-db 20 --aps 2,3", "adds up to 5"),
        ("--axes user,tx --snr-db 20 --users 0:4", "within 0:3"),
        ("--axes user,tx --snr-db 20 --users 1,1", "twice"),
        ("--axes user,tx --snr-db 20 --users 2:1", "selects nothing"),
        ("--axes user,tx --snr-db 20 --snapshot 1", "out of range"),
        ("--axes user,tx --snr-db 20 --ap-power-dbm 1,2", "2 values for 1"),
        ("--axes user,tx --snr-db 20 --pilot-offset 3", "Argos"),
        ("--axes user,tx --snr-db 20 --min-snr-db 3", "noise floor"),
    ],
)
def test_what_is_missing_or_wrong_is_named(refused, tmp_path, arguments, expected):
    assert expected in refused(save_npy(tmp_path, gaussian(3, 4)), *arguments.split(), scale=())


@pytest.mark.parametrize(
    ("start", "expected"),
    [
        (b"", "empty"),
        (b"version https://git-lfs", "LFS"),
        (b"<!DOCTYPE html>", "web page"),
        (b"\x01", "not one of"),
    ],
)
def test_files_that_are_not_the_data(refused, tmp_path, start, expected):
    (tmp_path / "h.npy").write_bytes(start)
    assert expected in refused(tmp_path / "h.npy")


def test_the_command_in_a_message_works_and_keeps_what_was_given(cli, run_import, tmp_path):
    outcome = run_import(save_npy(tmp_path, gaussian(3, 2, 4)), "--aps", "2,2")
    assert cli(*shlex.split(outcome.err.splitlines()[-1])[1:]).code == 0
    assert Channels.load(outcome.output).ap_antennas.tolist() == [2, 2]


def test_files_are_stacked_as_users_or_along_a_named_axis(imported, refused, tmp_path):
    h, folder = gaussian(3, 2, 4), tmp_path / "users"
    folder.mkdir()
    files = [save_npy(folder, user, f"user{number}.npy") for number, user in zip((1, 2, 10), h, strict=True)]
    assert_array_equal(imported(folder, "--axes", "rx,tx").h[0], h)
    assert_array_equal(imported(*files, "--axes", "subband,user,tx").h[:, :, 0], h)
    assert "along the files" in refused(*files, "--axes", "user,tx")
    odd = save_npy(tmp_path, gaussian(2, 5), "odd.npy")
    assert f"{odd}: it has array [2, 5]" in refused(*files, odd, "--axes", "rx,tx")


def test_outputs_are_kept_unless_forced_and_inputs_always(cli, tmp_path):
    path, output = save_npy(tmp_path, gaussian(3, 4)), tmp_path / "c.h5"
    output.write_text("mine")
    command = ("import", path, "--axes", "user,tx", "--snr-db", 20, "-o")
    assert cli(*command, output).code == 2 and output.read_text() == "mine"
    assert cli(*command, path, "--force").code == 2 and np.load(path).shape == (3, 4)
    assert cli(*command, output, "--force", "--json").json["users"] == 3


@pytest.mark.parametrize("names", ["Hr Hi", "Hre Him", "H_R H_I", "csi_i csi_q", "HReal HImag"])
def test_a_real_part_is_never_taken_without_the_imaginary_part_beside_it(imported, tmp_path, names):
    h, (real, imaginary) = gaussian(3, 4), names.split()
    np.savez(tmp_path / "parts.npz", **{imaginary: h.imag, real: h.real})
    for flags in ((), ("--var", real)):
        assert_array_equal(imported(tmp_path / "parts.npz", "--axes", "user,tx", *flags).h[0, :, 0], h)


def test_python_takes_the_flags_as_values_and_gives_what_the_command_gives(imported, tmp_path):
    path = save_npy(tmp_path, gaussian(6, 5, 4))
    typed = "--axes subband,user,tx --aps 1,3 --users 1:4 --subbands ::2 --bandwidth 20MHz --ap-power-dbm 3,0"
    expected = imported(path, *typed.split())
    channels = testbed.import_channels(
        path,
        axes=["subband", "user", "tx"],
        aps=np.array([1, 3]),
        users=range(1, 4),
        subbands=slice(None, None, 2),
        bandwidth=20e6,
        ap_power_dbm=[3, 0],
        snr_db=20,
    )
    for name in ("h", "ap_antennas", "ap_power_dbm", "noise_dbm", "user_names", "bandwidth_hz"):
        assert_array_equal(getattr(channels, name), getattr(expected, name))


@pytest.mark.parametrize(
    ("flags", "expected"),
    [({"snr": 20}, "'snr_db'"), ({"gaps": "fill"}, "drop or zero"), ({"uplink": "no"}, "True or False")],
)
def test_python_names_a_wrong_flag(tmp_path, flags, expected):
    with pytest.raises(testbed.InputError, match=expected):
        testbed.import_channels(save_npy(tmp_path, gaussian(3, 4)), axes="user,tx", **flags)
