"""The search on whole slots: sets are tuned to what each user lacks, and take over slots where they help.

A user's cost is price * slope * exp(shortfall / slope). As the slope falls, the least total cost becomes the
highest rate that all users get in their shares.
"""

from functools import partial

import numpy as np

from schedules.algorithms.mcs_search.pool import SetPool
from schedules.algorithms.mcs_search.pricing import improved
from schedules.algorithms.mcs_search.search import PART_FOR_BALANCING, McsSearch, bounded
from schedules.master import TimeSharing
from schedules.master.shares import fair_part
from schedules.master.slots import exchanged_slots
from schedules.power_control.sets import McsSets
from schedules.support.arrays import Integers, Real

_FIRST_SLOPE, _LAST_SLOPE = 0.06, 0.015  # Of a user's goal, over one cycle of rounds.
_ROUNDS_A_CYCLE = 6
_PRICE_STEP = 0.5  # In nepers.
_LARGEST_EXPONENT = 30.0
_IDLE_SETS_A_USER = 8


def balanced(
    search: McsSearch, pool: SetPool, counts: Integers, sharing: TimeSharing, prices: Real
) -> tuple[SetPool, Integers]:
    """The sets and the slots that serve the most users, and then give the highest fair rate."""
    problem, slots = search.problem, search.problem.slots

    def merit(got: Real) -> tuple[int, float]:
        return int(np.count_nonzero(got)), float(fair_part(problem, got, sharing.sum_rate).sum())

    record, best = merit(counts @ pool.rates / slots), (pool, counts)
    rising = (lambda: record[1]) if search.fill_time else None
    rounds = round(PART_FOR_BALANCING * search.rounds)
    cycle = min(max(rounds, 2), _ROUNDS_A_CYCLE)
    for done in search.budget.search("Whole slots", rounds, 1, search.round_s, rising):
        got = counts @ pool.rates / slots
        goals = np.maximum(sharing.rates, 1e-9 * sharing.sum_rate)
        goals = np.where(goals > 0.999 * problem.demands, goals, goals * (prices @ got) / (prices @ goals))
        slope = goals * _FIRST_SLOPE * (_LAST_SLOPE / _FIRST_SLOPE) ** (done % cycle / (cycle - 1))
        marginal = prices * np.exp(((goals - got) / slope).clip(-2, 2))
        parents = search.rng.permutation(np.flatnonzero(counts))[: search.variants]
        sets = pool.sets(parents)
        values = partial(_values, search, prices * slope, (goals - got) / slope, slope * slots)
        new = pool.new_among(search.downlink, improved(search, sets, marginal, values))
        by_use = np.lexsort((-pool.rates @ prices, counts == 0))
        kept = by_use[: np.count_nonzero(counts) + _IDLE_SETS_A_USER * problem.users]
        pool, counts = pool[kept] + new, np.append(counts[kept], np.zeros(len(new), np.int64))
        owner, user = np.nonzero(pool.rates)
        entries, nobody = (owner, user, pool.rates[owner, user]), np.zeros(problem.users, bool)
        counts = exchanged_slots(entries, counts, prices, goals - got, slope, nobody)
        got = counts @ pool.rates / slots
        prices = bounded(problem, prices * np.exp(_PRICE_STEP * ((goals - got) / slope).clip(-1, 1)))
        for sharp in (0.3, 0.15):
            trial = exchanged_slots(entries, counts, prices, goals - got, slope * sharp, nobody)
            if (reached := merit(trial @ pool.rates / slots)) > record:
                record, best = reached, (pool, trial)
    return best


def _values(
    search: McsSearch, scale: Real, urgency: Real, bits_a_neper: Real, sets: McsSets, before: Real
) -> Real:
    """Minus a user's cost, were each stream to take each step in one slot where the user had `before`."""
    ladder, rows = search.downlink.ladder, np.arange(len(sets))[:, None]
    others = (search.downlink.rates(sets) - before)[rows, sets.user] - ladder.rate_of(sets.step)
    change = others[..., None] + np.append(0, ladder.rates)
    exponent = urgency[sets.user, None] - change / bits_a_neper[sets.user, None]
    return np.asarray(
        -(scale[sets.user] * (sets.user >= 0))[..., None] * np.exp(np.minimum(exponent, _LARGEST_EXPONENT))
    )
