import itertools

import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.optimize import linprog

from schedules import InputError, plan
from schedules.algorithms.two_stage import generate_sets
from schedules.algorithms.two_stage.generation import next_weights
from schedules.algorithms.two_stage.programme import SlotProgramme
from schedules.algorithms.two_stage.selection import UserSelection
from schedules.planning.formulation import formulate
from schedules.rounding import round_slots
from tests.schedules.samples import members, room

CHANNELS = room(users=8, snr_db=25)
RATES = np.array([[4, 0, 0], [0, 5, 0], [0, 0, 3], [3, 4, 0], [0, 3.5, 2.2], [2.5, 1, 2]])
SHARES = np.array([0.3, 0.45, 0.25])


def problem_of(channels):
    return formulate(channels, {"slots": 100, "joint_transmission": True}, "time", None, None, ())[0]


def table_iii(problem, weights, most):
    """As the paper prints it, with explicit null spaces, and norms as means over subbands."""
    h, power = problem.unit_h, problem.aps / problem.user_antennas

    def energy(user, beside=()):
        spaces = (null_space(np.vstack(band[beside])) if beside else np.eye(problem.tx) for band in h)
        return np.mean([np.linalg.norm(band[user] @ null) ** 2 for band, null in zip(h, spaces, strict=True)])

    def priority(k):
        size = len(chosen)
        return weights[k] * np.log2(1 + power[k] / (size + 1) * energy(k, chosen)) + sum(
            weights[i]
            * np.log2((1 + power[i] / (size + 1) * energy(i, [k])) / (1 + power[i] / size * energy(i)))
            for i in chosen
        )

    alone = np.linalg.slogdet(np.eye(problem.rx) + power[:, None, None] * h @ h.conj().swapaxes(2, 3))[1]
    chosen = [(weights * alone.mean(axis=0)).argmax()]
    while len(chosen) < most:
        best = max(set(np.flatnonzero(weights)) - set(chosen), key=priority)
        if priority(best) < 0:
            break
        chosen.append(best)
    return chosen


@pytest.mark.parametrize(("seed", "subbands", "snr_db"), [(0, 1, 0), (1, 1, 20), (2, 2, 10), (3, 3, 40)])
def test_selection_follows_table_iii(seed, subbands, snr_db):
    problem = problem_of(room(seed, users=10, subbands=subbands, snr_db=snr_db))
    weights = np.random.default_rng(seed).random(10) * (np.arange(10) != 4)
    assert list(UserSelection(problem).select(weights, 6)) == table_iii(problem, weights, 6)


def test_weights_follow_equation_23_and_never_all_vanish():
    shares = np.array([0.5, 0.25, 0.25])
    assert next_weights(np.array([1.0, 3, 0]), shares) == pytest.approx([0.5, 0, 1])
    assert list(next_weights(8 * shares, shares)) == [1, 1, 1]


def test_rounding_goes_by_the_largest_remainders():
    assert list(round_slots(np.array([1.4, 0.45, 2.7, 5.45]), 10)) == [1, 1, 3, 5]


@pytest.mark.parametrize("epsilon", [0, 0.05, 0.4])
def test_the_lp_bound_is_that_of_an_independent_lp(epsilon):
    problem = problem_of(CHANNELS)
    rates = problem.rates(generate_sets(problem))
    due = np.outer(problem.target_share, rates.sum(axis=1))
    rows = np.vstack([(1 - epsilon) * due - rates.T, rates.T - (1 + epsilon) * due, np.ones(len(rates))])
    best = -linprog(-rates.sum(axis=1), rows, np.eye(len(rows))[-1]).fun
    schedule = plan(CHANNELS, "two-stage", slots=1000, epsilon=epsilon)
    assert schedule.details["lp_bound"] == pytest.approx(best, rel=1e-6)
    assert schedule.sum_rate == pytest.approx(best, rel=0.005)


@pytest.mark.parametrize("epsilon", [0.05, 0.2])
def test_the_integer_programme_finds_what_enumeration_finds(epsilon):
    every = np.array([x for x in itertools.product(range(7), repeat=6) if 0 < sum(x) <= 6]) @ RATES
    fair = (abs(every / every.sum(axis=1, keepdims=True) / SHARES - 1) <= epsilon).all(axis=1)
    counts, proven = SlotProgramme(RATES, SHARES, 6).exact(epsilon, seconds=60)
    assert proven
    assert (counts @ RATES).sum() == pytest.approx(every[fair].sum(axis=1).max())


def test_an_exact_schedule_keeps_every_share_within_epsilon_and_under_the_bound():
    schedule = plan(room(users=4), "two-stage", slots=30, epsilon=0.1, exact=True)
    assert abs(schedule.user_rates / schedule.sum_rate / schedule.target_share - 1).max() <= 0.1 + 1e-6
    assert schedule.tdma_sum_rate < schedule.sum_rate <= schedule.details["lp_bound"]


def test_an_infeasible_programme_says_so():
    with pytest.raises(InputError, match=r"is infeasible.*Raise epsilon or the slots"):
        plan(CHANNELS, "two-stage", slots=2, epsilon=0.01, exact=True)


def test_running_out_of_time_is_not_called_infeasible():
    problem = problem_of(room(users=30))
    programme = SlotProgramme(problem.rates(generate_sets(problem)), problem.target_share, 29)
    with pytest.raises(InputError, match=r"found no way in 1e-06 s.*raise the time limit"):
        programme.exact(0.01, seconds=1e-6)


def test_a_higher_required_sum_rate_costs_fairness():
    fair = plan(CHANNELS, "two-stage", epsilon=0)
    asked = fair.sum_rate * np.array([0.5, 1.03, 1.07])
    answers = [plan(CHANNELS, "two-stage", min_sum_rate=rate) for rate in asked]
    assert all(answer.sum_rate >= rate for answer, rate in zip(answers, asked, strict=True))
    assert answers[2].sum_rate < 1.01 * asked[2]
    assert (
        fair.fairness_index
        == answers[0].fairness_index
        > answers[1].fairness_index
        > answers[2].fairness_index
    )


def test_k0_limits_the_users_of_a_set_and_n_their_number():
    schedule = plan(CHANNELS, "two-stage", preselect=2, sets=5)
    assert max(map(len, members(schedule))) == 2
    assert schedule.details["sets_generated"] == 5


def test_without_selection_more_users_fit_in_a_set():
    with_selection, without = (plan(room(users=16), name) for name in ("two-stage", "two-stage-nus"))
    assert max(map(len, members(without))) > max(map(len, members(with_selection)))
    assert without.sum_rate > with_selection.sum_rate > 1.5 * without.tdma_sum_rate


def test_parallel_generators_share_the_sets_and_follow_the_seed():
    first, again, other = (plan(CHANNELS, "two-stage", seed=seed, parallel=4, sets=14) for seed in (1, 1, 2))
    assert first.details["sets_generated"] == 14
    assert np.array_equal(first.precoders, again.precoders)
    assert first.sum_rate != other.sum_rate


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"preselect": 0}, "preselect is 0"),
        ({"sets": 10**6}, "sets is 1000000"),
        ({"parallel": 0}, "parallel is 0"),
        ({"exact": "yes"}, "true or false"),
        ({"min_sum_rate": 1000}, "even with no fairness at all"),
        ({"min_sum_rate": 5, "epsilon": 0.1}, "finds its own epsilon"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        plan(CHANNELS, "two-stage", **options)
