"""What every Radio must do: `sim`, each emulated board, and with `pytest --bench FILE`, a bench's radios.

On a bench, a radio transmits only at the file's frequency and power. An AP is listened to by the first user's
radio, and a user's radio listens to the first AP.
"""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from drivers import open_radio
from drivers.emulator.models import LOOPBACK_LOSS_DB
from drivers.errors import RadioError, SettingsError
from drivers.radio import RadioSettings, RadioSpec
from drivers.sim.hosting import host_air
from drivers.sim.scene import loopback_scene
from testbed.bench.file import read_bench
from testbed.simulation.air import start_air
from tests.drivers.boards.rig import FRAME, power_dbm, settings_for, strongest_frequency, tone_db, tones
from tests.drivers.soapy.lab import loopback_lab

OWN_DRIVER = "examples.own_driver:open_cable"
LOOPBACKS = [
    ("sim", 2, "free"),
    ("sim", 2, "shared-clock"),
    ("sim", 1, "triggered"),
    (OWN_DRIVER, 2, "free"),
    ("pluto", 1, "free"),
    ("pluto", 2, "shared-clock"),
    ("pluto", 2, "triggered"),
    ("ad9361", 2, "free"),
    ("fmcomms5", 4, "free"),
    ("adrv9009", 2, "free"),
    ("adrv9009-zu11eg", 4, "triggered"),
    ("soapy:b210", 2, "triggered"),
    ("soapy:x310", 1, "shared-clock"),
    ("soapy:plain", 2, "free"),
]
HIGH, LOW = 0.125, -0.28125
HEARD_DB = 20


class Rig:
    """The radio under test, and those that it takes to hear it. In a loopback they are all one."""

    def __init__(self, stack, setups, subject, talker, listener, leader):
        self._stack, self._setups, self._open = stack, setups, {}
        self.subject, self.talker, self.listener, self.leader = subject, talker, listener, leader
        self.spec, self.settings = setups[subject]

    def settings_of(self, name):
        return self._setups[name][1]

    def open(self, name):
        self._open[name] = self._stack.enter_context(closing(open_radio(self._setups[name][0])))
        return self._open[name]

    def __getitem__(self, name):
        if name not in self._open:
            self.open(name).configure(self.settings_of(name))
        return self._open[name]

    @property
    def radio(self):
        return self[self.subject]

    def frame(self, frequency):
        spec, settings = self._setups[self.talker]
        return tones([frequency] + [None] * (spec.antennas - 1), settings.power_dbm)

    def send(self, frame):
        self[self.talker].transmit(frame)
        if self.settings_of(self.talker).sync == "triggered":
            self[self.leader].trigger()

    def send_and_find_gain(self, frequency):
        listener = self[self.listener]
        self.send(self.frame(frequency))
        gain_db = listener.set_receive_gain(100)
        for lower_db in np.arange(gain_db - 6, -10, -6):
            if listener.receive(FRAME).peak > 0.5:
                listener.set_receive_gain(lower_db)

    def hears(self, frequency):
        return tone_db(self[self.listener].receive(4 * FRAME).samples, frequency) > HEARD_DB


def pytest_generate_tests(metafunc):
    if (path := metafunc.config.getoption("--bench")) is None:
        metafunc.parametrize("rig", LOOPBACKS, indirect=True, ids=lambda case: "-".join(map(str, case)))
    else:
        metafunc.parametrize("rig", [radio.name for radio in read_bench(path).radios], indirect=True)


@pytest.fixture
def rig(request, stack):
    if path := request.config.getoption("--bench"):
        return _on_bench(stack, read_bench(path), request.param)
    driver, antennas, sync = request.param
    if driver == "sim":
        scene = loopback_scene(driver, antennas, LOOPBACK_LOSS_DB, "pluto")
        uri = stack.enter_context(host_air(scene, in_process=True)).address
    elif driver == OWN_DRIVER:
        uri = f"{LOOPBACK_LOSS_DB} dB"
    elif driver.startswith("soapy:"):
        driver, _, make = driver.partition(":")
        uri = stack.enter_context(loopback_lab(FRAME, make, antennas))[0].uri(driver)
    else:
        preset = "adrv9009" if driver.startswith("adrv") else "pluto"
        uri = request.getfixturevalue("emulate")(driver, antennas, impairments=preset).uri
    setup = RadioSpec(driver, driver, uri, antennas), settings_for(driver, sync=sync)
    return Rig(stack, {driver: setup}, *[driver] * 4)


