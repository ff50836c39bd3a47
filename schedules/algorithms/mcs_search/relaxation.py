"""Column generation on the relaxation: its duals price the users, and their prices find new sets."""

import math
from functools import partial

import numpy as np

from schedules.algorithms.mcs_search.pool import SetPool
from schedules.algorithms.mcs_search.pricing import improved
from schedules.algorithms.mcs_search.search import PART_FOR_BALANCING, McsSearch, bounded
from schedules.master import TimeSharing, master_for
from schedules.power_control.downlink import Downlink
from schedules.power_control.sets import McsSets
from schedules.power_control.tuning import linear_values
from schedules.support.arrays import Real

_NEAR_MISS = 0.05  # A set that falls short of helping by this much may help at the next prices.
_IDLE_SETS_A_USER = 3


def relax(search: McsSearch, pool: SetPool) -> tuple[SetPool, TimeSharing, Real]:
    """The last pool, its solution, and the prices. The solo sets stay, and keep the master feasible."""
    problem, downlink, users = search.problem, search.downlink, search.problem.users
    master, prices = master_for(problem, pool.rates), search.first_prices
    if not (solved := master.solve(math.inf)):
        raise RuntimeError("HiGHS did not solve the master problem.")
    sharing, part = solved, 1 - PART_FOR_BALANCING if problem.objective == "fair" else 1
    best = (lambda: sharing.value) if search.fill_time else None
    for _ in search.budget.search(
        "Sets on the rate table", round(part * search.rounds), part, search.round_s, best
    ):
        # The duals jump from corner to corner, and their running mean finds better sets.
        prices = bounded(problem, prices + bounded(problem, sharing.prices))
        worth = pool.rates @ prices
        by_use = np.lexsort((-worth, sharing.airtime <= 0))
        parents = search.rng.permutation(
            by_use[: max(np.count_nonzero(sharing.airtime), search.variants // 4)]
        )
        found = improved(
            search,
            pool.sets(parents[: search.variants]),
            prices,
            partial(_values, downlink, prices),
        )
        found = found[downlink.rates(found) @ prices > (1 - _NEAR_MISS) * (prices @ sharing.rates)]
        new = pool.new_among(downlink, found)
        idle = by_use[(by_use >= users) & (sharing.airtime[by_use] <= 0)]
        master.drop(dropped := np.sort(idle[max(_IDLE_SETS_A_USER * users, search.variants) :]))
        master.add(new.rates)
        if not (solved := master.solve(search.budget.left_s())):
            return pool, sharing, prices
        pool, sharing = pool[np.delete(np.arange(len(pool)), dropped)] + new, solved
    for _ in range(master.passes - 1):
        sharing = master.solve(math.inf) or sharing
    return pool, sharing, prices


def _values(downlink: Downlink, prices: Real, sets: McsSets, _before: Real) -> Real:
    return linear_values(downlink, sets, prices)
