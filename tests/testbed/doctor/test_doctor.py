"""`testbed doctor`, against emulated boards."""

import json
import socket
import sys

import pytest
import yaml

from drivers.boards.connection import BoardConnection
from tests.drivers.boards.rig import profile_text, set_up_for_tdd


@pytest.fixture
def bench_file(tmp_path):
    def write(ap, user=None, **keys):
        aps = [{"name": "ap1", "driver": "pluto", "power_dbm": -20} | ap]
        users = [{"name": "desk", "driver": "pluto" if user else "sim"} | (user or {})]
        bench = {"center_frequency": "2.45 GHz", "sample_rate": "15.36 MHz", "aps": aps, "users": users}
        (tmp_path / "bench.yaml").write_text(yaml.safe_dump(bench | keys))
        return tmp_path / "bench.yaml"

    return write


@pytest.fixture
def doctor(cli):
    """Returns the exit code, and the findings that are not ok as {check: "status: detail / mend"}."""

    def run(*arguments):
        outcome = cli("doctor", *arguments, "--json")
        report = json.loads(outcome.out)
        assert report["ok"] == (outcome.code == 0)
        notable = [each for each in report["findings"] if each["status"] != "ok"]
        assert all(each["mend"] for each in notable)
        return outcome.code, {each["check"]: "{status}: {detail} / {mend}".format(**each) for each in notable}

    return run


def test_a_sound_bench_passes_and_nothing_is_written_or_scanned(cli, emulate, bench_file, monkeypatch):
    monkeypatch.setattr("drivers.boards.uri.scan", lambda: pytest.fail("it scanned"))
    board = emulate("pluto", 2)
    outcome = cli("doctor", bench_file({"uri": board.uri, "antennas": 2}, sync="shared-clock"))
    assert outcome.code == 0
    for words in ("libiio: 0.", "PlutoSDR Rev.C", "uses 2 of 2", "v0.39", "2450 MHz", "No check failed"):
        assert words in outcome.out
    assert board.server.log
    assert not any(access.written for access in board.server.log)


def test_every_fault_of_a_board_is_reported_with_its_mend(doctor, emulate, bench_file):
    board = emulate("pluto", 1)
    board.server.xml = board.server.xml.replace(b"v0.39", b"v0.37")
    ap = {"uri": board.uri, "antennas": 2, "power_dbm": 10}
    code, found = doctor(bench_file(ap, center_frequency="5.8 GHz", sync="triggered"))
    assert (code, set(found)) == (1, {"channels", "firmware", "ranges", "power"})
    assert "fw_setenv mode 2r2t" in found["channels"]
    assert "v0.37 / Update its firmware" in found["firmware"]
    assert "325 to 3800 MHz" in found["ranges"]
    assert "at most -5 dBm" in found["power"]


def test_the_wrong_model(doctor, emulate, bench_file):
    code, found = doctor(bench_file({"uri": emulate("fmcomms5").uri}))
    assert (code, set(found)) == (1, {"model"})
    assert "/ Write driver: fmcomms5" in found["model"]


def test_a_board_that_is_not_there_does_not_hide_the_next(doctor, emulate, bench_file):
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        ap = {"uri": f"ip:127.0.0.1:{unheard.getsockname()[1]}"}
        code, found = doctor(bench_file(ap, {"uri": emulate("pluto").uri, "antennas": 2}))
    assert (code, set(found)) == (1, {"reachable", "channels"})
    assert "Connection refused" in found["reachable"]


def test_two_addresses_of_one_board(doctor, emulate, bench_file):
    code, found = doctor(bench_file({"uri": emulate("pluto").uri}, {"uri": emulate("pluto").uri}))
    assert (code, set(found)) == (1, {"identity"})


def test_tones_from_power_up_and_a_bad_profile(doctor, emulate, bench_file, tmp_path):
    path = bench_file({"driver": "adrv9009", "uri": emulate("adrv9009").uri, "profile": "p.txt"})
    (tmp_path / "p.txt").write_text(profile_text())
    code, found = doctor(path)
    assert (code, set(found)) == (0, {"tones"})
    (tmp_path / "p.txt").write_text("<profile")
    code, found = doctor(path)
    assert code == 1
    assert "p.txt is not an ADRV9009 profile" in found["profile"]


