import re

import numpy as np
import pytest

from drivers.sim.truth import Truth
from testbed.errors import BenchError
from testbed.link.compatibility import warn_of_twins
from tests.testbed.link.benches import plan, share_delivered, small_link, tampering


@pytest.fixture(scope="module")
def calibrated():
    with small_link(sync="shared-clock", radius=5) as (link, air):
        yield link.calibrate(reciprocity=True), Truth(air.address)


def test_carrier_offsets_are_the_true_ones(calibrated):
    calibration, truth = calibrated
    for name, radio in calibration.radios.items():
        true_hz = 2450 * (truth.radio(name).clock_offset_ppm - truth.radio("ap1").clock_offset_ppm)
        assert radio.frequency_offset_hz == pytest.approx(true_hz, abs=30)


def test_iq_errors_noise_and_evm_are_the_true_ones(calibrated):
    calibration, truth = calibrated
    assert sum(calibration.radios[name].snr > 300 for name in calibration.user_radios) >= 2
    for name, radio in calibration.radios.items():
        true = truth.radio(name)
        assert radio.noise_mw == pytest.approx(10**-8.5 * abs(true.receive_chains) ** 2, rel=0.2)
        if radio.is_ap:
            assert radio.transmit_image == pytest.approx(true.transmit_image, abs=1.5e-3)
            assert radio.transmit_leakage / 10 ** (35 / 20) == pytest.approx(true.transmit_dc, abs=5e-4)
            assert -41 < 10 * np.log10(radio.evm) < -36  # -40 dB, and the phase noise of both ends
        elif radio.snr > 300:
            assert radio.receive_image == pytest.approx(true.receive_image, abs=1.5e-3)


def test_reciprocity_coefficients_are_the_ratios_of_the_chains(calibrated):
    calibration, truth = calibrated
    for name in calibration.aps:
        found, true = calibration.radios[name].reciprocity, truth.radio(name)
        ratios = true.transmit_chains / true.receive_chains
        assert found[1] / found[0] == pytest.approx(ratios[1] / ratios[0], rel=0.01)


def test_the_radios_are_left_muted(calibrated):
    assert calibrated[1].on_air() == {}


def test_users_stay_silent_unless_reciprocity_is_asked_for():
    with small_link() as (link, air):
        link.sound()
        assert {change.radio for change in Truth(air.address).history()} == {"ap1", "ap2"}


@pytest.mark.parametrize(
    ("sync", "wiring", "figure"),
    [
        ("triggered", "shared-clock", r"moved by \d+ samples"),
        ("triggered", "free", r"\d+ Hz \([\d.]+ ppm\) apart"),
        ("shared-clock", "free", r"\d+ Hz \([\d.]+ ppm\) apart"),
    ],
)
def test_a_bench_that_claims_too_much_is_told_so_and_still_delivers(sync, wiring, figure, caplog):
    with small_link(sync=sync, wiring=wiring) as (link, _):
        link.calibrate()
        assert not link.joint_transmission
        assert re.search(f"says sync: {sync}, but .*{figure}", caplog.text)
        assert share_delivered(link.deliver(plan(link))) == pytest.approx(1, abs=0.05)


def test_a_phase_that_does_not_survive_a_push_fails_the_test_with_its_size():
    def jump(frame, push):
        return frame * np.exp(1j * np.radians(40) * (push % 2))

    with small_link() as (link, _), tampering(link, "ap2", jump):
        link.calibrate()
        moved_deg = re.search(r"phase of ap\d moved by ([\d.]+) degrees", link.joint_transmission_note)[1]
        assert float(moved_deg) == pytest.approx(20, abs=1)  # each of two APs, against their mean


def test_a_slip_of_one_sample_fails_the_test():
    with (
        small_link() as (link, _),
        tampering(link, "ap2", lambda frame, push: np.roll(frame, push % 2, axis=1)),
    ):
        link.calibrate()
        assert re.search(r"timing of ap\d moved by 0.\d+ samples", link.joint_transmission_note)


def test_a_tolerable_jitter_is_measured_and_handed_to_the_scheduler():
    def jump(frame, push):
        return frame * np.exp(1j * np.radians(6) * (push % 2))

    with small_link() as (link, _), tampering(link, "ap2", jump):
        assert np.degrees(link.sound().uncertainty.phase_jitter_rad) == pytest.approx([3, 3], abs=0.5)
        assert link.joint_transmission


def test_an_ap_that_nobody_hears_is_named_and_left_out(caplog):
    with small_link(aps=3) as (link, _), tampering(link, "ap1", lambda frame, _: 0 * frame):
        channels = link.sound()
        assert "No user hears AP ap1" in caplog.text
        assert not channels.h[..., :2].any() and channels.h[..., 2:].all()
        assert share_delivered(link.deliver(plan(link, channels))) == pytest.approx(1, abs=0.05)


def test_a_bench_on_which_nothing_is_heard_fails_with_the_mend():
    with small_link(loss_at_1m=200) as (link, _), pytest.raises(BenchError, match="Check the antennas"):
        link.calibrate()


@pytest.mark.parametrize("loss_at_1m", [25, 75])
def test_gains_fill_the_converter_without_clipping_it(loss_at_1m):
    with small_link(loss_at_1m=loss_at_1m) as (link, _):
        schedule, fleet, peaks = plan(link), link.medium.fleet, []
        receive = fleet.receive

        def watch(names, count):
            captures = receive(names, count)
            peaks.extend(capture.peak for capture in captures.values())
            return captures

        fleet.receive = watch
        link.deliver(schedule)
        assert 0.05 < min(peaks) < max(peaks) < 0.9


def test_a_receiver_that_clips_at_its_lowest_gain_is_named(caplog):
    with small_link(loss_at_1m=0, radius=1, aps=1, users=1) as (link, _):
        link.calibrate()
        assert "user1 clips even at its lowest gain" in caplog.text


def test_noise_under_one_step_of_the_converter_counts_as_its_rounding():
    with small_link(loss_at_1m=30, radius=1, aps=1, users=1) as (link, _):
        noise_dbm = link.sound().noise_dbm[0]
        full_scale_dbm = -link.calibration.radios["user1"].receive_gain_db  # of the simulated radio
    assert noise_dbm == pytest.approx(full_scale_dbm + 10 * np.log10(0.75 / 2048**2 / 6), abs=2)


def test_two_radios_with_one_serial_number_are_named(caplog):
    with small_link() as (link, _):
        assert not caplog.text
        present = link.medium.fleet.present
        warn_of_twins({**present, "ap2": present["ap1"]})
    assert "ap1 and ap2 have the same serial number" in caplog.text
