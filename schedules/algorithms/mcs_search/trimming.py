"""The last step: users above their share step down in some slots, and every stream gets just its SINR."""

import numpy as np

from schedules.algorithms.mcs_search.pool import SetPool
from schedules.algorithms.mcs_search.search import McsSearch
from schedules.master.shares import fair_part, share_band, sum_rate_for_demands
from schedules.power_control.least_power import with_least_power
from schedules.power_control.sets import McsSets
from schedules.support.arrays import Integers, Real

_TOLERANCE = 1e-3  # Of a user's rate. A smaller surplus is not worth another set.


def trimmed(
    search: McsSearch, pool: SetPool, counts: Integers, hoped_for: float
) -> tuple[McsSets, Integers, Real | None]:
    """The sets, their slots, and under the fair objective the shares that they keep."""
    problem, used = search.problem, np.flatnonzero(counts)
    got = counts @ pool.rates / problem.slots
    due, shares = np.minimum(got, problem.demands), None
    if problem.objective == "fair":
        sum_rate = sum_rate_for_demands(problem, got, hoped_for)
        due, shares = fair_part(problem, got, sum_rate), share_band(problem, sum_rate)[1]
        due = np.where(due > 0, due, got)
    sets, (source, slots) = pool.sets(used), _in_powers_of_two(counts[used])
    surplus, tolerance = (got - due) * problem.slots, _TOLERANCE * due * problem.slots
    rates = np.append(search.downlink.ladder.rates, 0)
    step = _stepped_down(sets.user[source], sets.step[source], slots, rates, surplus, tolerance)
    distinct, same = np.unique(np.column_stack([source, step]), axis=0, return_inverse=True)
    sets, counts = (
        sets[distinct[:, 0]].at_steps(distinct[:, 1:]),
        np.bincount(same.ravel(), slots).astype(np.int64),
    )
    sending = sets.sizes > 0
    return with_least_power(search.downlink, sets[sending].packed()), counts[sending], shares


def _in_powers_of_two(counts: Integers) -> tuple[Integers, Integers]:
    """Each set's slots in parts of 1, 2, 4, ... and a rest, which can make up any number of them.

    Returns the set and the slots of each part, the largest first.
    """
    parts = []
    for index, left in enumerate(counts.tolist()):
        size = 1
        while left:
            parts.append((index, min(size, left)))
            left, size = left - min(size, left), 2 * size
    source, slots = np.array(sorted(parts, key=lambda part: -part[1])).T
    return source, slots


def _stepped_down(
    user: Integers, step: Integers, slots: Integers, rates: Real, surplus: Real, tolerance: Real
) -> Integers:
    """Lower each user's streams in turn, a step at a time, for as long as its `surplus` covers that."""
    step = step.copy()
    for one in np.flatnonzero(surplus > tolerance):
        left, places = surplus[one] * (1 + 1e-9), list(zip(*np.nonzero(user == one), strict=True))
        while places:
            lowered = []
            for place in places:
                loss = slots[place[0]] * (rates[step[place]] - rates[step[place] - 1])
                if step[place] >= 0 and loss <= left > tolerance[one]:
                    left, step[place] = left - loss, step[place] - 1
                    lowered.append(place)
            places = lowered
    return step
