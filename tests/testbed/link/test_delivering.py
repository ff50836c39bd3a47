import json
from dataclasses import replace

import numpy as np
import pytest

import schedules
from benchmarks.calibration_trial import run_trial, uncalibrated
from benchmarks.local_link import open_local_link
from calibration.frames import ApSchedule, common_scale, set_waveform
from calibration.ofdm import FrameLayout
from drivers.sim.truth import Truth
from schedules import Channels
from testbed.errors import BenchError, InputError
from testbed.simulation.benches import replay_bench
from tests.calibration.signals import gaussian
from tests.testbed.link.benches import plan, share_delivered, small_link, tampering


@pytest.mark.parametrize("sync", ["free", "shared-clock", "triggered"])
def test_each_sync_level_delivers_what_it_predicts_by_either_sounding(sync):
    with small_link(sync=sync) as (link, air):
        link.calibrate(reciprocity=True)
        trials = [run_trial(link, air.address, 12, method=method) for method in ("explicit", "reciprocity")]
        assert link.joint_transmission == (sync != "free")
    for trial in trials:
        assert trial.delivered == pytest.approx(trial.predicted, rel=0.05)
        assert trial.fairness_index >= 0.97
        assert sync == "free" or (trial.timing_error_samples < 0.02 and trial.phase_error_deg < 2)
    assert trials[1].delivered >= 0.9 * trials[0].delivered


def test_without_calibration_the_rate_collapses():
    with small_link(sync="shared-clock") as (link, air):
        calibrated = run_trial(link, air.address, 8)
        link.calibration = uncalibrated(link.calibration)
        raw = run_trial(link, air.address, 8, robust=False, track=False)
    assert raw.timing_error_samples > 1
    assert raw.delivered < 0.35 * calibrated.delivered


def test_a_free_bench_says_why_it_is_not_joint_and_refuses_a_joint_schedule():
    with small_link(sync="free") as (link, _):
        joint = schedules.plan(link.sound(), slots=4, joint_transmission=True)
        assert "cannot transmit jointly" in link.joint_transmission_note
        with pytest.raises(InputError, match="sync: free cannot"):
            link.deliver(joint)


def test_a_joint_schedule_never_goes_out_after_a_failed_re_push_test():
    with small_link(wiring="shared-clock") as (link, _), pytest.raises(BenchError, match="moved by"):
        link.deliver(schedules.plan(link.sound(), slots=4, joint_transmission=True))


def test_tracking_follows_a_drift_that_ruins_an_untracked_period():
    def drift(frame, push):
        return frame * np.exp(1j * np.radians(2) * push)

    with small_link() as (link, _):
        schedule = plan(link, slots=20)
        with tampering(link, "ap2", drift):
            untracked = link.deliver(schedule, track=False)
        with tampering(link, "ap2", drift):
            tracked = link.deliver(schedule)
    assert share_delivered(untracked) < 0.7 and share_delivered(tracked) > 0.9


def test_a_slip_is_shown_in_its_slot_and_corrected_in_the_next():
    with small_link() as (link, _):
        schedule = plan(link, slots=8)
        with tampering(link, "ap2", lambda frame, push: np.roll(frame, push >= 4, axis=1)):
            delivery = link.deliver(schedule)
    first, second = (np.array(ap["delay_samples"]) for ap in delivery.to_json()["sync"]["aps"])
    assert second - first == pytest.approx([0, 0, 0, 1, 0, 0, 0, 0], abs=0.03)  # push 0 is the opening probe


def test_an_ap_that_loses_its_grid_calls_for_calibration():
    with small_link() as (link, _):
        schedule = plan(link)
        with tampering(link, "ap2", lambda frame, _: np.roll(frame, 1000, axis=1)):
            delivery = link.deliver(schedule)
    assert delivery.needs_calibration and set(delivery.causes.values()) == {"phase"}


def causes_when(spoil, **changes):
    with small_link(**changes) as (link, air):
        schedule = plan(link)
        spoil(link, air)
        delivery = link.deliver(schedule)
        return dict(delivery.causes), delivery.needs_sounding