def _on_bench(stack, bench, name):
    is_simulated = any(radio.driver == "sim" for radio in bench.radios)
    address = stack.enter_context(start_air(bench, in_process=True)).address if is_simulated else ""
    tuning = bench.center_frequency_hz, bench.sample_rate_hz, FRAME
    setups = {
        radio.name: (radio.spec(address), RadioSettings(*tuning, radio.power_dbm, sync))
        for radios, sync in ((bench.aps, bench.sync), (bench.user_radios, "free"))
        for radio in radios
    }
    leader = bench.aps[0].name
    is_ap = any(ap.name == name for ap in bench.aps)
    talker, listener = (name, bench.user_radios[0].name) if is_ap else (leader, name)
    for radio in bench.radios:
        if (
            radio.host
            and radio.name in (talker, listener, leader)
            and radio.uri.startswith(("usb:", "local:"))
        ):
            pytest.skip(f"{radio.name} can be reached only from {radio.host}")
    return Rig(stack, setups, name, talker, listener, leader)


@pytest.fixture
def loopback(rig):
    if rig.talker != rig.listener:
        pytest.skip("needs each TX cabled to its RX through a known loss")
    return rig


def test_settings_are_read_back(rig, request):
    info = rig.open(rig.subject).configure(rig.settings)
    assert info.center_frequency_hz == pytest.approx(rig.settings.center_frequency_hz, abs=20)
    assert info.sample_rate_hz == pytest.approx(rig.settings.sample_rate_hz, abs=5)
    low, high = info.receive_gain_range_db
    assert low <= info.receive_gain_db < high
    assert info.model
    assert info.simulated or request.config.getoption("--bench")


def test_nothing_works_before_configure_or_after_close(rig):
    radio = rig.open(rig.subject)
    calls = (
        lambda: radio.receive(64),
        lambda: radio.set_receive_gain(10),
        lambda: radio.transmit(tones([0])),
    )
    for call in calls:
        with pytest.raises(SettingsError, match=r"radio .* not configured"):
            call()
    radio.mute()
    radio.configure(rig.settings)
    radio.close()
    radio.close()
    radio.mute()
    for call in calls:
        with pytest.raises(RadioError):
            call()


def test_senseless_settings_are_refused_and_the_radio_stays_usable(rig):
    for change in ({"center_frequency_hz": np.nan}, {"sample_rate_hz": -1}, {"frame_samples": 0}):
        with pytest.raises(SettingsError, match=next(iter(change))):
            rig.radio.configure(replace(rig.settings, **change))
    rig.radio.configure(rig.settings)
    assert rig.radio.receive(64).samples.shape[1] == 64


def test_captures_have_the_asked_length(rig):
    for count in (1, 1001, 4096, 6):
        capture = rig.radio.receive(count)
        assert capture.samples.shape == (rig.spec.antennas, count)
        assert capture.samples.dtype == np.complex64
        assert 0 <= capture.peak <= 1
    for count in (0, 2**31):
        with pytest.raises(SettingsError):
            rig.radio.receive(count)


def test_gain_is_the_nearest_that_the_radio_has(rig):
    low, high = rig.radio.configure(rig.settings).receive_gain_range_db
    assert rig.radio.set_receive_gain(-1000) == low
    assert rig.radio.set_receive_gain(1000) == high
    assert rig.radio.set_receive_gain(np.float32(12.2)) == 12


def test_no_transmission_without_a_stated_power(rig):
    rig.radio.configure(replace(rig.settings, power_dbm=None))
    with pytest.raises(SettingsError, match="power_dbm"):
        rig.radio.transmit(tones([HIGH] * rig.spec.antennas, -100))


