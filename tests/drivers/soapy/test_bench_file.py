"""A bench of USRPs as its owner writes it, and what `doctor` makes of it."""

import json

import pytest
import yaml

from drivers import RadioError, SoapyOptions
from drivers.soapy import references
from testbed import read_bench
from testbed.errors import InputError

BENCH = """\
center_frequency: 2.45 GHz
sample_rate: 4 MHz
aps:
  - {name: ap1, driver: soapy, uri: "driver=emulated,serial=1", power_dbm: -20, time_source: gpsdo}
users:
  - {name: desk1, driver: soapy, uri: "driver=emulated,serial=2", receive_port: TX/RX}
  - {name: desk2, driver: soapy, uri: "driver=emulated,serial=2", receive_port: TX/RX}
"""


@pytest.fixture
def read(tmp_path):
    def read_text(text):
        (tmp_path / "bench.yaml").write_text(text)
        return read_bench(tmp_path / "bench.yaml")

    return read_text


@pytest.fixture
def doctor(cli):
    def run(path):
        outcome = cli("doctor", path, "--json")
        findings = json.loads(outcome.out)["findings"]
        assert all(each["mend"] for each in findings if each["status"] != "ok")
        texts = {
            (each["subject"], each["check"]): "{status}: {detail} / {mend}".format(**each)
            for each in findings
        }
        return outcome.code, texts

    return run


def test_the_keys_reach_the_driver(read):
    more = "clock_source: external, transmit_port: TX/RX, transmit_full_scale_dbm: \u22123 dBm"
    ap, desks = read(BENCH.replace("gpsdo", f"gpsdo, {more}, receive_full_scale_dbm: 5")).radios
    assert ap.spec().soapy == SoapyOptions("external", "gpsdo", "TX/RX", None, -3, 5)
    assert (desks.antennas, desks.spec().soapy) == (2, SoapyOptions(receive_port="TX/RX"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"driver=emulated,serial=1"', '""', r"line 4: aps\[0\].uri: .*names no SoapySDR module"),
        ("driver=emulated,serial=1", "serial=1", r"line 4: aps\[0\].uri: .*driver=uhd,serial="),
        ('"driver=emulated,serial=1"', "driver=emulated,serial=1", r"line 4: .*serial=1.*[Qq]uot"),
        ("receive_port: TX/RX", "receive_port: RX2", r"users\[1\].receive_port: differs from 'desk1'"),
        ("driver: soapy", "driver: pluto", r"aps\[0\].time_source: only driver soapy"),
        ("driver: soapy", "driver: usrp", r"aps\[0\].driver: .*soapy"),
    ],
)
def test_a_fault_is_named_with_its_line(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(BENCH.replace(old, new, 1))


def test_the_starters_commented_keys_are_keys(cli, tmp_path, read):
    assert cli("init", "--board", "usrp", "-o", tmp_path / "usrp.yaml").code == 0
    text = (tmp_path / "usrp.yaml").read_text()
    keys = yaml.safe_load(text)
    keys["aps"][0] |= yaml.safe_load(
        text.partition("defaults:\n")[2].partition("aps:")[0].replace("#   ", "")
    )
    bench = read(yaml.safe_dump(keys))
    assert (bench.sync, {radio.driver for radio in bench.radios}) == ("triggered", {"soapy"})
    assert bench.aps[0].soapy == SoapyOptions("external", "external", "TX/RX", "RX2", 20)


def test_doctor_passes_a_sound_bench_and_sends_nothing(usrp_bench, doctor):
    rig = usrp_bench()
    for usrp in rig.aps:
        usrp.skips_to_pps = True
    code, found = doctor(rig.bench_file)
    assert code == 0
    assert found["install", "SoapySDR"].startswith("ok: 0.8")
    assert found["radio ap2", "model"].startswith("ok: B210 (emulated)")
    assert found["radio ap2", "reference"].startswith("ok: external, locked")
    assert found["radio ap2", "pps"].startswith("ok: external, an edge came")
    assert "write transmit_full_scale_dbm" in found["radio ap2", "power"]
    assert found["radio desk1+desk2", "pps"].startswith("ok: not needed")
    assert not any(usrp.counts["bursts"] or usrp.is_claimed for usrp in rig.lab.usrps.values())


def test_doctor_reports_every_fault_with_its_cause(usrp_bench, doctor, monkeypatch):
    monkeypatch.setattr(references, "LOCK_PATIENCE_S", 0.1)
    rig = usrp_bench(center_frequency="7 GHz")
    for usrp in rig.aps:
        usrp.skips_to_pps = True
    rig.aps[0].has_reference = rig.aps[0].has_pps = False
    rig.lab.usrps["desks2"].is_unplugged = True
    code, found = doctor(rig.bench_file)
    assert code == 1
    assert "failed: it does not lock to its external reference" in found["radio ap1", "reference"]
    assert "failed: no PPS edge" in found["radio ap1", "pps"]
    assert "70 to 6000 MHz" in found["radio ap1", "ranges"]
    assert found["radio ap2", "pps"].startswith("ok")
    assert "No devices found" in found["radio desk3+desk4", "reachable"]


def test_doctor_says_what_to_install(read, doctor, tmp_path, monkeypatch):
    def absent():
        raise RadioError("the C library SoapySDR is not installed. Install it")

    monkeypatch.setattr("testbed.doctor.soapy.soapy_version", absent)
    code, found = doctor(read(BENCH).path)
    assert (code, found["install", "SoapySDR"]) == (
        1,
        "failed: the C library SoapySDR is not installed / Install it",
    )
    assert found["radio ap1", "reachable"].startswith("skipped: SoapySDR does not work")