@pytest.mark.parametrize("sync", ["free", "triggered"])
def test_a_user_who_moved_has_a_stale_channel(sync):
    causes, needs_sounding = causes_when(lambda _, air: air.wait(5), sync=sync, coherence_time=20)
    assert set(causes.values()) == {"stale channel"} and needs_sounding


def test_a_gain_that_is_too_high_is_clipping():
    causes, _ = causes_when(lambda link, _: link.medium.fleet.set_receive_gains({"user2": 71}), radius=3)
    assert causes["user2"] == "clipping"


def test_an_interferer_is_noise():
    def jam(link, _):
        radio, random = link.medium.fleet.radios["user3"], np.random.default_rng(0)
        receive = radio.receive

        def noisy(count):
            clean = receive(count)
            return replace(clean, samples=clean.samples + (4e-4 * gaussian(random, 1, count)).astype("F"))

        radio.receive = noisy

    assert causes_when(jam) == ({"user3": "noise"}, False)


def test_delivery_json_agrees_with_itself():
    with small_link(user_antennas=2, users=3) as (link, air):
        record = json.loads(json.dumps(link.deliver(plan(link)).to_json(), allow_nan=False))
        assert Truth(air.address).on_air() == {}
    assert record["simulated"] and "estimate" in record["estimate_note"]
    for user in record["users"]:
        bits = sum(each["slots"] * np.log2(1 + 10 ** (each["sinr_db"] / 10)) for each in user["streams"]) / 6
        assert bits == pytest.approx(user["delivered_rate"], rel=0.05)
        assert user["cause"] is None and len(user["constellation"]) == 64
        for stream in user["streams"]:
            assert 20 * np.log10(stream["evm_percent"] / 100) == pytest.approx(-stream["sinr_db"], abs=0.1)
    assert 0 < record["throughput_mbps_estimate"] < 20 * record["delivered_sum_rate"]


def test_one_scale_brings_the_loudest_ap_under_its_limit():
    layout = FrameLayout(blank_slots=(63,))
    programs = {
        name: ApSchedule(layout, np.full((1, 1, 1, 1), gain), 0.0) for name, gain in (("a", 2), ("b", 0.5))
    }
    scale = common_scale(programs, [0])
    assert 0.97 < scale**2 * np.mean(abs(set_waveform(programs["a"], 0)) ** 2) < 1
    assert common_scale({"b": programs["b"]}, [0]) == 1


@pytest.mark.parametrize(
    ("subbands", "ap_antennas", "users", "rx"),
    [(52, [2, 1], 2, 1), (1, [1] * 9, 1, 1), (3, [3], 2, 2), (1, [1], 1, 1)],
)
def test_recordings_of_any_shape_deliver_what_their_true_channels_give(
    tmp_path, subbands, ap_antennas, users, rx
):
    taps = gaussian(np.random.default_rng(0), 2, users, rx, sum(ap_antennas))
    h = taps[0] + taps[1] * np.exp(2j * np.linspace(-1, 1, subbands))[:, None, None, None] * (subbands > 3)
    h[1::2] *= -1 if subbands > 3 else 1  # a timing offset of half a symbol, as in Argos traces
    true = Channels(h, ap_antennas, ap_power_dbm=0, noise_dbm=-15)
    true.save(tmp_path / "room.h5")
    with open_local_link(replay_bench(tmp_path / "room.h5", sync="shared-clock")) as (link, _):
        delivered = link.deliver(plan(link, slots=4)).delivered_rates.sum()
    assert delivered == pytest.approx(schedules.plan(true, slots=4).sum_rate, rel=0.05)


def test_the_room_at_techtile_delivers_three_times_tdma(reference_data):
    path = reference_data / "instances" / "techtile-k30-m3.npz"
    with open_local_link(replay_bench(path, impairments="pluto", sync="shared-clock")) as (link, air):
        trial = run_trial(link, air.address, 30)
    ideal = schedules.plan(Channels.load(path), slots=30)
    assert trial.delivered == pytest.approx(ideal.sum_rate, rel=0.05)
    assert trial.delivered > 3 * ideal.tdma_sum_rate and trial.fairness_index >= 0.97
