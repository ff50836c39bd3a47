"""The relaxation against cvxpy, and the integer step against enumeration."""

import itertools
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

from schedules.algorithms.column_generation.refinement import exchanged
from schedules.algorithms.column_generation.slot_plan import SlotPlan
from schedules.kernels import exchange
from schedules.kernels.twins import exchange as exchange_twin
from schedules.master import master_for, share_slots
from schedules.master.shares import fair_part, share_band
from schedules.master.utility import utility
from schedules.wmmse.sets import Sets
from tests.schedules.samples import problem_of, room


def pool(problem, rng, sets=10):
    return problem.solo_rates * rng.uniform(0.2, 0.7, (sets, 6)) * (rng.random((sets, 6)) < 0.5)


def with_rates(rates):
    user = np.where(rates > 0, np.arange(rates.shape[1]), -1)
    return Sets(user, np.ones((*user.shape, 1, 1), np.complex64), np.ones((len(user), 1), np.float32), rates)


@pytest.mark.parametrize("epsilon", [0, 0.2])
def test_the_warm_started_master_agrees_with_cvxpy(epsilon):
    rng, problem = np.random.default_rng(0), problem_of(room(), epsilon=epsilon)
    rates = np.diag(problem.solo_rates)
    master = master_for(problem, rates)
    for _ in range(3):
        master.add(more := pool(problem, rng))
        rates, sharing = np.vstack([rates, more]), master.solve(10)
    airtime, got = cp.Variable(len(rates), nonneg=True), cp.Variable(6)
    lowest, _, highest = share_band(problem, 1.0)
    limits = [
        cp.sum(airtime) == 1,
        got <= airtime @ rates,
        got >= lowest * cp.sum(got),
        got <= highest * cp.sum(got),
    ]
    assert sharing.sum_rate == pytest.approx(cp.Problem(cp.Maximize(cp.sum(got)), limits).solve(), rel=1e-5)
    worth = rates @ sharing.prices / (sharing.prices @ sharing.shares * sharing.sum_rate)
    assert worth.max() == pytest.approx(1)
    assert worth[sharing.airtime > 0] == pytest.approx(1)

    master.drop(np.flatnonzero(sharing.airtime == 0))
    again = master.solve(10)
    assert again.airtime == pytest.approx(sharing.airtime[sharing.airtime > 0])
    assert again.sum_rate == pytest.approx(sharing.sum_rate)


@pytest.mark.parametrize("objective", ["proportional", "sum-rate"])
@pytest.mark.parametrize("demands", [None, [0.4, None, 1, None, None, 0.2]])
def test_the_master_of_a_utility_agrees_with_cvxpy(objective, demands):
    weights = np.array([1, 2, 0.5, 1, 3, 1])
    problem = problem_of(room(), objective=objective, weights=weights, demands=demands)
    rates = np.vstack([np.diag(problem.solo_rates), pool(problem, np.random.default_rng(1), 40)])
    sharing = master_for(problem, rates).solve(10)

    airtime, got = cp.Variable(len(rates), nonneg=True), cp.Variable(6)
    limits = [got <= airtime @ rates, cp.sum(airtime) == 1, got <= np.minimum(problem.demands, 100)]
    cp.Problem(cp.Maximize(weights @ (cp.log(got) if objective == "proportional" else got)), limits).solve()
    assert sharing.value == pytest.approx(utility(problem, got.value), rel=1e-5)
    assert sharing.airtime.sum() == pytest.approx(1)
    if objective == "proportional":
        assert sharing.rates == pytest.approx(got.value, rel=2e-3)
        assert sharing.prices == pytest.approx(limits[0].dual_value, rel=2e-3, abs=1e-4)


@pytest.mark.parametrize("objective", ["fair", "proportional", "sum-rate"])
def test_whole_slots_come_close_to_the_best_of_all_splits(objective):
    problem = problem_of(room(), objective=objective, slots=8)
    rates = pool(problem, np.random.default_rng(3), 7)
    splits = np.array(
        [np.bincount(n, minlength=7) for n in itertools.combinations_with_replacement(range(7), 8)]
    )

    def value(counts):
        got = counts @ rates / 8
        by_objective = {"fair": (got / problem.target_share).min(-1), "proportional": got.prod(-1) ** (1 / 6)}
        return by_objective.get(objective, got.sum(-1))

    counts = share_slots(problem, rates)
    assert counts.sum() == 8
    assert value(counts) > 0.97 * value(splits).max()


@pytest.mark.parametrize("seed", range(3))
def test_the_exchange_kernel_moves_the_slots_that_plain_numpy_does(seed):
    rng = np.random.default_rng(seed)
    ratio = np.where(rng.random((15, 8)) < 0.3, rng.uniform(1.05, 1.5, (15, 8)), 1)
    counts, cost, order = (
        np.bincount(rng.integers(0, 3, 20), minlength=15),
        rng.random(8),
        rng.permutation(15),
    )
    owner, user = map(np.ascontiguousarray, np.nonzero(ratio > 1))
    assignment = exchange.Assignment(
        starts=np.searchsorted(owner, np.arange(16)),
        user=user,
        cost_ratio=ratio[owner, user],
        counts=counts.copy(),
        cost=cost.copy(),
        user_slots=counts @ (ratio > 1),
        in_use=np.empty_like(counts),
    )
    assert exchange.exchange_slots(assignment, order) > 5
    assert assignment.counts.tolist() == exchange_twin.exchange_slots(ratio, counts, cost, order).tolist()


@pytest.mark.parametrize("seed", range(5))
def test_exchanges_among_solo_sets_reach_the_max_min_split(seed):
    solo_rates, shares = np.random.default_rng(seed).uniform(2, 9, 3), np.array([0.5, 0.3, 0.2])
    sets = with_rates(np.diag(solo_rates))
    plan = exchanged(problem_of(room()), SlotPlan(sets[:1], np.array([12]), 1 / solo_rates, shares), sets[1:])
    plan = exchanged(problem_of(room()), plan, sets)
    splits = (np.array(split) for split in itertools.product(range(13), repeat=3) if sum(split) == 12)
    assert plan.counts.sum() == 12
    best = max((split * solo_rates / 12 / shares).min() for split in splits)
    assert (plan.rates / shares).min() == pytest.approx(best, rel=0.02)  # The minimum is a soft one.


def test_no_exchange_takes_a_users_last_slot():
    sets = with_rates(np.array([[1, 0.001], [1.1, 0]]))
    plan = exchanged(
        problem_of(room()),
        SlotPlan(sets[:1], np.array([4]), np.array([1, 1e-9]), np.array([1 - 1e-9, 1e-9])),
        sets[1:],
    )
    assert plan.counts.tolist() == [1, 3]


@pytest.mark.parametrize("epsilon", [0, 0.1, 0.6])
def test_the_fair_part_is_the_largest_sum_inside_the_band(epsilon):
    problem = replace(problem_of(room(), epsilon=epsilon), target_share=np.full(6, 1 / 6))
    rates, got = np.array([1, 1.1, 1.2, 2, 3, 9]), cp.Variable(6)
    lowest, _, highest = share_band(problem, 1.0)
    limits = [got <= rates, got >= lowest * cp.sum(got), got <= highest * cp.sum(got)]
    fair = fair_part(problem, rates, 1.0)
    assert fair.sum() == pytest.approx(cp.Problem(cp.Maximize(cp.sum(got)), limits).solve(), rel=1e-5)
    assert (fair <= rates + 1e-9).all()
    assert abs(6 * fair / fair.sum() - 1).max() <= epsilon + 1e-9
