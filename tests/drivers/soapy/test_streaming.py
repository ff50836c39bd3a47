"""Frames stay on the time grid, captures stay whole, and the radio falls silent, whatever its streams do."""

import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import closing

import numpy as np
import pytest

from benchmarks.faults.rig import wait_until
from drivers import RadioError, RadioSpec, open_radio
from drivers.checks import MAX_FRAME_SAMPLES
from drivers.sim.hosting import host_air
from drivers.soapy import receiver, repeater
from tests.drivers.boards.rig import FRAME, settings_for, tones
from tests.drivers.sim.airs import frame as noise_frame
from tests.drivers.sim.airs import scene
from tests.drivers.soapy.lab import Lab
from tests.drivers.soapy.usrp import TX


def marked(length=FRAME, seed=0):
    """A frame whose start shows: its strongest sample is its first."""
    frame = np.random.default_rng(seed).normal(size=(2, length, 2)).view(complex)[..., 0] / 100
    frame[:, 0], frame[:, -16:] = 0.2, 0
    return frame.astype(np.complex64)


def start_of(on_air):
    return int(np.abs(on_air[0]).argmax())


@pytest.mark.parametrize("length", [FRAME, 100_002])
def test_every_frame_starts_on_one_grid_whatever_happens(loopback, caplog, length):
    rig = loopback(frame_samples=length)
    radio = rig.connect(sync="shared-clock")
    radio.transmit(marked(length))
    start = start_of(rig.on_air)

    def check(frame):
        np.testing.assert_allclose(rig.on_air, np.roll(frame, start, axis=1), atol=1e-6)

    radio.transmit(frame := marked(length, 1))
    check(frame)
    assert rig.usrp.counts["bursts"] == 1
    assert not radio.check_stream().faults
    assert not caplog.text

    with rig.usrp.lock:
        rig.usrp.underflow()
        assert start_of(rig.on_air) != start
    report = radio.check_stream()
    check(frame)
    assert (report.underflows, report.was_interrupted) == (1, True)
    assert not radio.check_stream().was_interrupted
    assert "radio soapy: its transmission broke off (1 underflow" in caplog.text

    radio.mute()
    rig.usrp.coming["late burst"] = 2
    radio.transmit(frame := marked(length, 2))
    check(frame)
    report = radio.check_stream()
    assert (report.late_bursts, report.was_interrupted) == (2, False)
    assert "1 late burst" in caplog.text


def test_a_host_that_stalls_is_noticed_by_the_clock_alone_and_leaves_time_to_be_muted(loopback):
    rig = loopback()
    radio = rig.connect(sync="shared-clock", sample_rate_hz=1e6)
    radio.transmit(marked())
    start, stalled_at_s = start_of(rig.on_air), time.monotonic()
    rig.usrp.stall(2)
    assert radio.check_stream().underflows == 1
    assert time.monotonic() - stalled_at_s >= 0.5
    assert start_of(rig.on_air) == start


def test_an_untimed_stream_goes_on_after_a_stall_and_tells_of_it(loopback):
    rig = loopback("plain")
    radio = rig.connect(sample_rate_hz=1e6)
    radio.transmit(marked())
    with rig.usrp.lock:
        time.sleep(0.7)
    wait_until(lambda: radio.check_stream().was_interrupted, "it tells")
    assert rig.usrp.counts["bursts"] == 1
    np.testing.assert_allclose(rig.on_air, np.roll(marked(), start_of(rig.on_air), axis=1), atol=1e-3)


def test_a_stream_that_never_gets_going_fails_with_its_counts(loopback, monkeypatch):
    monkeypatch.setattr(repeater, "PATIENCE_S", 0.5)
    rig = loopback()
    radio = rig.connect()
    rig.usrp.coming["late burst"] = 10**6
    with pytest.raises(RadioError, match=r"no whole frame went out.*late burst.*Lower sample_rate"):
        radio.transmit(marked())
    assert rig.usrp.gains_db[TX] == [0, 0]


