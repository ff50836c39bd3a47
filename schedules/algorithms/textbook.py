"""`zf`, `rzf` and `mrt`: textbook precoders at equal power, with the users of Yoo and Goldsmith (2006).

Each round orders the streams by weighted semi-orthogonal selection, from several first users, and keeps the
number of streams that gives the highest weighted sum rate. The weights are the master problem's prices, and
the master shares the slots. So these differ from the default in their precoders, and not in their care.
"""

import math
import time
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from schedules.linear_precoders import beams, coordinated_beams, eigenmodes, semi_orthogonal
from schedules.master import master_for, share_slots
from schedules.problem import Algorithm, Allocation, CommunicationSet, Problem, honours
from schedules.rates import set_rates
from schedules.support.arrays import Complex, Integers, Real
from schedules.support.checks import whole_number

_LOADS = np.arange(1, 9) / 8  # Of the most streams that a set can hold.
_FEWEST_SETS_A_ROUND, _MOST_SETS_A_ROUND = 8, 64
_WEIGHT_SPREAD = 0.4  # In nepers, so that the sets of a round differ.
_SUBBANDS_FOR_SELECTION = 4
_ENTRIES_AT_ONCE = 2**22


def _algorithm(method: str) -> Algorithm:
    @honours("joint_transmission", "solo_users", "objective")
    def schedule(problem: Problem, *, rounds: int = 10) -> Allocation:
        return _schedule(_Streams(problem, method), whole_number(rounds, "rounds", 0))

    return schedule


zf, rzf, mrt = _algorithm("zf"), _algorithm("rzf"), _algorithm("mrt")


@dataclass(frozen=True, eq=False)
class _Streams:
    """Every user's eigenmodes, numbered user by user. A set is a row of such numbers, padded with -1."""

    problem: Problem
    method: str

    @cached_property
    def rows(self) -> Complex:
        """[subbands, streams, tx]."""
        problem = self.problem
        combiners = eigenmodes(problem.unit_h * self._serves[:, None])[1]
        return (combiners @ problem.unit_h).reshape(problem.subbands, -1, problem.tx)

    @cached_property
    def user(self) -> Integers:
        """[streams + 1], where the last is that of padding."""
        return np.append(np.arange(self.problem.users).repeat(self.problem.rx), -1)

    @cached_property
    def _serves(self) -> Real:
        problem = self.problem
        if problem.joint_transmission:
            return np.ones((problem.users, problem.tx))
        return np.asarray(problem.ap_of_antenna == problem.strongest_ap[:, None], float)

    def precoders(self, sets: Integers) -> Complex:
        """For power limits of 1."""
        problem, rows = self.problem, self.rows[:, sets].swapaxes(0, 1)
        powers = (sets >= 0) * rows.any(axis=(1, 3)) * 1.0
        if problem.joint_transmission:
            return beams(self.method, rows, problem.ap_of_antenna, powers)
        serving_ap = problem.strongest_ap[self.user[sets]]
        return coordinated_beams(self.method, rows, problem.ap_of_antenna, powers, serving_ap)

    def rates(self, sets: Integers) -> Real:
        """[sets, users]."""
        problem = self.problem
        entries = sets.size * problem.subbands * problem.rx * max(problem.tx, sets.shape[1])
        parts = np.array_split(sets, min(math.ceil(entries / _ENTRIES_AT_ONCE), len(sets)))
        return np.vstack([set_rates(problem.unit_h, self.precoders(one), self.user[one]) for one in parts])

    def best_beginnings(self, orders: Integers, sizes: Integers, prices: Real) -> tuple[Integers, Real]:
        """Of each order, the first so many streams that are worth most, and their rates."""
        rates = np.array([self.rates(orders[:, :size]) for size in sizes])
        best = (rates @ prices).astype(np.float32).argmax(axis=0)
        sets = np.where(np.arange(orders.shape[1]) < sizes[best, None], orders, -1)
        return sets, rates[best, np.arange(len(orders))]


def _schedule(streams: _Streams, rounds: int) -> Allocation:
    problem, rng = streams.problem, np.random.default_rng(streams.problem.seed)
    own = np.arange(problem.users * problem.rx).reshape(problem.users, problem.rx)
    prices, sharers = 1 / problem.solo_rates, np.flatnonzero(~problem.solo_users)
    alone, rates = streams.best_beginnings(own, np.arange(min(problem.rx, problem.tx)) + 1, prices)
    pool, master = list(alone), master_for(problem, rates)
    most = min(problem.tx, len(sharers) * problem.rx)
    sizes = np.unique(np.ceil(most * _LOADS).astype(np.int64))
    count = int(np.clip(len(sharers), _FEWEST_SETS_A_ROUND, _MOST_SETS_A_ROUND))
    firsts = np.resize(rng.permutation(sharers), (rounds * (len(sharers) > 1), count)) * problem.rx
    sampled = streams.rows[:: math.ceil(problem.subbands / _SUBBANDS_FOR_SELECTION)]
    for done, first in enumerate(firsts):
        if time.monotonic() > problem.deadline:
            break
        problem.progress("Sets", done, rounds)
        luck = np.exp(_WEIGHT_SPREAD * rng.normal(size=(count, problem.users)))
        weights = (prices * luck * ~problem.solo_users).repeat(problem.rx, axis=1)
        sets, found = streams.best_beginnings(semi_orthogonal(sampled, weights, most, first), sizes, prices)
        pool, rates = pool + list(sets), np.vstack([rates, found])
        master.add(found)
        if sharing := master.solve(math.inf):
            prices = prices / prices.sum() + sharing.prices / (sharing.prices.sum() or 1)
    # One set is often found in several orders, between which rounding errors alone would choose.
    distinct = {tuple(np.sort(one[one >= 0]).tolist()): index for index, one in enumerate(pool)}
    members = sorted(distinct, key=lambda one: (len(one), one))
    counts = share_slots(problem, rates[[distinct[one] for one in members]].astype(np.float32).astype(float))
    used = [np.array(members[index]) for index in np.flatnonzero(counts)]
    amplitude = problem.amplitude[:, None]
    sent = [CommunicationSet(streams.precoders(one[None])[0] * amplitude, streams.user[one]) for one in used]
    return Allocation(sent, counts[counts > 0])
