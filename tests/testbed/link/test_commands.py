"""`calibrate` and `sound` as users run them, over node processes, and the file between them."""

from dataclasses import fields, replace
from datetime import timedelta
from pathlib import Path

import h5py
import numpy as np
import pytest

from benchmarks.calibration_trial import run_trial
from benchmarks.local_link import open_local_link
from schedules import Channels
from testbed.bench.file import read_bench
from testbed.errors import InputError
from testbed.link.opening import open_link
from testbed.link.record import Calibration, RadioCalibration
from testbed.simulation.emulation import emulate_bench
from tests.drivers.boards.rig import require_libiio

BENCH = """
center_frequency: 2.45 GHz
sample_rate: 4 MHz
sync: shared-clock
aps:
  - {name: ap1, driver: sim, antennas: 2, power_dbm: 23}
  - {name: ap2, driver: sim, antennas: 1, power_dbm: 23}
users:
  - {name: "desk/[1]", driver: sim, antennas: 2, power_dbm: 20}
air: {impairments: pluto, seed: 1, radius: 10 m}
"""


@pytest.fixture(scope="module")
def calibration(tmp_path_factory):
    path = tmp_path_factory.mktemp("bench") / "bench.yaml"
    path.write_text(BENCH)
    with open_local_link(read_bench(path)) as (link, _):
        return link.calibrate(reciprocity=True)


@pytest.fixture
def here(tmp_path, monkeypatch, calibration):
    monkeypatch.chdir(tmp_path)
    Path("bench.yaml").write_text(BENCH)
    calibration.save("stored.h5")
    return tmp_path


def test_calibrate_sound_append_and_estimate_again(cli, here):
    figures = cli("calibrate", "bench.yaml", "-o", "cal.h5", "--json").json
    assert figures["joint_transmission"] and figures["reciprocity"] and figures["simulated"]
    assert cli("show", "cal.h5", "--json").json["aps"] == figures["aps"]
    assert "desk/[1]" in cli("show", "cal.h5").out

    sound = ("sound", "bench.yaml", "-o", "room.h5", "--calibration", "cal.h5", "--append")
    assert "simulated" in cli(*sound, "--method", "reciprocity", "--record-iq", "iq").out
    assert cli("sound", "iq", "-o", "again.h5").code == 0
    assert np.array_equal(Channels.load("again.h5").h, Channels.load("room.h5").h)
    outcome = cli(*sound, "--json")
    assert [user["name"] for user in outcome.json["users"]] == ["desk/[1]", "desk/[1]@2"]
    assert "warning" not in outcome.err


def test_the_file_keeps_every_field(here, calibration):
    loaded = Calibration.load("stored.h5")
    assert (loaded.layout, loaded.measured_at) == (calibration.layout, calibration.measured_at)
    for name, radio in calibration.radios.items():
        for field in fields(RadioCalibration):
            assert np.array_equal(getattr(loaded.radios[name], field.name), getattr(radio, field.name))


def refusal(cli, *arguments):
    before = sorted(Path().rglob("*"))
    outcome = cli(*arguments)
    assert outcome.code == 2 and sorted(Path().rglob("*")) == before
    return outcome.err


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ("2.45 GHz", "2.4 GHz", "center_frequency was 2450 MHz, and is now 2400 MHz"),
        ("4 MHz", "5 MHz", "sample_rate was 4 MHz"),
        ("shared-clock", "triggered", "sync was shared-clock"),
        ("1, power_dbm: 23", "1, power_dbm: 10", "power_dbm of ap2 was 23"),
        ("antennas: 1", "antennas: 2", "antennas of ap2 was 1"),
        ("ap2", "ap9", "it has no AP ap9"),
    ],
)
def test_a_calibration_for_other_settings_is_refused(cli, here, old, new, reason):
    Path("bench.yaml").write_text(BENCH.replace(old, new))
    assert reason in refusal(cli, "sound", "bench.yaml", "-o", "room.h5", "--calibration", "stored.h5")


def test_a_stale_calibration_is_refused(cli, here, calibration):
    replace(calibration, measured_at=calibration.measured_at - timedelta(hours=2)).save("old.h5")
    assert "stale" in refusal(cli, "sound", "bench.yaml", "-o", "room.h5", "--calibration", "old.h5")


def test_a_calibration_of_another_board_is_refused(here, calibration):
    with open_local_link(read_bench("bench.yaml")) as (link, _), pytest.raises(InputError, match="serial"):
        link.calibrate(calibration.updated({"ap2": {"serial": "1044"}}))


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("antennas/noise_mw", [1.0]),
        ("radios/evm", [np.nan] * 3),
        ("frame/fft_size", 3),
        ("radios/snr", [-1] * 3),
    ],
)
def test_a_damaged_calibration_names_its_field(cli, here, key, value):
    with h5py.File("stored.h5", "r+") as file:
        del file[key]
        file[key] = value
    assert key.split("/")[1] in refusal(cli, "show", "stored.h5")


def test_nothing_is_lost_to_a_wrong_output(cli, here):
    Channels(np.ones((1, 1, 2)), [2], 0, 0).save("other.h5")
    Path("notes").mkdir()
    Path("notes/mine.txt").write_text("mine")
    sound = ("sound", "bench.yaml", "-o")
    assert "--force" in refusal(cli, "calibrate", "bench.yaml", "-o", "stored.h5")
    assert "--force" in refusal(cli, *sound, "other.h5")
    assert "cannot be appended to" in refusal(cli, *sound, "other.h5", "--append")
    assert "in use" in refusal(cli, *sound, "new.h5", "--record-iq", "notes", "--force")
    assert "needed for the recording" in refusal(cli, *sound, "iq", "--record-iq", "iq")
    assert "no sounding.json" in refusal(cli, "sound", "notes", "-o", "new.h5")
    assert "format" in refusal(cli, *sound, "new.h5", "--calibration", "other.h5")


@pytest.mark.slow
def test_emulated_plutos_deliver_through_the_real_libiio():
    require_libiio()
    bench = read_bench(Path(__file__).parents[3] / "examples" / "benches" / "emulated-plutos.yaml")
    bench = replace(bench, sounding=replace(bench.sounding, subbands=1))
    with emulate_bench(bench, any_ports=True) as emulated, open_link(emulated.bench) as link:
        trial = run_trial(link, emulated.air.address, 8)
    assert trial.delivered == pytest.approx(trial.predicted, rel=0.05)
    assert trial.timing_error_samples < 0.02 and trial.phase_error_deg < 2
