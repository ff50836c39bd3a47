"""A lab's air, measured on samples with nothing but NumPy."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest
from msgspec.structs import replace
from pytest import approx

from drivers.sim import messages
from drivers.sim.conditions import LAB, Bursts, Conditions, Costs, Motion, Spurs
from drivers.sim.presets import PRESETS
from drivers.sim.transport.client import AirClient
from tests.drivers.sim.airs import (
    CARRIER_HZ,
    PERIOD,
    RATE_HZ,
    TUNING,
    delay_and_gain,
    ports,
    power_db,
    probe,
    scene,
)

WHITE_DB = -10 * np.log10(0.75)
"""The noise of the whole sample rate over that of the occupied band."""


def lab(channels=((1, 1),), noise_dbm=-200.0, seed=0, **conditions):
    plain = scene(channels, noise_dbm=noise_dbm, seed=seed)
    return replace(plain, conditions=Conditions(**conditions))


def block_levels_db(samples, block=100):
    return 10 * np.log10(np.mean(abs(samples.reshape(-1, block)) ** 2, axis=1)) - WHITE_DB


def test_bursts_have_their_duty_length_and_level():
    with ports(lab(noise_dbm=0, bursts=(Bursts(0.2),))) as (_, _, _, user):
        levels_db = block_levels_db(user.capture(2_000_000, 0)[0])
    is_hit = levels_db > 22
    edges = np.flatnonzero(np.diff(is_hit, prepend=False, append=False))
    assert is_hit.mean() == approx(0.2, abs=0.03)
    assert np.median(np.diff(edges)[::2]) * 100 / RATE_HZ == approx(0.5e-3, rel=0.06)
    assert np.median(levels_db[is_hit]) == approx(25, abs=0.3)
    assert np.median(levels_db[~is_hit]) == approx(0, abs=0.2)


def test_radios_that_capture_at_once_hear_the_same_bursts():
    with ports(lab(noise_dbm=0, bursts=(Bursts(0.2),))) as (_, ap, _, user):
        first, second = (block_levels_db(port.capture(200_000, 0)[0]) > 10 for port in (ap, user))
    assert max(np.mean(first == np.roll(second, lag)) for lag in range(-45, 46)) > 0.97


def test_a_network_is_heard_only_at_its_own_frequencies():
    network = Bursts(0.5, center_frequency_hz=CARRIER_HZ + 10.5e6)
    with ports(lab(noise_dbm=0, bursts=(network,))) as (_, _, _, user):
        spectrum = np.fft.fftshift(np.fft.fft(user.capture(80_000, 0)[0], norm="ortho"))
        user.tune(replace(TUNING, receive_hz=CARRIER_HZ - 2e6))
        assert power_db(user.capture(80_000, 0)) == approx(WHITE_DB, abs=0.1)
    eighths_db = block_levels_db(spectrum, 10_000)
    assert eighths_db[1:4].max() < 1 and eighths_db[5:].min() > 20


def test_each_receiver_has_a_spur_of_its_own():
    found_hz = []
    with ports(lab(noise_dbm=0, spurs=(Spurs(15),))) as (truth, ap, _, user):
        for name, port in (("ap0", ap), ("user", user)):
            samples = port.capture(40_000, 0)[0]
            found_hz.append(np.fft.fftfreq(40_000, 1 / RATE_HZ)[abs(np.fft.fft(samples)).argmax()])
            assert found_hz[-1:] == approx(truth.radio(name).spur_offsets_hz, abs=100)
            assert power_db(samples) == approx(10 * np.log10(10**1.5 + 1 / 0.75), abs=0.1)
    assert abs(found_hz[0] - found_hz[1]) > 1e3


def test_a_placed_spur_leaves_the_band_when_the_radio_is_retuned():
    with ports(lab(spurs=(Spurs(frequency_hz=CARRIER_HZ + 1e6), Spurs(offset_hz=-5e5)))) as (
        truth,
        _,
        _,
        user,
    ):
        assert truth.radio("user").spur_offsets_hz == (1e6, -5e5)
        user.tune(replace(TUNING, receive_hz=CARRIER_HZ + 5e6))
        assert truth.radio("user").spur_offsets_hz == (-5e5,)


def test_some_pushes_start_one_sample_late():
    sent, starts = probe(), []
    with ports(lab(late_pushes=0.25)) as (truth, first, second, user):
        other = probe(seed=1)
        second.play(other, 0, "grid")
        for _ in range(60):
            first.play(sent, 0, "grid")
            received = user.capture(PERIOD, 0)[0]
            starts.append(delay_and_gain(received, sent[0])[0] - delay_and_gain(received, other[0])[0])
        counted = truth.radio("ap0").late_pushes
    steps = np.rint(starts) % PERIOD
    steps -= steps.min()
    assert set(steps) == {0, 1} and steps.sum() == counted and 7 < counted < 24


def test_some_captures_lose_one_run_of_samples():
    sent = np.exp(2j * np.pi * np.arange(8192) / 8192)[None] / 2
    with ports(lab(lossy_captures=0.3)) as (truth, ap, _, user):
        ap.play(sent, 0)
        captures = np.array([user.capture(3000, 0)[0] for _ in range(50)])
        counted = truth.radio("user").lossy_captures
    lost = np.rint(np.angle(captures[:, 1:] / captures[:, :-1]) * 8192 / (2 * np.pi)) % 8192 - 1
    assert np.count_nonzero(lost, axis=1).max() == 1
    assert np.count_nonzero(lost) == counted and 7 < counted < 24
    assert lost[lost > 0].min() >= 16 and lost.max() <= 4096


def test_a_part_of_each_channel_turns_and_the_power_stays():
    costs = Costs(push_s=0, capture_s=0.25)
    with ports(lab(np.ones((400, 1)), motion=Motion(-15, 1.0), costs=costs)) as (truth, _, user):
        seen = []
        for _ in range(4):
            user.capture(1, 0)
            seen.append(truth.propagation().ravel())
    still = np.mean(seen, axis=0)
    assert power_db(np.array(seen)) == approx(0, abs=0.1)
    assert power_db(seen - still) == approx(-15, abs=0.5)
    assert abs(np.angle((seen[1] - still) / (seen[0] - still))) == approx(np.pi / 2, abs=0.03)


def test_the_channel_turns_within_a_long_capture():
    with ports(lab([[1]], motion=Motion(-6, 20.0))) as (_, ap, user):
        ap.play(np.full((1, PERIOD), 0.5), 0)
        received = user.capture(200_000, 0)[0, ::100]
    times_s = np.arange(2000) * 100 / RATE_HZ
    basis = np.exp(2j * np.pi * np.outer(times_s, [0, 20, -20]))
    parts = np.linalg.lstsq(basis, received)[0]
    assert power_db(received - basis @ parts) - power_db(received) < -50
    assert abs(parts[1:]).max() > 0.03


def test_modelled_pushes_and_captures_overlap_across_radios():
    costs = Costs(push_s=0.15, capture_s=0.05, transfer_rate_hz=1e5)
    with ports(lab(costs=costs)) as (truth, first, second, user):
        for port in (first, second):
            port.play(probe(period=1000), 0)
        assert truth.time_s == approx(0.15 + 0.01)
        for port in (first, second, user):
            port.capture(4000, 0)
        assert truth.time_s == approx(0.16 + 0.05 + 0.001 + 0.04, abs=0.001)
        user.capture(4000, 0)
        assert truth.time_s == approx(0.16 + 2 * 0.091, abs=0.002)


def test_on_the_wall_clock_costs_are_slept_and_idle_time_passes():
    with ports(lab(costs=Costs(0.06, 0.04), wall_clock=True)) as (truth, first, second, user):
        with closing(AirClient(truth.address)) as air:
            before_s, began_s = air.ask(messages.ReadClock(), messages.Time).time_s, time.monotonic()
        with ThreadPoolExecutor() as pool:
            list(pool.map(lambda port: port.play(probe(), 0), (first, second)))
        user.capture(100, 0)
        time.sleep(0.02)
        assert 0.12 <= time.monotonic() - began_s <= truth.time_s - before_s


def test_the_lab_is_repeatable_in_any_order_of_radios():
    def captures(order):
        with ports(replace(scene(preset=PRESETS["lab"]), conditions=LAB)) as (_, *radios):
            for index in order:
                radios[index].play(probe(seed=index), 0)
            return {index: radios[index].capture(40_000, 0) for index in order}

    forward, backward = captures([0, 1, 2]), captures([2, 1, 0])
    assert all(np.array_equal(forward[index], backward[index]) for index in forward)


@pytest.mark.parametrize("repeats", [True, False])
def test_a_long_buffer_arrives_as_it_was_sent(repeats):
    sent = np.tile(probe(period=5000), 8)
    sent[0, -1] += 0 if repeats else 0.5
    with ports(lab([[1]])) as (_, ap, user):
        ap.play(sent, 0)
        received = user.capture(40_000, 0)[0]
    correlation = np.fft.ifft(np.fft.fft(received) * np.fft.fft(sent[0]).conj()) / np.sum(abs(sent) ** 2)
    start = abs(correlation).argmax()
    assert abs(received - correlation[start] * np.roll(sent[0], start)).max() < 1e-4
