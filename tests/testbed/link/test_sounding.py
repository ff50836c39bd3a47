from dataclasses import replace

import numpy as np
import pytest

import schedules
from benchmarks.local_link import open_local_link
from drivers.sim.truth import Truth
from schedules import Channels
from testbed.errors import InputError
from testbed.link.compatibility import check_schedule_fits
from testbed.link.layout import choose_layout
from testbed.link.session import LinkSession
from testbed.link.sounding import channel_change
from testbed.link.sounding.appending import appended, measure_anchor, return_to_anchor
from testbed.link.sounding.recording import estimate_recording
from tests.calibration.signals import gaussian
from tests.testbed.link.benches import mismatch, plan, share_delivered, small_bench, small_link


def retuned(link):
    """A later session on the same radios, in which the second AP has come up with another phase."""
    later = LinkSession(link.bench, link.medium.fleet)
    later.calibration = later.calibrate().updated({"ap2": {"phase_rad": np.full(2, 2.0)}})
    return later


@pytest.mark.parametrize("method", ["explicit", "reciprocity"])
def test_a_sounding_is_the_true_channel_to_about_its_stated_error(method):
    with small_link(method=method, radius=25, users=6) as (link, air):
        channels, truth = link.sound(), Truth(air.address)
        aps = [(truth.radio(name), link.calibration.radios[name]) for name in channels.ap_names]
        sent = [ap.transmit_chains * np.exp(1j * (ap.transmit_phase_rad + own.phase_rad)) for ap, own in aps]
        heard = np.array([truth.radio(name).receive_chains for name in channels.user_names])
        true = heard * truth.propagation()[0] * np.concatenate(sent)
    stated = 2 * channels.uncertainty.estimation_error.sum() / np.sum(abs(true) ** 2)
    assert mismatch(channels.h[0, :, 0], true) < min(3 * stated + 2e-5, 1e-3)
    assert stated < 1e-3


def test_stored_reciprocity_coefficients_outlast_a_retune():
    with small_link(method="reciprocity", sync="shared-clock") as (link, _air):
        stored, later = link.calibrate(), LinkSession(link.bench, link.medium.fleet)
        used = later.calibrate(stored).radios["ap2"]
        assert used.reciprocity is stored.radios["ap2"].reciprocity
        assert used.shift_samples != stored.radios["ap2"].shift_samples
        assert share_delivered(later.deliver(plan(later))) == pytest.approx(1, abs=0.05)


def test_a_user_whose_carrier_drifted_far_is_found_again():
    with small_link() as (link, _):
        before = link.sound()
        link.calibration = link.calibration.updated({"user2": {"frequency_offset_hz": 2e5}})
        assert max(channel_change(before, link.sound()).values()) < 1e-3


def test_an_unknown_user_is_refused():
    with small_link() as (link, _), pytest.raises(InputError, match="no user nobody"):
        link.sound(["nobody"])


@pytest.mark.parametrize("method", ["explicit", "reciprocity"])
def test_recorded_samples_give_the_same_channels_offline(tmp_path, method):
    with small_link(method=method, users=2) as (link, _):
        live = link.sound(record_iq=tmp_path)
    offline = estimate_recording(tmp_path)
    assert np.array_equal(offline.h, live.h) and np.array_equal(offline.noise_dbm, live.noise_dbm)
    next(tmp_path.glob("*link*.sigmf-data")).write_bytes(bytes(64))
    with pytest.raises(InputError, match="sigmf"):
        estimate_recording(tmp_path)


def test_a_schedule_from_an_earlier_session_delivers_once_realigned():
    with small_link(sync="shared-clock", delay_spread=3e-8) as (link, _air):
        schedule, later = plan(link), retuned(link)
        assert share_delivered(later.deliver(schedule, track=False)) < 0.7
        later.realign(schedule.channels)
        assert share_delivered(later.deliver(schedule, track=False)) > 0.95


def test_realigning_turns_single_antennas_too():
    with small_link() as (link, _):
        channels = link.sound()
        schedule = plan(link, channels.replace(h=channels.h * np.exp(1j * np.array([0, 2, -1, 3]))))
        link.realign(schedule.channels)
        assert share_delivered(link.deliver(schedule)) > 0.95


def test_appended_users_see_the_phases_between_aps_that_the_earlier_ones_saw(caplog):
    with small_link(sync="shared-clock") as (link, _air):
        first = link.sound()
        first = first.replace(provenance=first.provenance | measure_anchor(link.medium, link.calibration))
        later = retuned(link)
        assert mismatch(later.sound().h[0, :, 0], first.h[0, :, 0]) > 0.03
        later.calibration = return_to_anchor(later.medium, later.calibration, first)
        both = appended(first, later.sound())
        assert not caplog.text
        return_to_anchor(later.medium, later.calibration, first.replace(provenance={"anchor": "damaged"}))
    assert both.user_names[3:5] == ("user4", "user1@2")
    assert mismatch(both.h[0, 4:, 0], first.h[0, :, 0]) < 1e-3
    assert "see other phases" in caplog.text


def test_change_is_blind_to_phases_and_singles_out_who_moved():
    random = np.random.default_rng(0)
    old = Channels(gaussian(random, 32, 5, 1, 8), [4, 4], 0, 0)
    h = old.h * np.exp(6j * random.random((5, 1, 1))) * np.exp(1j * np.repeat([1, 3], 4))
    h[:, 2] = 0.9**0.5 * h[:, 2] + 0.1**0.5 * gaussian(random, 32, 1, 8)
    assert list(channel_change(old, old.replace(h=h)).values()) == pytest.approx([0, 0, 0.1, 0, 0], abs=0.03)
    apart = old.replace(h=old.h * np.exp(6j * random.random((5, 1, 2))).repeat(4, axis=2))
    assert max(channel_change(old, apart).values()) > 0.3
    assert max(channel_change(old, apart.replace(provenance={"joint_transmission": False})).values()) < 1e-9


@pytest.mark.parametrize(
    ("shape", "ap_antennas", "power_dbm", "complaint"),
    [
        ((4, 1, 6), [3, 3], 23, "3 antennas, and the bench 2"),
        ((4, 2, 4), [2, 2], 23, "2 antennas, and the bench 1"),
        ((7, 1, 4), [2, 2], 23, "7 users, and the bench has 4"),
        ((4, 1, 4), [2, 2], 30, "over its power_dbm of 23"),
    ],
)
def test_a_schedule_for_another_bench_is_refused(shape, ap_antennas, power_dbm, complaint):
    channels = Channels(gaussian(np.random.default_rng(0), *shape), ap_antennas, power_dbm, 0)
    with pytest.raises(InputError, match=f"plan.h5 does not fit .*{complaint}"):
        check_schedule_fits(small_bench(), schedules.plan(channels, "tdma", slots=7), "plan.h5")


def test_a_bench_too_large_to_sound_is_refused_before_it_is_tuned():
    bench = small_bench(aps=8, ap_antennas=64)
    with pytest.raises(InputError, match=r"Lower sounding\.subbands"):
        choose_layout(replace(bench, sounding=replace(bench.sounding, subbands=512)))


def test_the_resolution_follows_the_measured_delay_spread_unless_the_bench_states_it():
    def subbands(stated=None, **air):
        bench = small_bench(**air)
        with open_local_link(replace(bench, sounding=replace(bench.sounding, subbands=stated))) as (link, _):
            return link.sound().subbands

    assert 1 == subbands() < subbands(delay_spread=1e-8) < subbands(delay_spread=1e-7)
    assert subbands(3, delay_spread=1e-7) == 3
