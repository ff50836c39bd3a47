"""Column generation through `plan`."""

import itertools
import json
import runpy
import time

import numpy as np
import pytest

from schedules import Channels, InputError, Uncertainty, plan
from schedules.algorithms.column_generation import relaxation
from schedules.fairness import fair_rate, fairness_index
from schedules.master import fair
from testbed.simulation.channels import simulate_channels
from tests.schedules.samples import loads, members, room


@pytest.fixture(scope="module")
def office():
    return simulate_channels(12, 2, seed=1)


@pytest.fixture(scope="module")
def usual(office):
    return plan(office)


@pytest.fixture
def ticking_clock(monkeypatch):
    """A millisecond passes at each look at the clock, however busy the machine is."""
    ticks = itertools.count()
    monkeypatch.setattr(time, "monotonic", lambda: next(ticks) / 1000)


def test_it_is_the_default_and_beats_two_stage_at_exact_shares(office, usual):
    assert usual.provenance["algorithm"] == "column-generation"
    assert usual.fairness_index > 0.9999
    assert usual.fair_rate > 1.15 * plan(office, "two-stage").sum_rate
    assert usual.fair_rate > 0.99 * usual.details["relaxed_sum_rate"]


def test_orthogonal_users_reach_the_closed_form():
    """With equal shares all four are on in every slot, at powers that give them one SNR."""
    gains = np.array([1.0, 2, 5, 10])
    schedule = plan(Channels(np.diag(np.sqrt(gains))[:, None], [4], 20, 0), fairness="rate")
    assert schedule.fair_rate == pytest.approx(4 * np.log2(1 + 100 / (1 / gains).sum()), rel=2e-3)


def test_the_result_depends_on_the_seed_and_not_on_the_threads(office, usual):
    for threads in (1, 3):
        assert np.array_equal(plan(office, threads=threads).precoders, usual.precoders)
    assert plan(office, seed=1).fair_rate != usual.fair_rate


def test_the_units_of_the_channel_change_nothing():
    channels = simulate_channels(30, 3)
    scaled = channels.replace(h=channels.h * 10 ** (41.3 / 20), noise_dbm=channels.noise_dbm + 41.3)
    assert plan(scaled).user_rates == pytest.approx(plan(channels).user_rates, rel=1e-9)


def test_any_time_limit_gives_exact_shares_and_more_time_gives_more(office, ticking_clock):
    tdma, rates = plan(office, "tdma", slots=96), []
    for time_limit in (0, 0.02, 0.1, 0.3, 2):
        started = time.monotonic()
        schedule = plan(office, slots=96, time_limit=time_limit)
        assert time.monotonic() - started < time_limit + 0.05
        assert schedule.fairness_index > 0.999
        rates.append(schedule.fair_rate)
    assert min(rates) == pytest.approx(tdma.fair_rate)
    assert rates[-1] > 0.999 * max(rates) > 2 * tdma.fair_rate
    assert schedule.details["rounds"] > 100


def test_a_long_time_limit_ends_when_nothing_is_left_to_gain(ticking_clock):
    assert plan(room(users=1), time_limit=1e6).details["rounds"] < 1000


def test_rounds_are_counted_and_reported(office):
    steps = []
    schedule = plan(office, rounds=5, time_limit=1e6, progress=lambda *step: steps.append(step))
    assert (
        schedule.details["rounds"] == sum(step in ("Column generation", "Slots") for step, *_ in steps) == 5
    )
    assert all(0 <= done < total for _, done, total in steps)


@pytest.mark.parametrize("cause", ["too many users", "HiGHS fails"])
def test_the_integer_step_does_without_the_relaxation(office, usual, monkeypatch, cause):
    if cause == "too many users":
        monkeypatch.setattr(relaxation, "_MOST_USERS", 11)
    else:
        monkeypatch.setitem(fair._OPTIONS, "simplex_iteration_limit", 0)
    schedule = plan(office)
    assert schedule.details["relaxed_sum_rate"] is None
    assert schedule.fair_rate > 0.98 * usual.fair_rate


@pytest.mark.parametrize("group", [1, 3, 100])
def test_each_subband_gets_its_own_precoders(group):
    channels = simulate_channels(8, 2, subbands=8, delay_spread_s=50e-9)
    schedule = plan(channels, subband_group=group)
    assert schedule.fairness_index > 0.9999
    assert schedule.fair_rate > 1.1 * plan(channels, "two-stage").sum_rate
    assert loads(channels, schedule.precoders).max() <= 1 + 1e-9


def test_equal_subbands_give_the_rate_of_one(office, usual):
    assert plan(office.replace(h=office.h.repeat(3, axis=0))).fair_rate == pytest.approx(
        usual.fair_rate, rel=0.01
    )


