"""What is refused before anything is sent, and with which mend."""

import subprocess
import sys

import numpy as np
import pytest

from drivers import RadioError, RadioSpec, SettingsError, open_radio
from drivers.soapy import library, references
from tests.drivers.boards.rig import power_dbm, tones
from tests.drivers.soapy.building import require_module
from tests.drivers.soapy.usrp import RX, TX


@pytest.mark.parametrize(
    "uri", ["", " ", "serial=31AB2CD", "driver=", "driver", "ip:192.168.2.1", "driver=a\0"]
)
def test_a_uri_without_a_module_is_refused_before_the_library_is_loaded(uri, monkeypatch):
    monkeypatch.setattr("drivers.soapy.device.load_soapy", lambda: pytest.fail("it would search"))
    with pytest.raises(SettingsError, match=r"^radio ap1: uri .* driver="):
        open_radio(RadioSpec("ap1", "soapy", uri, 1))


def test_importing_the_driver_loads_no_library():
    script = "import drivers.soapy.radio; print('SoapySDR' in open('/proc/self/maps').read())"
    if sys.platform != "linux":
        pytest.skip("reads /proc")
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"


def test_without_the_library_it_says_what_to_install(monkeypatch):
    monkeypatch.setattr("drivers.soapy.device.load_soapy", library.load_soapy.__wrapped__)
    monkeypatch.setattr(library, "_ABI", "0.0")
    monkeypatch.setattr(library, "find_library", lambda name: None)
    with pytest.raises(RadioError, match=r"radio ap1: .*not installed.*apt install.* libsoapysdr0\.8"):
        open_radio(RadioSpec("ap1", "soapy", "driver=emulated", 1))


def test_a_missing_module_is_named():
    require_module()
    with pytest.raises(RadioError, match=r"no module for driver=absent.*soapysdr0\.8-module-absent"):
        open_radio(RadioSpec("ap1", "soapy", "driver=absent", 1))


def test_a_radio_that_is_not_there_gives_the_modules_words(loopback):
    with pytest.raises(RadioError, match=r"does not open: .*No devices found.*cable"):
        open_radio(RadioSpec("ap1", "soapy", loopback().lab.uri("other"), 1))


def test_opening_cuts_the_gain_that_another_program_left(loopback):
    rig = loopback()
    assert rig.usrp.gains_db[TX] == [89.75, 89.75]
    rig.open(antennas=1)
    assert rig.usrp.gains_db[TX] == [0, 0]


def test_a_refused_radio_is_let_go(loopback):
    rig = loopback()
    with pytest.raises(SettingsError, match="antennas is 4, but this B210 has 2"):
        rig.open(antennas=4)
    assert not rig.usrp.is_claimed


@pytest.mark.parametrize(
    ("make", "options", "changes", "message"),
    [
        ("b210", {}, {"center_frequency_hz": 7e9}, "outside this B210's receive range of 70 to 6000 MHz"),
        ("x310", {}, {"sample_rate_hz": 15.36e6}, r"nearest that this X310 has is 15\.3846154 MHz"),
        ("b210", {}, {"power_dbm": 9}, "at most 8"),
        ("b210", {"transmit_full_scale_dbm": 0}, {"power_dbm": -11}, "at most -12"),
        ("b210", {"receive_port": "RX1"}, {}, "receive_port is RX1.*one of: TX/RX, RX2"),
        ("b210", {"clock_source": "mimo"}, {}, "clock_source is mimo.*internal, external, gpsdo"),
        ("plain", {}, {"sync": "shared-clock"}, "needs timed streams.*no hardware clock.*Write sync: free"),
        ("lime", {}, {"sync": "triggered"}, "needs timed streams.*Write sync: free"),
        ("bladerf", {}, {"sync": "shared-clock"}, "ignores timestamps on two channels"),
    ],
)
def test_what_the_radio_cannot_do_is_refused(loopback, make, options, changes, message):
    rig = loopback(make)
    with pytest.raises(SettingsError, match=message):
        rig.connect(options, **changes)
    assert not rig.usrp.formats
    assert not rig.usrp.counts["bursts"]


def test_one_channel_of_a_bladerf_shares_a_clock_but_no_pps(loopback):
    rig = loopback("bladerf", antennas=1)
    rig.connect(sync="shared-clock").close()
    assert rig.usrp.clock_source == "ref_in"
    assert "cannot tell whether it is locked" in rig.info.warnings[0]
    with pytest.raises(SettingsError, match=r"needs a PPS input.*shared-clock or free"):
        rig.connect(sync="triggered")


@pytest.mark.parametrize("make", ["b210", "x310"])
def test_a_missing_reference_is_refused(loopback, make, monkeypatch):
    monkeypatch.setattr(references, "LOCK_PATIENCE_S", 0.1)
    rig = loopback(make)
    rig.usrp.has_reference = False
    rig.connect(sync="free").close()
    with pytest.raises(SettingsError, match=r"does not lock to its external reference.*10 MHz cable"):
        rig.connect(sync="shared-clock")


def test_a_missing_pps_is_refused(loopback):
    rig = loopback()
    rig.usrp.has_pps = False
    rig.connect(sync="shared-clock").close()
    with pytest.raises(SettingsError, match=r"no PPS edge came from its external time source.*cable"):
        rig.connect(sync="triggered")


def test_the_benchs_sources_and_ports_are_set(loopback):
    rig = loopback()
    options = {
        "clock_source": "GPSDO",
        "time_source": "gpsdo",
        "receive_port": "RX2",
        "transmit_port": "TX/RX",
    }
    rig.connect(options, sync="triggered")
    assert (rig.usrp.clock_source, rig.usrp.time_source) == ("gpsdo", "gpsdo")
    assert rig.usrp.ports == {(RX, 0): "RX2", (RX, 1): "RX2", (TX, 0): "TX/RX", (TX, 1): "TX/RX"}
    assert set(rig.usrp.bandwidths_hz.values()) == {4e6}


@pytest.mark.parametrize(
    ("make", "limit_dbm"), [("b210", -20.1), ("x310", -60), ("lime", -33.3), ("bladerf", -4), ("plain", -20)]
)
def test_the_power_on_the_air_follows_the_stated_reference(loopback, make, limit_dbm):
    rig = loopback(make)
    rig.usrp.full_scales_dbm[TX] = 8.5
    rig.connect({"transmit_full_scale_dbm": 8.5}, power_dbm=limit_dbm).transmit(
        frame := tones([0.1, 0.2], limit_dbm)
    )
    assert power_dbm(rig.on_air) == pytest.approx(power_dbm(frame), abs=0.05)


def test_a_peak_over_full_scale_clips_and_does_not_wrap_round(loopback):
    rig, frame = loopback("bladerf"), tones([None, None])
    frame[0, 5] = 1.5
    rig.connect().transmit(frame)
    peak = rig.on_air[0, np.abs(rig.on_air[0]).argmax()]
    assert peak.real == pytest.approx(10 ** (-8 / 20), rel=0.01)