@pytest.mark.parametrize(
    ("make", "fault"),
    [
        *(("b210", fault) for fault in ("overflow", "silent gap", "corruption", "late capture")),
        ("lime", "overflow"),
    ],
)
def test_a_spoilt_capture_is_taken_again(loopback, make, fault):
    rig = loopback(make)
    radio = rig.connect()
    radio.transmit(marked())
    rig.usrp.coming[fault] = 2
    capture = radio.receive(8 * FRAME)
    assert not rig.usrp.coming[fault]
    starts = np.abs(capture.samples[0]).reshape(8, FRAME).argmax(axis=1)
    assert np.ptp(starts) == 0
    assert capture.peak < 0.5  # Samples from before are at 0.9.


def test_a_late_capture_that_the_module_drops_in_silence_is_taken_again(loopback, monkeypatch):
    monkeypatch.setattr(receiver, "_MISSED_AFTER_S", 0.05)
    rig = loopback()
    radio = rig.connect()
    rig.usrp.coming["unreported late capture"] = 1
    assert radio.receive(FRAME).samples.any()
    assert not rig.usrp.coming.total()


def test_a_module_that_takes_a_packet_at_a_time_changes_frames_at_the_next_start(loopback):
    length = 5003
    rig = loopback("bladerf", antennas=1, frame_samples=length)
    radio = rig.connect(sync="shared-clock", sample_rate_hz=1e6)
    radio.transmit(marked(length)[:1])
    start = start_of(rig.on_air)
    for seed in (1, 2, 3):
        radio.transmit(frame := marked(length, seed)[:1])
        np.testing.assert_allclose(rig.on_air, np.roll(frame, start, axis=1), atol=1e-6)
    assert rig.usrp.counts["bursts"] == 1


def test_a_module_with_a_clock_and_no_timed_writes_serves_free_only(loopback):
    rig = loopback()
    rig.usrp.refuses_timed_writes = True
    with pytest.raises(RadioError, match=r"refuses timed writes.*sync: free"):
        (radio := rig.connect(sync="shared-clock")).transmit(marked())
    assert not rig.usrp.counts["bursts"]
    radio.configure(settings_for("soapy"))
    radio.transmit(marked())
    np.testing.assert_allclose(rig.on_air, np.roll(marked(), start_of(rig.on_air), axis=1), atol=1e-6)


def test_the_longest_frame_is_sent_and_the_longest_capture_taken(loopback):
    rig = loopback(antennas=1, frame_samples=MAX_FRAME_SAMPLES)
    radio = rig.connect(sync="shared-clock")
    assert rig.info.max_frame_samples == MAX_FRAME_SAMPLES
    radio.transmit(frame := marked(MAX_FRAME_SAMPLES)[:1])
    np.testing.assert_allclose(rig.on_air, np.roll(frame, start_of(rig.on_air), axis=1), atol=1e-6)
    assert np.count_nonzero(radio.receive(rig.info.max_capture_samples).samples[0, -1000:]) > 990


def test_a_receiver_that_always_overflows_or_gives_nothing_fails(loopback, monkeypatch):
    rig = loopback()
    radio = rig.connect()
    rig.usrp.coming["overflow"] = 10**6
    with pytest.raises(RadioError, match=r"in a row were spoilt, most by an overflow"):
        radio.receive(4 * FRAME)
    monkeypatch.setattr(receiver, "SILENCE_S", 0.2)
    rig.usrp.is_deaf = True
    with pytest.raises(RadioError, match="gave no sample"):
        radio.receive(FRAME)


def test_a_reference_that_is_lost_stops_the_transmission(loopback):
    rig = loopback()
    radio = rig.connect(sync="shared-clock")
    radio.transmit(marked())
    rig.usrp.has_reference = False
    with pytest.raises(RadioError, match="lost the lock to its external reference"):
        radio.transmit(marked())
    assert not rig.lab.truth.on_air()