def test_a_user_who_has_none_of_the_searched_subbands_is_served():
    channels = room(subbands=3)
    h = channels.h.copy()
    h[1, 0] = 0
    assert plan(channels.replace(h=h), subband_group=3).fairness_index > 0.999


def test_epsilon_buys_sum_rate_inside_its_band(office, usual, caplog):
    last = usual
    for epsilon in (0.05, 0.3, 20):
        schedule = plan(office, epsilon=epsilon)
        assert abs(schedule.user_rates / schedule.sum_rate / schedule.target_share - 1).max() <= epsilon
        assert schedule.sum_rate > 1.005 * last.sum_rate
        last = schedule
    assert last.unserved_users
    assert "Too few slots" not in caplog.text


@pytest.mark.parametrize("weights", [[3, 0.5] + [1] * 10, [100, 0.01] + [1] * 10])
def test_weights_multiply_the_shares(office, usual, weights):
    schedule = plan(office, weights=weights)
    ratio = schedule.user_rates / usual.solo_rates / weights
    assert ratio == pytest.approx(ratio.mean(), rel=1e-3)
    assert schedule.fair_rate > 0.97 * schedule.details["relaxed_sum_rate"]


def test_what_a_capped_user_leaves_goes_to_the_others(office, usual):
    demands = np.where(np.arange(12) < 4, usual.user_rates / 4, np.inf)
    demands[4] = 100
    rates = plan(office, demands=demands).user_rates
    assert rates[:4] == pytest.approx(demands[:4], rel=5e-3)
    assert (rates <= demands * (1 + 1e-3)).all()
    gain = rates[4:] / usual.user_rates[4:]
    assert gain == pytest.approx(gain.mean(), rel=1e-3)
    assert gain.mean() > 1.15


def test_demands_that_all_fit_are_met_and_no_more(office):
    demands = np.linspace(0.01, 0.3, 12)
    assert plan(office, demands=demands).user_rates == pytest.approx(demands, rel=1e-3)


def test_too_few_slots_are_named_and_used_in_full(office, caplog):
    schedule = plan(office, slots=1)
    served = schedule.user_rates > 0
    assert served.sum() == office.tx
    assert "Too few slots to serve everyone" in caplog.text
    assert "4 of the 12 users" in caplog.text
    ratio = (schedule.user_rates / schedule.target_share)[served]
    assert ratio == pytest.approx(ratio.mean(), rel=1e-3)


def test_fewer_slots_than_users_do_when_users_can_share(office, usual, caplog):
    assert plan(office, slots=4).fair_rate > 0.85 * usual.fair_rate
    assert not caplog.text


def test_without_joint_transmission_shares_are_exact_and_ic_is_beaten(office):
    schedule = plan(office, joint_transmission=False)
    assert schedule.fairness_index > 0.9999
    assert schedule.fair_rate > plan(office, "ic", joint_transmission=False).sum_rate


def test_solo_users_are_alone_and_the_others_still_share(office):
    schedule = plan(office, solo_users=[0, 5])
    assert all(len(users) == 1 for users in members(schedule) if users & {0, 5})
    assert schedule.fairness_index > 0.9999
    assert schedule.fair_rate > 1.5 * schedule.tdma_sum_rate


@pytest.mark.parametrize("joint_transmission", [True, False])
def test_a_robust_schedule_is_fair_and_better_under_the_errors(joint_transmission):
    channels = room(users=8, snr_db=35, uncertainty=Uncertainty(1e-9, 0.03, 1e-3))
    robust, naive = (
        plan(channels, robust=flag, joint_transmission=joint_transmission) for flag in (True, False)
    )
    assert fairness_index(robust.expected_user_rates, robust.target_share) > 0.9999
    levels = [fair_rate(one.expected_user_rates, one.target_share) for one in (robust, naive)]
    assert levels[0] > 1.05 * levels[1]


@pytest.mark.parametrize("option", [{"rounds": -1}, {"subband_group": 0}, {"threads": 1.5}])
def test_a_bad_option_is_named(office, option):
    with pytest.raises(InputError, match=next(iter(option))):
        plan(office, **option)


def test_the_reference_instances_reach_97_percent_of_the_best_known(reference_data, tmp_path):
    score, ratios = runpy.run_path(reference_data / "check_schedule.py")["score"], []
    for name, target in json.loads((reference_data / "instances" / "targets.json").read_text()).items():
        channels = Channels.load(path := reference_data / "instances" / f"{name}.npz")
        if channels.users <= 50:
            plan(channels, slots=target["slots"]).save(tmp_path / "s.h5", overwrite=True)
            figures = score(path, tmp_path / "s.h5")
            assert figures["fairness_index"] >= 0.999
            assert figures["worst_power_ratio"] <= 1 + 1e-9
            ratios.append(figures["fair_rate"] / target["best_known"])
    assert min(ratios) >= 0.97
