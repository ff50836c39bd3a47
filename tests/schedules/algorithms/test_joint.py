import runpy

import numpy as np
import pytest

from schedules import Channels, InputError, plan
from schedules.algorithms.joint.slots import SlotSolver
from schedules.kernels.twins import switching
from tests.schedules.samples import equation_3, problem_of, room


@pytest.mark.parametrize("rx", [1, 2, 3])
def test_a_step_is_equations_17_to_19(rx):
    rng = np.random.default_rng(rx)
    h = rng.normal(size=(3, rx, 6)) + 1j * rng.normal(size=(3, rx, 6))
    problem = problem_of(Channels(h, [4, 2], [0, 3], -8))
    solver, weights = SlotSolver(problem), np.array([1.0, 0.7, 0.5])
    start = solver.start([0, 1, 2])
    precoders = start.precoders[:, 0].swapaxes(1, 2)
    expected = switching.step(
        problem.unit_h[0], problem.ap_of_antenna, weights, precoders, start.power_prices
    )

    stepped = solver.step(start, np.log(weights))
    found = np.zeros_like(expected)
    found[stepped.users] = stepped.precoders[:, 0].swapaxes(1, 2)
    np.testing.assert_allclose(
        found @ found.conj().swapaxes(1, 2), expected @ expected.conj().swapaxes(1, 2), atol=1e-6
    )


def test_the_solver_reports_the_rates_of_equation_3():
    channels = room(subbands=2, rx=3)
    solver = SlotSolver(problem_of(channels))
    slot = solver.maximise(solver.start(0), np.ones(channels.users), 30)
    sent = solver.as_set(slot)
    assert len(slot.users) > 1
    np.testing.assert_allclose(slot.rates, equation_3(channels, sent.precoders, sent.stream_user), atol=1e-8)


def test_streams_are_switched_on_and_off_to_reach_water_filling():
    gains = np.array([100, 30, 0.5, 0.2])
    solver = SlotSolver(problem_of(Channels(np.diag(np.sqrt(gains))[:, None], [4], 0, 0)))
    slot = solver.maximise(solver.start(3), np.ones(4), 100)
    level = (1 + (1 / gains[:2]).sum()) / 2
    assert slot.users.tolist() == [0, 1]
    assert slot.rates.sum() == pytest.approx(np.log2(level * gains[:2]).sum(), rel=1e-3)


def test_equal_rates_on_orthogonal_channels_reach_the_closed_form():
    gains = np.array([400, 100, 50])
    schedule = plan(Channels(np.diag(np.sqrt(gains))[:, None], [3], 0, 0), "joint", fairness="rate", slots=6)
    assert schedule.fair_rate == pytest.approx(3 * np.log2(1 + 1 / (1 / gains).sum()), rel=0.005)


@pytest.mark.parametrize("snr_db", [0, 20, 45])
def test_it_is_fair_and_beats_two_stage(snr_db):
    channels = room(3, users=10, snr_db=snr_db)
    schedule = plan(channels, "joint", slots=40)
    assert schedule.fairness_index > 0.99
    assert schedule.fair_rate > plan(channels, "two-stage", slots=40, epsilon=0).details["lp_bound"]


def test_any_shares_are_met_with_fewer_slots_than_users():
    shares = np.arange(1, 7) / 21
    schedule = plan(room(), "joint", fairness=shares, slots=4)
    np.testing.assert_allclose(schedule.user_rates / schedule.sum_rate, shares, rtol=0.02)


def test_the_trace_starts_at_tdma_and_the_schedule_is_that_of_the_sweep_with_the_highest_c():
    schedule = plan(room(), "joint", slots=24)
    trace = schedule.details["trace"]
    assert [row["sweep"] for row in trace] == list(range(len(trace)))
    assert trace[0]["sum_rate"] == pytest.approx(schedule.tdma_sum_rate)
    assert [row["best_fair_rate"] for row in trace] == np.maximum.accumulate(
        [row["fair_rate"] for row in trace]
    ).tolist()
    assert trace[-1]["best_fair_rate"] == pytest.approx(schedule.fair_rate)
    assert len(plan(room(), "joint", slots=24, sweeps=1).details["trace"]) == 2


def test_aggregated_slots_share_their_precoders_and_fill_the_period():
    schedule = plan(room(), "joint", slots=25, aggregate=3)
    assert sorted(schedule.slot_counts) == [2, 2] + [3] * 7
    assert schedule.fairness_index > 0.99


def test_other_starts_escape_the_first_local_optimum():
    channels = room(1, users=14, snr_db=25)
    assert (
        plan(channels, "joint", slots=40).fair_rate
        > 1.01 * plan(channels, "joint", slots=40, other_starts=False).fair_rate
    )


@pytest.mark.parametrize(
    ("option", "value"),
    [("sweeps", 0), ("tolerance", -1), ("aggregate", 11), ("aggregate", 1.5), ("other_starts", "no")],
)
def test_a_bad_option_is_named(option, value):
    with pytest.raises(InputError, match=f"{option} is"):
        plan(room(), "joint", slots=10, **{option: value})


def test_on_the_reference_instances_it_is_fair_and_7_percent_over_two_stage(reference_data, tmp_path):
    score = runpy.run_path(reference_data / "check_schedule.py")["score"]
    paths = sorted((reference_data / "instances").glob("*k30-m3*.npz"))
    assert paths
    for path in paths:
        channels = Channels.load(path)
        plan(channels, "joint").save(tmp_path / "s.h5", overwrite=True)
        figures = score(path, tmp_path / "s.h5")
        assert figures["worst_power_ratio"] <= 1 + 1e-9
        assert figures["fairness_index"] >= 0.99
        assert figures["sum_rate"] >= 1.07 * plan(channels, "two-stage").sum_rate
