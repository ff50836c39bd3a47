"""`testbed check-board` and `doctor --bundle`: a sound emulated board passes, and each fault is caught."""

import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
import yaml

from drivers.boards.radio import BoardRadio
from drivers.emulator.models import LOOPBACK_LOSS_DB
from tests.drivers.boards.rig import radiating


@pytest.fixture
def check(cli):
    def run(board, *flags):
        outcome = cli(
            "check-board", board.uri, "--attenuator", LOOPBACK_LOSS_DB, "--pushes", 6, "--json", *flags
        )
        findings = {each["check"]: each for each in json.loads(outcome.out)["findings"]}
        assert outcome.code == any(each["status"] == "failed" for each in findings.values())
        assert not radiating(board)
        return {name: f"{each['status']}: {each['detail']}" for name, each in findings.items()}

    return run


def failed(findings):
    return {name for name, text in findings.items() if text.startswith("failed")}


@pytest.mark.parametrize(
    ("driver", "antennas"), [("pluto", 1), ("pluto", 2), ("ad9361", 2), ("adrv9009-zu11eg", 4)]
)
@pytest.mark.slow
def test_a_sound_board_passes(emulate, check, driver, antennas):
    findings = check(emulate(driver, antennas), "--antennas", antennas)
    assert not failed(findings), findings
    assert driver != "pluto" or all(text.startswith("ok") for text in findings.values()), findings


def test_a_push_that_starts_a_sample_late_is_caught(emulate, check, monkeypatch):
    transmit, pushes = BoardRadio.transmit, iter(range(1000))

    def sometimes_late(radio, frame):
        transmit(radio, np.roll(frame, next(pushes) % 3 == 0, axis=1))

    monkeypatch.setattr(BoardRadio, "transmit", sometimes_late)
    assert "re-push timing" in failed(check(emulate("pluto", 1)))


def test_a_mute_that_does_nothing_is_caught(emulate, check, monkeypatch):
    monkeypatch.setattr(BoardRadio, "mute", lambda radio: None)
    assert failed(check(emulate("pluto", 1))) == {"muting"}


def test_a_wrong_power_scale_is_caught(emulate, check):
    assert failed(check(emulate("pluto", 1), "--attenuator", LOOPBACK_LOSS_DB + 10)) == {"power scale"}


def test_too_small_an_attenuator_is_refused_before_anything_is_sent(emulate, cli):
    board = emulate("pluto", 1)
    outcome = cli("check-board", board.uri, "--attenuator", "10 dB")
    assert outcome.code == 2 and "damage" in outcome.err
    assert not any(access.written for access in board.server.log)


def test_the_table_is_markdown(emulate, cli):
    printed = cli("check-board", emulate("pluto", 1).uri, "--attenuator", LOOPBACK_LOSS_DB, "--pushes", 2).out
    assert "| muting              | pass    |" in printed and "(emulated)" in printed


def test_a_bundle_has_versions_attributes_and_a_capture_but_no_keys_or_folders(emulate, cli, tmp_path):
    cli("keys", "-o", tmp_path / "keys")
    aps = [{"name": "ap/1", "driver": "pluto", "uri": emulate("pluto", 1).uri, "power_dbm": -20}]
    bench = {"center_frequency": 2.45e9, "sample_rate": 4e6, "aps": aps, "cluster": {"keys": "keys"}}
    (tmp_path / "b.yaml").write_text(yaml.safe_dump(bench | {"users": [{"name": "desk", "driver": "sim"}]}))
    cli("doctor", tmp_path / "b.yaml", "--bundle", tmp_path / "report.zip")
    with zipfile.ZipFile(tmp_path / "report.zip") as bundle:
        text = "".join(bundle.read(name).decode() for name in bundle.namelist() if name.endswith(".json"))
        assert np.load(io.BytesIO(bundle.read("radios/0-ap_1/capture.npy"))).any()
    assert "pyadi-iio" in text and "rf_port_select" in text
    secrets = [key.read_text().split()[-1] for key in (tmp_path / "keys").rglob("*.secret")]
    assert secrets and not any(each in text for each in (*secrets, str(tmp_path), str(Path.home())))
