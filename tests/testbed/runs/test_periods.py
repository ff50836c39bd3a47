"""The continuous loop."""

import numpy as np
import pytest

from schedules import Channels, Schedule
from testbed import InputError, run_bench
from testbed.runs import contents


def run(bench, folder, periods):
    summary = run_bench(bench, folder, periods, report=False)
    return summary, list(contents.read_periods(folder))


def schedule_of(folder, period):
    return Schedule.load(contents.period_folder(folder, period) / contents.SCHEDULE)


def recording(path, redrawn):
    """Three users' channels over time. `redrawn[t]` lists the users whose channels are new in snapshot t."""
    rng = np.random.default_rng(5)

    def draw():
        return 1e-4 * (rng.normal(size=(1, 3, 1, 4)) + 1j * rng.normal(size=(1, 3, 1, 4)))

    snapshots = [draw()]
    for users in redrawn[1:]:
        snapshots.append(snapshots[-1].copy())
        snapshots[-1][:, users] = draw()[:, users]
    Channels(snapshots[0], [2, 2], 23, -85, snapshots=np.array(snapshots[1:])).save(path)
    return {"channels": str(path)}


def test_users_join_and_leave_and_each_period_starts_from_the_last(small_bench, tmp_path):
    users = ["stays", {"name": "leaves", "leaves": 2}, {"name": "joins", "joins": 1}]
    summary, periods = run(small_bench(users, sounding={"every": 10}), tmp_path, 4)

    present = [[user["name"] for user in period["users"]] for period in periods]
    assert present == [["stays", "leaves"], ["stays", "leaves", "joins"], *[["stays", "joins"]] * 2]
    assert [bool(period["sounded"]) for period in periods] == [True, True, True, False]
    assert [(event.period, event.kind) for event in contents.read_events(tmp_path)] == [
        (1, "joined"),
        (2, "left"),
    ]
    assert [schedule_of(tmp_path, n).provenance["restarted"] for n in range(4)] == [False, True, True, True]
    assert {user["name"]: user["periods"] for user in summary["users"]} == {
        "stays": 4,
        "leaves": 2,
        "joins": 3,
    }
    assert (summary["status"], summary["periods"], summary["simulated"]) == ("completed", 4, True)
    rates = [period["delivered_sum_rate"] for period in periods]
    assert summary["delivered_sum_rate"] == pytest.approx(np.mean(rates))
    assert summary["delivered_sum_rate"] == pytest.approx(summary["predicted_sum_rate"], rel=0.05)


@pytest.mark.usefixtures("without_nodes")
def test_a_stale_channel_costs_rate_and_calls_for_a_new_sounding(small_bench, tmp_path):
    air = recording(tmp_path / "room.h5", [[], [], [0, 1, 2], [], []])
    _, periods = run(small_bench(air=air, sounding={"every": 10}), tmp_path / "run", 3)

    achieved = [period["delivered_sum_rate"] / period["predicted_sum_rate"] for period in periods]
    assert achieved[0] > 0.95 and achieved[1] < 0.5 and achieved[2] > 0.95
    assert [period["sounded"] for period in periods[1:]] == [None, "the delivered rate fell"]
    assert {user["cause"] for user in periods[1]["users"]} == {"stale channel"}


@pytest.mark.usefixtures("without_nodes")
def test_a_moving_user_gets_slots_of_its_own_until_it_is_still(small_bench, tmp_path):
    air = recording(tmp_path / "room.h5", [[], [1], [1], [], []])
    folder = tmp_path / "run"
    _, periods = run(small_bench(air=air), folder, 4)

    def shares_a_slot(period):
        schedule = schedule_of(folder, period)
        served = schedule.rates[schedule.slot_table] > 0
        assert served[:, 1].any()
        return bool((served[served[:, 1]].sum(axis=1) > 1).any())

    assert [period["moving_users"] for period in periods] == [[], ["b"], ["b"], []]
    assert [shares_a_slot(period) for period in range(4)] == [True, False, False, True]
    others = [user for user in periods[1]["users"] if user["name"] != "b"]
    assert all(user["delivered_rate"] > 0.9 * user["predicted_rate"] for user in others)


@pytest.mark.usefixtures("without_nodes")
def test_an_algorithm_of_ones_own_runs_and_free_aps_serve_each_user_alone(small_bench, tmp_path):
    from schedules.algorithms.column_generation import schedule

    def own(problem):
        return schedule(problem)

    summary, _ = run(small_bench(sync="free").with_schedule(algorithm=own), tmp_path, 1)

    assert summary["joint_transmission"] is False
    assert summary["bench"]["schedule"]["algorithm"].endswith(".own")
    streams = schedule_of(tmp_path, 0).precoders
    power_by_ap = (abs(streams) ** 2).sum(axis=1).reshape(len(streams), 2, 2, -1).sum(axis=2)
    assert ((power_by_ap > 0).sum(axis=1) <= 1).all()
    assert summary["delivered_sum_rate"] > 0.9 * summary["predicted_sum_rate"]


@pytest.mark.usefixtures("without_nodes")
def test_shares_can_be_given_in_python_as_plan_takes_them(small_bench, tmp_path):
    bench = small_bench()
    with pytest.raises(InputError, match="time_limit_s"):
        bench.with_schedule(time_limit=1)
    with pytest.raises(InputError, match="2 shares for 3 users"):
        run(bench.with_schedule(fairness=[1, 2]), tmp_path, 1)
    summary, _ = run(bench.with_schedule(fairness=np.array([1, 1, 2]), algorithm="tdma"), tmp_path, 1)
    assert [user["target_share"] for user in summary["users"]] == pytest.approx([0.25, 0.25, 0.5])
    assert summary["bench"]["schedule"]["fairness"] == [1, 1, 2]