def test_a_board_on_another_host_is_left_to_that_host(cli, doctor, emulate, bench_file):
    board = emulate("pluto")
    path = bench_file(
        {"uri": board.uri, "antennas": 2, "host": "lab"}, cluster={"hosts": {"lab": "127.0.0.1:1"}}
    )
    code, found = doctor(path)
    assert (code, len(board.server.log)) == (0, 0)
    assert "--host lab" in found["reachable"]
    assert set(doctor(path, "--host", "lab")[1]) == {"channels"}
    assert cli("doctor", path, "--host", "attic").code == cli("doctor", "--host", "lab").code == 2


def test_without_libiio_only_a_bench_with_boards_fails(doctor, bench_file, monkeypatch, tmp_path):
    (tmp_path / "iio.py").write_text("raise AttributeError('undefined symbol: iio_get_backends_count')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(sys.modules, "iio", None)  # So that whatever was there is put back.
    monkeypatch.delitem(sys.modules, "iio")
    monkeypatch.setattr("ctypes.util.find_library", lambda name: None)
    assert doctor()[0] == doctor(bench_file({"driver": "sim"}))[0] == 0
    code, found = doctor(bench_file({"uri": "ip:127.0.0.1:1"}))
    assert code == 1
    assert all(system in found["libiio"] for system in ("apt install libiio0", "macOS", "Windows"))


def test_a_scan_lists_what_libiio_finds(cli, emulate, monkeypatch):
    monkeypatch.setattr("iio.scan_contexts", lambda: {"usb:1.4.5": "PlutoSDR, serial=10ab"})
    assert "usb:1.4.5 PlutoSDR, serial=10ab" in cli("doctor", "--scan").out


def test_a_driver_of_ones_own_must_load(doctor, bench_file, tmp_path, monkeypatch):
    assert doctor(bench_file({"driver": "examples.own_driver:open_cable"}))[0] == 0
    code, found = doctor(bench_file({"driver": "examples.own_driver:open_cabel"}))
    assert code == 1
    assert "no function or class open_cabel" in found["driver"]
    (tmp_path / "half_written.py").write_text("def make(spec:")
    monkeypatch.syspath_prepend(tmp_path)
    code, found = doctor(bench_file({"driver": "half_written:make"}))
    assert code == 1
    assert "SyntaxError" in found["driver"]


@pytest.mark.parametrize(("mode", "warnings"), [(1, {"tones"}), (2, set())], ids=["transmitter", "receiver"])
def test_a_chips_test_tone_counts_if_it_feeds_the_transmitter(doctor, emulate, bench_file, mode, warnings):
    board = emulate("pluto")
    board.board.devices[0].debug_attributes["bist_tone"].write(f"{mode} 0 0 0")
    code, found = doctor(bench_file({"uri": board.uri}))
    assert (code, set(found)) == (0, warnings | {"leftovers"})


def test_what_another_program_left_is_named(doctor, emulate, bench_file):
    board = emulate("ad9361")
    chip = BoardConnection(board.uri).device("ad9361-phy")
    chip.input("voltage0").write("rf_port_select", "TX_MONITOR1")
    chip.write("ensm_mode", "sleep")
    code, found = doctor(bench_file({"uri": board.uri, "driver": "ad9361"}))
    assert (
        code == 0 and "rf_port_select is TX_MONITOR1" in found["leftovers"] and "sleep" in found["leftovers"]
    )
    set_up_for_tdd(chip)
    code, found = doctor(bench_file({"uri": board.uri, "driver": "ad9361"}))
    assert code == 1 and "set up for TDD" in found["mode"]


def test_a_framer_test_and_a_clamped_filter_are_named(doctor, emulate, bench_file):
    board = emulate("adrv9009")
    board.board.devices[0].debug_attributes["bist_framer_a_prbs"].write("1")
    _, found = doctor(bench_file({"uri": board.uri, "driver": "adrv9009"}))
    assert "bist_framer_a_prbs" in found["leftovers"]
    _, found = doctor(bench_file({"uri": emulate("pluto", 1).uri}, sample_rate="40 MHz"))
    assert "20 MHz" in found["limits"]