def test_bad_frames_are_refused_and_not_sent(rig):
    rig.send_and_find_gain(LOW)
    frame = rig.frame(HIGH)
    bad_frames = {
        "over the limit": frame * 3,
        "guard": np.roll(frame, 99),
        "shape": frame[:, 2:],
        "NaN": frame * np.nan,
    }
    for reason, bad in bad_frames.items():
        with pytest.raises(SettingsError, match=reason):
            rig.send(bad)
        assert not rig.hears(HIGH)


def test_a_frame_repeats_until_it_is_replaced_and_no_capture_is_stale(rig):
    rig.send_and_find_gain(HIGH)
    for now, before in ((LOW, HIGH), (HIGH, LOW), (LOW, HIGH)):
        rig.send(rig.frame(now))
        first = rig[rig.listener].receive(4 * FRAME).samples
        assert tone_db(first, now) > max(HEARD_DB, tone_db(first, before) + 10)
        assert rig.hears(now)


@pytest.mark.parametrize("how", ["mute", "configure", "close"])
def test_the_transmitter_is_silenced_by(rig, how):
    rig.send_and_find_gain(HIGH)
    assert rig.hears(HIGH)
    talker = rig[rig.talker]
    getattr(talker, how)(*([rig.settings_of(rig.talker)] if how == "configure" else []))
    if how == "close" and rig.listener == rig.talker:
        rig.open(rig.listener).configure(rig.settings)
    rig[rig.listener].set_receive_gain(1000)
    assert not rig.hears(HIGH)


def test_a_muted_radio_transmits_again(rig):
    rig.send_and_find_gain(HIGH)
    rig[rig.talker].mute()
    rig.send(rig.frame(LOW))
    assert rig.hears(LOW)


def test_only_a_triggered_radio_has_a_trigger(rig):
    rig.radio.configure(replace(rig.settings, sync="free"))
    with pytest.raises(SettingsError, match="trigger"):
        rig.radio.trigger()


def test_each_antenna_carries_its_own_row(loopback):
    frequencies = [(antenna + 1) / 16 for antenna in range(loopback.spec.antennas)]
    loopback.send(tones(frequencies))
    loopback.radio.set_receive_gain(30)
    assert [strongest_frequency(row) for row in loopback.radio.receive(FRAME).samples] == frequencies


@pytest.mark.parametrize("limit_dbm", [-20, -33.3])
def test_samples_are_in_root_milliwatts_at_any_gain(loopback, limit_dbm):
    loopback.radio.configure(replace(loopback.settings, power_dbm=limit_dbm))
    loopback.send(tones([HIGH] * loopback.spec.antennas, limit_dbm))
    levels_dbm = []
    for gain_db in (24, 30):
        loopback.radio.set_receive_gain(gain_db)
        samples = loopback.radio.receive(4 * FRAME).samples
        levels_dbm.append(power_dbm(samples - samples.mean(axis=1, keepdims=True)))
    assert levels_dbm[0] == pytest.approx(limit_dbm - LOOPBACK_LOSS_DB, abs=2.1)  # Two chains, 1 dB each.
    assert levels_dbm[0] == pytest.approx(levels_dbm[1], abs=0.2)


def test_the_period_is_exactly_one_frame(loopback):
    frame = tones([0] * loopback.spec.antennas, -26)
    frame[:, FRAME // 4 :] = 0
    loopback.send(frame)
    loopback.radio.set_receive_gain(30)
    envelope = np.abs(loopback.radio.receive(9 * FRAME).samples[0])
    assert np.mean(envelope > envelope.max() / 2) == pytest.approx(1 / 4, abs=0.05)
    np.testing.assert_allclose(envelope[7 * FRAME : 8 * FRAME], envelope[:FRAME], atol=envelope.max() / 3)


def test_peak_follows_the_gain(loopback):
    loopback.send(tones([HIGH] * loopback.spec.antennas))
    peaks = []
    for gain_db in (24, 30):
        loopback.radio.set_receive_gain(gain_db)
        peaks.append(loopback.radio.receive(FRAME).peak)
    assert peaks[1] / peaks[0] == pytest.approx(2, rel=0.12)
