"""The sum-rate objective. Without demands, time sharing gains nothing: the best set takes every slot."""

from dataclasses import replace

import numpy as np

from schedules.algorithms.column_generation.best_set import best_set
from schedules.algorithms.column_generation.effort import effort_for
from schedules.algorithms.column_generation.first_sets import first_sets
from schedules.algorithms.column_generation.refinement import refine, settle
from schedules.algorithms.column_generation.relaxation import generate_columns, rounded
from schedules.algorithms.column_generation.search import Search
from schedules.algorithms.column_generation.trimming import exact_allocation
from schedules.problem import Allocation, CommunicationSet, Problem
from schedules.support.arrays import Real
from schedules.wmmse.sets import joined

_PART_FOR_THE_MASTER = 0.6
_FEWEST_MASTER_ROUNDS = 8
_LEAST_SHARE = 1e-3  # Of what the user could use.


def highest_sum_rate(search: Search, rounds: int | None) -> Allocation:
    if np.isfinite(search.problem.demands).any():
        return _within_demands(search, rounds)
    problem, budget, weights = search.problem, search.budget, search.problem.weights
    alone = int((weights * problem.solo_rates).argmax())
    chosen = problem.solo_sets()[alone]
    if search.pricing.may_share.any() and budget.left_s() > 0:
        effort = effort_for(search.solver, search.solver.streams)
        count, round_s = effort.rounds if rounds is None else rounds, search.solver.seconds(effort.round_work)
        sets, precoders = best_set(
            search.pricing, weights, budget.search("Sets", count, 0.8, round_s, None), effort.variants
        )
        if sets.weighted_rates(weights)[0] > search.solo.weighted_rates(weights)[alone]:
            chosen = CommunicationSet(precoders[0] * problem.amplitude[:, None], sets.user[0])
    return Allocation([chosen], [problem.slots], {}, weights)


def _within_demands(search: Search, rounds: int | None) -> Allocation:
    """The master says what each user should get, and the fair stages reach those shares on whole slots."""
    problem, first, fill_time = search.problem, first_sets(search), rounds is None
    rounds = max(first.effort.rounds, _FEWEST_MASTER_ROUNDS) if rounds is None else rounds
    pool = joined([search.solo, first.groups, first.greedy])
    solved = generate_columns(
        search, first, pool, round(_PART_FOR_THE_MASTER * rounds), _PART_FOR_THE_MASTER, fill_time=fill_time
    )
    if solved:
        pool, sharing, prices = solved
        airtime, rates = sharing.airtime, sharing.rates
    else:
        rates, prices = np.minimum(problem.solo_rates / problem.users, problem.demands), first.prices
        airtime = np.append(rates / problem.solo_rates, np.zeros(len(pool) - problem.users))
    search = replace(search, problem=in_shares_of(problem, rates))
    plan = rounded(search, pool, airtime, prices, search.problem.target_share)
    plan = refine(search, plan, first.effort, rounds - search.budget.search_rounds, fill_time=fill_time)
    return replace(exact_allocation(search, settle(search, plan)), target_share=None)


def in_shares_of(problem: Problem, rates: Real) -> Problem:
    """The fair problem whose shares are those of `rates`."""
    rates = rates * (rates > _LEAST_SHARE * np.minimum(problem.demands, rates.max()))
    return replace(problem, objective="fair", target_share=rates / rates.sum(), epsilon=None)
