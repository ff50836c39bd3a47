import numpy as np
import pytest

from schedules import Schedule, plan
from testbed.simulation.channels import simulate_channels
from tests.schedules.samples import gaussian, members


@pytest.fixture(scope="module")
def office():
    return simulate_channels(16, 2, seed=2)


@pytest.fixture(scope="module")
def previous(office):
    return plan(office)


def moved(channels, change, seed=0):
    return channels.replace(
        h=channels.h * (1 + change * gaussian(np.random.default_rng(seed), *channels.h.shape))
    )


def restarted(channels, previous, **options):
    """The restart, which has to be about as good as a cold run."""
    warm, cold = plan(channels, previous=previous, **options), plan(channels, **options)
    assert warm.sum_rate > 0.98 * cold.sum_rate
    assert warm.fairness_index > 0.999 - options.get("epsilon", 0)
    return warm


def test_a_small_change_takes_a_few_rounds_from_a_saved_file(office, previous, tmp_path):
    previous.save(tmp_path / "s.h5")
    warm = restarted(moved(office, 0.02), Schedule.load(tmp_path / "s.h5"))
    assert warm.details["warm_start"]
    assert warm.details["rounds"] <= previous.details["rounds"] / 8


def test_another_room_takes_a_full_search(previous):
    assert (
        restarted(simulate_channels(16, 2, seed=3), previous).details["rounds"] == previous.details["rounds"]
    )


def test_users_come_go_and_change_places(office):
    before = plan(office.select_users(range(15)))
    assert restarted(moved(office, 0.02).select_users(range(15, 0, -1)), before).details["warm_start"]


def test_the_rate_does_not_wear_off_over_many_periods(office, previous):
    for period in range(15):
        office = moved(office, 0.05, period)
        previous = plan(office, previous=previous)
    restarted(office, previous)


@pytest.mark.parametrize(
    "options",
    [
        {"slots": 31},
        {"fairness": "rate"},
        {"weights": {"user3": 4}},
        {"epsilon": 0.2},
        {"joint_transmission": False},
    ],
    ids=str,
)
def test_the_settings_may_change(office, previous, options):
    restarted(office, previous, **options)


def test_a_user_who_starts_to_move_leaves_the_shared_sets(office, previous):
    warm = restarted(office, previous, solo_users=[4])
    assert all(users == {4} for users in members(warm) if 4 in users)


@pytest.mark.parametrize("algorithm", ["tdma", "two-stage-nus"])
def test_the_previous_schedule_may_be_another_algorithms(office, algorithm):
    assert not restarted(office, plan(office, algorithm)).details["warm_start"]