def test_an_unplugged_radio_fails_and_still_closes(loopback):
    rig = loopback()
    radio = rig.connect()
    radio.transmit(marked())
    rig.usrp.is_unplugged = True
    with pytest.raises(RadioError, match=r"^radio soapy: .*unplugged.*cable"):
        radio.check_stream()
    radio.close()
    assert not [thread for thread in threading.enumerate() if thread.name == "repeater of soapy"]


def test_mute_outlasts_a_deep_queue(loopback):
    rig = loopback("x310")
    radio = rig.connect()
    radio.transmit(marked())
    time.sleep(0.3)
    radio.mute()
    assert not rig.lab.truth.on_air()  # Its lowest gain is only 31.5 dB down.


@pytest.mark.parametrize("how", ["mute", "close"])
def test_another_thread_silences_a_call_in_progress(loopback, how):
    rig = loopback()
    radio = rig.connect()
    rig.usrp.coming["late burst"] = 10**6
    sender = threading.Thread(target=radio.transmit, args=(marked(),))
    sender.start()
    wait_until(lambda: rig.usrp.counts["bursts"], "it tries")
    getattr(radio, how)()
    rig.usrp.coming.clear()
    sender.join()
    assert not rig.lab.truth.on_air()
    assert not rig.usrp.is_streaming
    assert rig.usrp.gains_db[TX] == [0, 0]
    assert rig.usrp.is_claimed == (how == "mute")


def test_a_signal_mutes_and_lets_go(loopback):
    rig = loopback()
    script = f"""
import numpy, drivers
radio = drivers.open_radio(drivers.RadioSpec("soapy", "soapy", {rig.lab.uri("soapy")!r}, 2))
radio.configure(drivers.RadioSettings(2.45e9, 1e6, {FRAME}, -20))
while True:
    radio.transmit(numpy.pad(numpy.full((2, {FRAME - 16}), 0.01), ((0, 0), (0, 16))))
"""
    with subprocess.Popen([sys.executable, "-c", script]) as process:
        try:
            wait_until(rig.lab.truth.on_air, "it transmits")
            os.kill(process.pid, signal.SIGTERM)
            assert process.wait(60) == -signal.SIGTERM
        finally:
            process.kill()
    assert rig.usrp.gains_db[TX] == [0, 0]
    wait_until(lambda: not rig.lab.truth.on_air(), "its queue has run out")


def test_triggered_radios_of_one_script_share_a_time_without_a_fleet(stack):
    air = stack.enter_context(host_air(scene(), in_process=True))
    lab, frame = Lab(stack, 512), noise_frame() / 10
    for name in ("ap0", "ap1"):
        lab.add(air.address, name)
    radios = [
        stack.enter_context(closing(open_radio(RadioSpec(n, "soapy", lab.uri(n), 1)))) for n in lab.usrps
    ]
    for radio in radios:
        radio.configure(settings_for("soapy", frame_samples=512, sample_rate_hz=1e6, sync="triggered"))
    for radio in radios:
        radio.transmit(frame)
    assert len({usrp.clock.zero_at_ns for usrp in lab.usrps.values()}) == 1
    np.testing.assert_allclose(lab.truth.frame("ap0"), lab.truth.frame("ap1"), atol=1e-6)
    assert np.abs(lab.truth.frame("ap0")).any()


def test_each_tune_draws_a_new_phase_and_muting_keeps_it(loopback):
    rig = loopback()
    radio, phases = rig.connect(), []
    for step in (radio.mute, lambda: radio.configure(settings_for("soapy")), radio.mute):
        radio.transmit(tones([0.1, 0.2]))
        phases.append(rig.lab.truth.radio("soapy").transmit_phase_rad)
        step()
    assert phases[0] == pytest.approx(phases[1], abs=0.05)
    assert phases[1] != pytest.approx(phases[2], abs=0.05)
