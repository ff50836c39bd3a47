"""Benches' airs: modelled, recorded and changing."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.special import j0

from drivers.sim.port import Port
from drivers.sim.truth import Truth
from schedules import Channels
from testbed.bench.model import BenchRadio, BenchUser
from testbed.errors import InputError
from testbed.simulation.air import start_air
from testbed.simulation.benches import replay_bench, simulated_bench
from testbed.simulation.channels import simulate_channels
from tests.drivers.sim.airs import TUNING, power_db, probe


def with_air(bench, **settings):
    return replace(bench, air=replace(bench.air, **settings))


def recorded(tmp_path, h, ap_antennas=(2, 1), noise_dbm=-150, **more):
    Channels(h, ap_antennas, 10, noise_dbm, **more).save(tmp_path / "room.h5")
    return replay_bench(tmp_path / "room.h5")


def gaussian(*shape):
    return np.random.default_rng(0).standard_normal((*shape, 2)).view(complex)[..., 0]


def tuned(air, name):
    port = Port(air.address, name)
    port.tune(TUNING)
    return port


def measured_response(air, sender_name, receiver_name, period=3072):
    """The response between the radios' first antennas on each harmonic of the occupied band."""
    sender, receiver, truth = tuned(air, sender_name), tuned(air, receiver_name), Truth(air.address)
    sender.play(np.eye(sender.description.antennas, 1) * np.eye(1, period), 0)
    received = receiver.capture(period, 0)[0]
    source, sink = truth.radio(sender_name), truth.radio(receiver_name)
    first_sample = int(np.ceil(truth.time_s * TUNING.receive_rate_hz)) - period
    sender.stop()
    aligned = np.roll(received, first_sample - int(source.start_samples))
    turn = np.exp(1j * (sink.receive_phase_rad - source.transmit_phase_rad))
    return np.fft.fftshift(np.fft.fft(aligned))[period // 8 : -period // 8] * turn


@pytest.mark.parametrize("subbands", [1, 2, 3, 16])
def test_each_subband_of_a_recording_is_the_mean_response_both_ways(tmp_path, subbands):
    h = gaussian(subbands, 2, 2, 3)
    with start_air(recorded(tmp_path, h), in_process=True) as air:
        down, up = measured_response(air, "ap1", "user1"), measured_response(air, "user1", "ap1")
        assert Truth(air.address).propagation(subbands) == approx(h.reshape(subbands, 4, 3), abs=2e-3)
    assert down.reshape(subbands, -1).mean(axis=1) == approx(h[:, 1, 0, 2], abs=0.04)
    assert up == approx(down, abs=1e-4)


@pytest.mark.parametrize(("subbands", "offset_turns"), [(16, 0), (384, 0), (48, 0.5)])
def test_a_smooth_recording_is_filled_in_smoothly_whatever_its_timing_offset(
    tmp_path, subbands, offset_turns
):
    offsets = np.arange(2304) / 2304 - 0.5
    smooth = np.exp(-2j * np.pi * 1.3 * offsets) if not offset_turns else 2 + np.cos(8 * offsets)
    means = smooth.reshape(subbands, -1).mean(axis=1) * np.exp(
        2j * np.pi * offset_turns * np.arange(subbands)
    )
    h = means[:, None, None, None]
    with start_air(recorded(tmp_path, h, [1]), in_process=True) as air:
        assert power_db(measured_response(air, "ap0", "user0") - smooth) < -40


def test_users_are_found_by_name_and_may_share_a_radio(tmp_path):
    h = gaussian(1, 3, 2, 3)
    bench = recorded(tmp_path, h, noise_dbm=[-90, -80, -70], user_names=["a", "b", "c"])
    users = (BenchUser("a", "board", range(2, 3)), BenchUser("c", "board", range(2)))
    bench = replace(bench, users=users, user_radios=(BenchRadio("board", "sim", 3),))
    with start_air(bench, in_process=True) as air:
        assert Truth(air.address).propagation()[0] == approx(np.vstack([h[0, 2], h[0, 0, :1]]), abs=1e-5)
        noise = tuned(air, "board").capture(2**14, 0)
    assert [power_db(row) + 10 * np.log10(0.75) for row in noise] == approx([-70, -70, -90], abs=0.15)


def test_a_bench_larger_than_its_recording_is_refused(tmp_path):
    path = recorded(tmp_path, gaussian(1, 2, 1, 3)).air.channels
    for bench, message in (
        (simulated_bench(2, 3, ap_antennas=1), "has 2 users, but the bench has 3"),
        (simulated_bench(2, 2, ap_antennas=2), "1 antennas for AP 'ap2', but the bench has 2"),
    ):
        with (
            pytest.raises(InputError, match=f"room.h5.*{message}"),
            start_air(with_air(bench, channels=path)),
        ):
            pass


def test_snapshots_advance_on_request_and_wrap_round(tmp_path):
    h = gaussian(3, 1, 2, 1, 3)
    bench = recorded(tmp_path, h[0], snapshots=h[1:])
    with start_air(bench) as air, start_air(with_air(bench, address=air.address)) as joined:
        assert (air.snapshots, joined.pid) == (3, None)
        for index in range(4):
            joined.show_snapshot(index)
            assert Truth(air.address).propagation() == approx(h[index % 3, :, :, 0], abs=1e-5)


def test_a_modelled_air_is_the_deployment_that_simulate_gives():
    channels = simulate_channels(5, 2, seed=7, user_antennas=1)
    with start_air(simulated_bench(2, 5, seed=7), in_process=True) as air:
        assert Truth(air.address).propagation() == approx(channels.h[:, :, 0], rel=1e-5)
        assert np.array_equal(air.user_positions_m, channels.user_positions_m)


def test_multipath_in_the_air_has_the_taps_that_simulate_gives():
    h = simulate_channels(1, 1, user_antennas=1, subbands=2304, bandwidth_hz=3e6, delay_spread_s=200e-9).h
    bench = simulated_bench(1, 1, impairments="none", delay_spread="200 ns", noise_dbm=-200)
    with start_air(bench, in_process=True) as air:
        error = measured_response(air, "ap1", "user1") - h[:, 0, 0, 0]
    assert power_db(error) - power_db(h[:, 0, 0, 0]) < -40


def test_aps_hear_each_other_and_themselves_reciprocally():
    with start_air(simulated_bench(2, 2, ap_antennas=1, impairments="none"), in_process=True) as air:
        ap1, ap2, user1, user2 = (tuned(air, name) for name in ("ap1", "ap2", "user1", "user2"))
        heard = {}
        for name, sender in (("ap1", ap1), ("ap2", ap2)):
            sender.play(np.ones((1, 8)), 23)
            for other, receiver in (("ap1", ap1), ("ap2", ap2)):
                source, sink = (Truth(air.address).radio(radio) for radio in (name, other))
                turn = np.exp(1j * (sink.receive_phase_rad - source.transmit_phase_rad))
                heard[name, other] = receiver.capture(4096, -85).mean() * turn
            sender.stop()
        user1.play(probe(), 100)
        assert power_db(user2.capture(4096, -85)) < 1.5
    assert heard["ap1", "ap2"] == approx(heard["ap2", "ap1"], abs=0.1)
    assert [power_db(heard["ap1", other]) for other in ("ap1", "ap2")] == approx([40, 30], abs=0.05)


def correlation(before, after):
    scale = np.sqrt(np.mean(np.abs(before) ** 2))
    return np.mean(after * before.conj()).real / scale**2


def test_channels_decorrelate_as_clarkes_model_says_and_keep_their_power(tmp_path):
    bench = with_air(recorded(tmp_path, gaussian(1, 40, 2, 32), [32]), coherence_time_s=2.0)
    with start_air(bench, in_process=True) as air:
        truth = Truth(air.address)
        air.wait(1.0)
        before = truth.propagation()
        for waited_s in (1.0, 2.0, 3.0, 4.0):
            air.wait(1.0)
            assert correlation(before, truth.propagation()) == approx(j0(1.5211 * waited_s / 2), abs=0.05)
        assert power_db(truth.propagation()) == approx(power_db(before), abs=0.3)


def test_only_moving_users_move(tmp_path):
    h = gaussian(1, 2, 4, 64)
    with start_air(with_air(recorded(tmp_path, h, [64]), moving_users=("user1",)), in_process=True) as air:
        air.wait(0.03)
        now = Truth(air.address).propagation()[0]
    assert now[:4] == approx(h[0, 0], abs=1e-5)
    assert correlation(h[0, 1], now[4:]) == approx(j0(2 * np.pi * 0.03 * 2.45e9 / 3e8), abs=0.12)


@pytest.mark.parametrize(("air", "is_warned"), [({}, True), ({"radius": 4, "loss_at_1m": 40}, False)])
def test_a_deployment_too_large_for_the_power_of_boards_is_pointed_out(caplog, air, is_warned):
    bench = simulated_bench(**air)
    bench = replace(bench, aps=tuple(replace(ap, power_dbm=-10) for ap in bench.aps))
    with start_air(bench, in_process=True):
        assert ("below the noise" in caplog.text) == is_warned


@pytest.mark.parametrize("power_dbm", [-20, 10])
def test_the_default_air_suits_the_aps_power(caplog, small_bench, power_dbm):
    bench = small_bench(aps=[{"name": "ap", "driver": "sim", "antennas": 4, "power_dbm": power_dbm}], air={})
    with start_air(bench, in_process=True):
        assert "below the noise" not in caplog.text


@pytest.mark.parametrize(("power_dbm", "is_warned"), [(23, False), (-10, True)])
def test_a_recording_made_for_stronger_aps_is_pointed_out(
    caplog, small_bench, tmp_path, power_dbm, is_warned
):
    Channels(np.full((8, 3, 1, 2), 1e-5), [2], 23, -85).save(tmp_path / "room.h5")
    aps = [{"name": "ap", "driver": "sim", "antennas": 2, "power_dbm": power_dbm}]
    with start_air(small_bench(aps=aps, air={"channels": str(tmp_path / "room.h5")}), in_process=True):
        assert ("room.h5" in caplog.text) == is_warned
