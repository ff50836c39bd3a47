"""Each fault of a lab's air: the rate holds up, the prediction is honest, and the fault gets its name."""

from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.lab import ROWS, Sizes, moving_at, write_bench
from benchmarks.local_link import open_local_link
from drivers.errors import SettingsError
from drivers.sim.driver import SimRadio
from testbed import read_bench, run_bench
from tests.testbed.link.benches import plan, share_delivered, small_link, tampering


@contextmanager
def lab_link(folder, air, **sizes):
    with open_local_link(read_bench(write_bench(folder, air, 1, Sizes(**sizes)))) as (link, _):
        yield link


def deliver(folder, air, track=True, **sizes):
    with lab_link(folder, air, **sizes) as link:
        return link.deliver(plan(link, slots=sizes.get("slots", 20)), track=track)


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return deliver(tmp_path_factory.mktemp("clean"), {}, slots=40)


def test_clean_air_gets_no_name_and_nothing_is_repeated(clean):
    assert clean.faults == ()
    assert (clean.pace.repushes, clean.pace.retakes, clean.pace.refreshes) == (0, 0, 0)


@pytest.mark.parametrize(
    ("row", "kind"),
    [
        ("busy", "bursts"),
        ("loud", "bursts"),
        ("tone", "spur"),
        ("late", "slips"),
        ("lossy", "lost samples"),
        ("motion", "motion"),
    ],
)
def test_each_fault_is_survived_and_gets_its_own_name(tmp_path, clean, caplog, row, kind):
    delivery = deliver(tmp_path, ROWS[row].air, slots=40)
    assert [fault.kind for fault in delivery.faults] == [kind]
    assert delivery.faults[0].mend in caplog.text
    assert share_delivered(delivery) == pytest.approx(1, abs=0.1)
    assert delivery.delivered_rates.sum() >= ROWS[row].must_deliver * clean.delivered_rates.sum()
    assert delivery.fairness_index >= 0.93


def test_the_figures_of_a_diagnosis_are_those_of_the_air(tmp_path):
    air = {"bursts": {"duty": 0.1}, "spurs": {"offset": "400 kHz"}, **moving_at(0.1)}
    figures = {fault.kind: fault.figures for fault in deliver(tmp_path, air).faults}
    assert figures["bursts"]["duty"] == pytest.approx(0.1, abs=0.03)
    assert figures["spur"]["offset_hz"] == pytest.approx(400e3, abs=1e3)
    # A share p that turns at w decorrelates as Clarke's model does at w sqrt(2 p). Of the four entries of
    # a channel, about half the change looks like each AP's phase and the user's gain, and so does not count.
    expected_s = 1.5211 / (2 * np.pi * 0.1 * np.sqrt(10**-1.5))
    assert figures["motion"]["coherence_time_s"] == pytest.approx(expected_s, rel=0.4)


def test_symbols_under_bursts_stay_in_the_denominator(tmp_path, clean):
    delivery = deliver(tmp_path, {"bursts": {"duty": 0.2, "level": 45}}, slots=40)
    hit = np.mean(
        [share for tally in delivery.tallies for share in tally.hit_shares + [1] * tally.missed_slots]
    )
    assert hit == pytest.approx(0.2, abs=0.08)
    assert delivery.delivered_rates.sum() / clean.delivered_rates.sum() == pytest.approx(1 - hit, abs=0.04)
    assert delivery.pace.retakes == 0


def test_a_push_that_slips_once_is_repeated_and_moves_no_correction():
    with small_link() as (link, _):
        schedule = plan(link, slots=8)
        with tampering(link, "ap2", lambda frame, push: np.roll(frame, push == 4, axis=1)):
            delivery = link.deliver(schedule)
    assert delivery.pace.repushes == 1 and share_delivered(delivery) > 0.97
    assert abs(np.array(delivery.sync.delays_samples)).max() < 0.03


@pytest.mark.parametrize(
    "sizes", [{}, {"aps": 1, "ap_antennas": 4, "sync": "free"}, {"user_antennas": 2}], ids=str
)
@pytest.mark.slow
def test_slow_radios_get_many_slots_a_push_and_fresh_precoders(tmp_path, sizes):
    tracked, untracked = (
        deliver(tmp_path, moving_at(0.3), track, slots=50, **sizes) for track in (True, False)
    )
    pace = tracked.pace.to_json()
    assert pace["pushes"] == 2 and pace["slot_s"] < 0.03 and pace["channel_age_s"] < 0.3
    assert tracked.delivered_rates.sum() > 1.15 * untracked.delivered_rates.sum()
    assert share_delivered(tracked) == pytest.approx(1, abs=0.1)


def test_quick_radios_probe_again_when_the_rate_sags(tmp_path):
    delivery = deliver(tmp_path, {"motion": {"level": -15, "doppler": 0.3}}, slots=60)
    assert delivery.pace.slots_per_push == 1 and delivery.pace.refreshes > 1
    assert share_delivered(delivery) > 0.93


def test_free_running_aps_never_share_a_buffer(tmp_path):
    delivery = deliver(tmp_path, {"push_time": 0.15}, sync="free")
    assert delivery.pace.slots_per_push == 1 and share_delivered(delivery) > 0.95


def test_a_radio_that_refuses_a_long_buffer_gets_a_shorter_one(tmp_path, monkeypatch):
    configure = SimRadio.configure

    def small_memory(radio, settings):
        if settings.frame_samples > 40_000:
            raise SettingsError("the buffer is too long")
        return replace(configure(radio, settings), max_frame_samples=None)

    monkeypatch.setattr(SimRadio, "configure", small_memory)
    delivery = deliver(tmp_path, {"push_time": 0.15})
    assert delivery.pace.slots_per_push == 4 and share_delivered(delivery) > 0.97


def test_free_running_aps_allow_for_each_others_symbol_edges_under_multipath():
    room = {"user_antennas": 2, "ap_antennas": 4, "delay_spread": "200 ns", "impairments": "pluto"}
    with small_link(sync="free", **room) as (link, _):
        assert share_delivered(link.deliver(plan(link, slots=12))) == pytest.approx(1, abs=0.05)


@pytest.mark.usefixtures("without_nodes")
def test_a_long_wait_for_the_plan_costs_little_and_isolates_nobody(tmp_path):
    bench = read_bench(write_bench(tmp_path, moving_at(0.1) | {"plan_time": 5}, 2, Sizes()))
    summary = run_bench(bench, tmp_path / "run", 2, report=False)
    assert summary["gain_over_tdma"] > 1.8
    assert "is moving" not in (tmp_path / "run/events.jsonl").read_text()
