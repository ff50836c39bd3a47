import csv

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat

from schedules import Channels, Schedule, plan
from testbed.files.exporters.slot_table import as_text
from testbed.files.iq_recordings import write_recording
from tests.testbed.files.importers.samples import every_snapshot, gaussian

NAMES = ("Zoë, desk", "=1+1", "007")
H = gaussian(2, 2, 3, 1, 4)
READERS = {".mat": loadmat, ".npz": lambda path: dict(np.load(path, allow_pickle=False))}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("export")
    channels = Channels(H[0], [2, 2], 10, [-1, -2, -3], user_names=NAMES, snapshots=H[1:], bandwidth_hz=2e6)
    channels.save(folder / "channels.h5")
    plan(channels, "tdma", slots=6).save(folder / "schedule.h5")
    return folder


@pytest.mark.parametrize("suffix", READERS)
def test_channels_leave_and_come_back_unchanged(cli, folder, tmp_path, suffix):
    exported = tmp_path / f"c{suffix}"
    assert cli("export", folder / "channels.h5", "-o", exported).code == 0
    arrays = READERS[suffix](exported)
    assert_array_equal(arrays["H"], H[0])
    assert tuple(name.item() for name in arrays["user_names"].ravel()) == NAMES
    assert cli("import", exported, "-o", tmp_path / "back.h5").code == 0
    back = Channels.load(tmp_path / "back.h5")
    assert_array_equal(every_snapshot(back), H)
    assert (back.noise_dbm.tolist(), back.ap_antennas.tolist(), back.bandwidth_hz) == (
        [-1, -2, -3],
        [2, 2],
        2e6,
    )


@pytest.mark.parametrize("suffix", READERS)
def test_a_schedule_keeps_its_keys(cli, folder, tmp_path, suffix):
    assert cli("export", folder / "schedule.h5", "-o", tmp_path / f"s{suffix}").code == 0
    arrays, schedule = READERS[suffix](tmp_path / f"s{suffix}"), Schedule.load(folder / "schedule.h5")
    for key in ("slot_table", "precoders", "stream_user", "combiners", "rates", "target_share"):
        assert_array_equal(arrays[key].squeeze(), getattr(schedule, key).squeeze())


def test_the_slot_table_adds_up_to_the_users_rates(cli, folder, tmp_path):
    assert cli("export", folder / "schedule.h5", "-o", tmp_path / "slots.csv").code == 0
    with (tmp_path / "slots.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert {row["user"] for row in rows} == {"Zoë, desk", "'=1+1", "'007"}
    totals = np.bincount(
        [int(row["user_index"]) for row in rows], [float(row["rate_bit_per_s_per_hz"]) for row in rows]
    )
    assert_allclose(totals / 6, Schedule.load(folder / "schedule.h5").user_rates)


def test_only_names_that_a_spreadsheet_would_change_are_marked():
    for name in ("@x", "+1", "-1", "1e5", "3-4", "TRUE", "March 1", "dec2", " =1"):
        assert as_text(name) == f"'{name}"
    for name in ("user0", "March", "桌子"):
        assert as_text(name) == name
    assert as_text("a;=1") == "a;'=1"


def test_a_part_of_a_recording(cli, tmp_path):
    samples = gaussian(2, 30).astype(np.complex64)
    path = write_recording(tmp_path / "capture", samples, sample_rate_hz=1e6)
    assert cli("export", path, "--samples", "10:20", "-o", tmp_path / "iq.npz").code == 0
    assert_array_equal(np.load(tmp_path / "iq.npz")["samples"], samples[:, 10:20])


@pytest.mark.parametrize(
    ("output", "expected"), [("c.xlsx", ".mat"), ("c.csv", "not a schedule"), ("old.mat", "--force")]
)
def test_wrong_outputs_are_refused(cli, folder, tmp_path, output, expected):
    (tmp_path / "old.mat").write_text("mine")
    outcome = cli("export", folder / "channels.h5", "-o", tmp_path / output)
    assert outcome.code == 2 and expected in outcome.err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
