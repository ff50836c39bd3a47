"""`refresh`, against stale precoders and against a new plan."""

from dataclasses import replace

import numpy as np
import pytest

from schedules import Allocation, InputError, Schedule, Uncertainty, plan, precode, refresh
from schedules.fairness import fair_rate
from tests.schedules.samples import equation_3, gaussian, loads, members, room


def moved(channels, change=0.03, seed=1):
    """A change of every gain, and a turn of each AP's and each user's phase."""
    rng = np.random.default_rng(seed)
    ap_turn, user_turn = (np.exp(2j * np.pi * rng.random(n)) for n in (channels.aps, channels.users))
    h = channels.h * (1 + change * gaussian(rng, *channels.h.shape))
    return channels.replace(h=h * ap_turn[channels.ap_of_antenna] * user_turn[:, None, None])


def rates_on(channels, schedule):
    sets = zip(schedule.precoders, schedule.stream_user, strict=True)
    return schedule.slot_counts @ np.array([equation_3(channels, *one) for one in sets]) / schedule.slots


def refreshed(schedule, channels):
    fresh = refresh(schedule, channels)
    assert np.array_equal(fresh.slot_table, schedule.slot_table)
    assert all(now <= then for now, then in zip(members(fresh), members(schedule), strict=True))
    assert loads(channels, fresh.precoders).max() <= 1 + 1e-9
    return fresh


@pytest.mark.parametrize(
    ("shape", "settings"),
    [
        ({"users": 10}, {}),
        ({"users": 10, "snr_db": 40, "subbands": 2}, {"fairness": "rate", "weights": {3: 2, "user1": 0.5}}),
        ({"users": 6, "ap_antennas": (1,) * 20}, {}),
        ({"users": 8}, {"joint_transmission": False, "solo_users": [2]}),
        ({"users": 8}, {"demands": {0: 0.3, 1: 0.2}}),
        ({"users": 8}, {"epsilon": 0.1}),
    ],
)
def test_the_default_comes_within_2_percent_of_a_new_plan_in_exact_shares(shape, settings, tmp_path):
    plan(before := room(**shape), **settings).save(tmp_path / "s.h5")
    after = moved(before)
    fresh, cold = refreshed(Schedule.load(tmp_path / "s.h5"), after), plan(after, **settings)
    assert fresh.user_rates == pytest.approx(rates_on(after, fresh))
    assert fresh.target_share == pytest.approx(cold.target_share, rel=0.02)
    assert fresh.sum_rate > 0.98 * cold.sum_rate
    assert abs(fresh.user_rates / fresh.sum_rate / fresh.target_share - 1).max() < settings.get(
        "epsilon", 2e-3
    )


@pytest.mark.parametrize("demands", [None, [1.0] * 4 + [None] * 4])
@pytest.mark.parametrize("objective", ["sum-rate", "proportional"])
def test_other_objectives_are_kept(objective, demands):
    before, weights = room(users=8), np.linspace(1, 2, 8)
    after, settings = moved(before), {"objective": objective, "weights": weights, "demands": demands}
    fresh, cold = refreshed(plan(before, **settings), after), plan(after, **settings)
    value = (lambda r: weights @ r) if objective == "sum-rate" else lambda r: np.prod(r ** (weights / 12))
    assert value(fresh.user_rates) > 0.98 * value(cold.user_rates)
    assert demands is None or fresh.user_rates[:4].max() < 1.001


def first_solo_set(problem):
    return Allocation(problem.solo_sets()[:1], [problem.slots - 1])


@pytest.mark.parametrize("algorithm", ["two-stage", "ic", "tdma", first_solo_set, "zf", "mrt", "wmmse"])
def test_any_other_schedule_gets_back_what_its_users_had(algorithm):
    before = room(users=3, ap_antennas=(4, 2, 3), snr_db=35, subbands=2)
    one_slot = algorithm in ("zf", "mrt", "wmmse")
    schedule = precode(before, method=algorithm) if one_slot else plan(before, algorithm, slots=12)
    fresh = refreshed(schedule, after := moved(before))
    assert rates_on(after, fresh) == pytest.approx(schedule.user_rates, rel=0.02)
    assert rates_on(after, schedule).sum() < 0.97 * fresh.sum_rate or algorithm == "mrt"


@pytest.mark.parametrize("algorithm", ["column-generation", "ic"])
def test_aps_that_share_no_phase_still_send_no_stream_together(algorithm):
    before = room(users=6)
    fresh = refreshed(plan(before, algorithm, joint_transmission=False), moved(before))
    senders = np.add.reduceat(abs(fresh.precoders).sum(axis=1), [0, 2, 3], axis=1) > 0
    assert senders.sum(axis=1).max() == 1


def test_new_uncertainty_and_noise_are_allowed_for():
    schedule = plan(before := room(users=8, snr_db=35, subbands=2))
    profile_db = np.outer([6, -6], np.arange(8) % 2)
    after = moved(before).replace(uncertainty=Uncertainty(1e-9, 0.03, 1e-3), noise_profile_db=profile_db)
    robust, naive = refresh(schedule, after), refresh(schedule, after, robust=False)
    levels = [fair_rate(one.expected_user_rates, one.target_share) for one in (robust, naive)]
    assert min(robust.fairness_index, naive.fairness_index) > 0.999
    assert levels[0] > 1.03 * levels[1]


@pytest.mark.parametrize("algorithm", ["column-generation", "two-stage"])
def test_many_refreshes_do_not_wear_a_schedule_down(algorithm):
    channels = room(users=10, snr_db=25)
    schedule = first = plan(channels, algorithm)
    for seed in range(30):
        schedule = refresh(schedule, moved(channels, seed=seed))
    assert schedule.provenance["refreshes"] == 30
    assert refresh(schedule, channels).sum_rate > 0.98 * first.sum_rate


@pytest.mark.parametrize("algorithm", ["column-generation", "two-stage"])
def test_a_user_who_fades_away_is_named_and_the_others_go_on(algorithm, caplog):
    schedule = plan(before := room(), algorithm, solo_users=[2])
    after = moved(before)
    fresh = refreshed(schedule, after.replace(h=after.h * (np.arange(6) != 2)[:, None, None]))
    assert "No AP reaches user2" in caplog.text
    assert np.delete(fresh.user_rates - 0.95 * schedule.user_rates, 2).min() > 0


def test_users_are_matched_by_name():
    after = moved(everyone := room(users=7))
    schedule = plan(everyone.select_users([4, 0, 2, 5]))
    expected = refresh(schedule, after.select_users([4, 0, 2, 5]))
    assert np.array_equal(refresh(schedule, after).precoders, expected.precoders)
    with pytest.raises(InputError, match=r"lack the schedule's user5.*previous"):
        refresh(schedule, after.select_users(range(5)))


def test_another_programs_schedule_is_taken_to_suit_the_first_channels():
    schedule = plan(before := room(), "two-stage")
    adopted = refresh(replace(schedule, channels=None, provenance={}), before)
    assert adopted.precoders == pytest.approx(schedule.precoders, abs=1e-6)
    assert refresh(adopted, moved(before)).sum_rate > 0.98 * schedule.sum_rate


@pytest.mark.parametrize("shape", [{"subbands": 2}, {"ap_antennas": (3, 3)}, {"rx": 3}])
def test_other_radios_are_refused(shape):
    with pytest.raises(InputError, match="Plan anew"):
        refresh(plan(room(), "tdma"), room(**shape))
