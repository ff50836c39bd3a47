"""What the stages of one search share, and the sets that it starts from."""

import math
import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from schedules.algorithms import column_generation
from schedules.algorithms.column_generation.budget import Budget
from schedules.algorithms.mcs_search.pool import SetPool
from schedules.power_control.downlink import Downlink
from schedules.power_control.tuning import linear_values, tuned
from schedules.problem import CommunicationSet, Problem
from schedules.rates import ap_powers
from schedules.support.arrays import Real

PART_FOR_BALANCING = 0.4  # Of the rounds.
TUNING_ITERATIONS = 3
_FIRST_ITERATIONS = 10
_WORK_S = 0.22  # For so many users as `_USERS`, on one subband.
_FEWEST_ROUNDS, _USUAL_ROUNDS, _MOST_ROUNDS = 6, 16, 40
_FEWEST_VARIANTS, _MOST_VARIANTS = 4, 96
_PART_FOR_SHANNON = 0.25  # Of the time limit.
_USERS = 30
_LEAST_PRICE = 1e-3  # On the price of a slot, against the mean.
_FINISHING_ITERATIONS = 16


@dataclass(frozen=True, eq=False)
class McsSearch:
    """One search.

    Attributes:
        first_prices: [users], the weights with which the plan for Shannon rates ended.
        rounds: of the relaxation and the balancing together.
        variants: how many sets a round tunes, and how many variants it makes.
        round_s: a guess at a round's time.
        fill_time: whether to go on for as long as a time limit allows.
    """

    problem: Problem
    downlink: Downlink
    budget: Budget
    rng: np.random.Generator
    first_prices: Real
    rounds: int
    variants: int
    round_s: float
    fill_time: bool


def begin_search(problem: Problem, rounds: int | None, **options: Any) -> tuple[McsSearch, SetPool]:
    """The pool begins with each user's solo set. `options` are those of `column_generation`."""
    assert problem.rate_table is not None
    downlink, started = Downlink(problem, problem.rate_table), time.monotonic()
    deadline = started + _PART_FOR_SHANNON * (problem.deadline - started)
    shannon = replace(problem.on_shannon_rates(), previous=None, deadline=deadline)
    first = column_generation.schedule(shannon, **options)
    prices = bounded(problem, 1 / problem.solo_rates if first.user_prices is None else first.user_prices)
    sets = downlink.imported([*first.sets, *_previous_sets(problem)])

    iteration_s = _iteration_s(problem, float(sets.sizes.mean()))
    reserve_s = 0.01 + _FINISHING_ITERATIONS * min(problem.slots, len(sets) + 8) * iteration_s
    # The first plan keeps to its deadline but for loading or compiling kernels, which does not count.
    budget = Budget(problem, max(time.monotonic() - deadline, 0), lambda: reserve_s)
    work_s = _WORK_S * max(problem.users / _USERS, 1) * math.sqrt(problem.subbands)
    affordable = work_s / (iteration_s * (2 * TUNING_ITERATIONS + 1))
    variants = int(np.clip(affordable / _USUAL_ROUNDS, _FEWEST_VARIANTS, max(_MOST_VARIANTS, problem.users)))
    usual_rounds = int(np.clip(affordable / variants, _FEWEST_ROUNDS, _MOST_ROUNDS))
    search = McsSearch(
        problem,
        downlink,
        budget,
        np.random.default_rng(problem.seed),
        prices,
        usual_rounds if rounds is None else rounds,
        variants,
        work_s / affordable * variants,
        fill_time=rounds is None,
    )
    alone = downlink.imported(problem.solo_sets())
    solo = SetPool.of(downlink, alone.at_steps(alone.step))
    iterations = _FIRST_ITERATIONS if budget.left_s() > _FIRST_ITERATIONS * len(sets) * iteration_s else 1
    sets = tuned(downlink, sets, linear_values(downlink, sets, prices), iterations)
    return search, solo + solo.new_among(downlink, sets)


def bounded(problem: Problem, prices: Real) -> Real:
    """The same prices at one scale, and none so low that tuning would drop its user for nothing."""
    slot_price = prices * problem.solo_rates
    return np.asarray(np.maximum(slot_price / (slot_price.mean() or 1), _LEAST_PRICE) / problem.solo_rates)


def _previous_sets(problem: Problem) -> list[CommunicationSet]:
    """Those of the last period that keep today's constraints, with their power brought within the limits."""
    kept = []
    for one in problem.previous.sets if problem.previous else ():
        precoders = one.precoders
        if not problem.joint_transmission:
            precoders = precoders * (problem.ap_of_antenna[:, None] == problem.strongest_ap[one.stream_user])
        load = (ap_powers(precoders[None], problem.ap_of_antenna) / problem.ap_power_mw).max()
        if load and (len(set(one.stream_user)) == 1 or not problem.solo_users[one.stream_user].any()):
            kept.append(CommunicationSet(precoders / np.sqrt(load), one.stream_user))
    return kept


def _iteration_s(problem: Problem, streams: float) -> float:
    """About what one iteration takes for one set. It is a formula, so that a search repeats exactly."""
    by_subband = (
        1.5 + streams * problem.rx * (0.5 + 0.04 * problem.tx) + streams**2 * (0.1 + 0.002 * problem.tx)
    )
    return 1e-6 * (problem.subbands * by_subband + streams)
