"""Pricing: look for sets with a high weighted sum rate at the users' prices."""

import math
from dataclasses import dataclass

import numpy as np

from schedules.support.arrays import Flags, Integers, Real
from schedules.wmmse.sets import Sets
from schedules.wmmse.solver import Solver

_STEPS = 4  # Of WMMSE, after the last addition.
_FEWEST_CANDIDATES, _MOST_CANDIDATES, _CANDIDATE_LISTS = 32, 64, 16
# A variant takes in up to so many streams, or this part of its size.
_MOST_ADDITIONS, _PART_REPLACED = 3, 0.08
_LOADS = (1.0, 0.85, 0.7, 0.55, 0.4, 0.25)  # Streams for each antenna.
_LOAD_STEPS = 3
_LARGEST_ADDITION = 0.25  # Of the streams that a set can hold.
_USERS_A_CANDIDATE = 5


@dataclass(frozen=True, eq=False)
class Pricing:
    """Makes sets.

    Attributes:
        may_share: [users], those who may be in a set with others.
        least_rates: [users]; a weaker stream is dropped.
    """

    solver: Solver
    rng: np.random.Generator
    may_share: Flags
    least_rates: Real

    def groups(self, prices: Real, most: int) -> Sets:
        """Up to `most` sets into which the users are dealt in turn, at the best load. They start as RZF."""
        users = self.rng.permutation(np.flatnonzero(self.may_share))
        if not len(users):
            return self._dealt(users, 0, 0, prices)
        sizes = {min(math.ceil(load * self.solver.tx), len(users) * self.solver.rx) for load in _LOADS}
        size, highest, best = 0, -1.0, None
        for trial in sorted(sizes | {min(len(users), self.solver.tx)}, reverse=True):
            sample = self.solver.tune(self._dealt(users, trial, 1, prices), prices, _LOAD_STEPS)
            if (value := sample.weighted_rates(prices)[0]) < highest:
                break
            size, highest, best = trial, value, sample
        # The fewest sets in which all users have about as many streams.
        counts = np.arange(fewest := -(-len(users) // size), max(most, fewest) + 1)
        laps = counts * size / len(users)
        count = counts[np.maximum((np.ceil(laps) - laps) * (laps % 1) / laps**2, 0.002).argmin()]
        sets = best if best and count == 1 else self._dealt(users, size, count, prices)
        return self.solver.tune(sets, prices, _STEPS)

    def _dealt(self, users: Integers, size: int, count: int, prices: Real) -> Sets:
        """A user who is dealt to a set again gets a stream on its next eigenmode."""
        place, circle = np.arange(size), max(len(users), 1)
        turns = np.arange(count)[:, None] * size + place
        sets = self.solver.on_eigenmodes(users[turns % circle], turns * 0 + place // circle, prices)
        return sets.resized(self.solver.streams)

    def build(self, users: Integers, prices: Real) -> Sets:
        """A set for each of `users`, grown from its strongest eigenmode by greedy choices."""
        solver, seeds = self.solver, users[self.may_share[users], None]
        sets = solver.on_eigenmodes(seeds, 0 * seeds, prices).resized(solver.streams)
        if not len(sets) or solver.streams == 1:
            return sets[:0]
        # Receivers and prices move only between additions, so each at most doubles the set.
        additions: list[int] = []
        while (size := 1 + sum(additions)) < solver.streams:
            additions.append(
                min(size + 1, math.ceil(_LARGEST_ADDITION * solver.streams), solver.streams - size)
            )
        return self._grown(sets, prices, additions, np.empty((len(sets), 0), np.int64))

    def mutate(self, sets: Sets, prices: Real, count: int) -> Sets:
        """Variants of `sets`. Each loses a few streams, mostly weak ones, and takes in the best others."""
        rng, streams = self.rng, self.solver.streams
        shared = np.flatnonzero(self.may_share[sets.user[:, 0]])
        most = max(_MOST_ADDITIONS, round(_PART_REPLACED * sets.sizes.max()))
        additions = min(int(rng.integers(1, most + 1)), streams - 1)
        if not len(shared) or not additions:
            return sets[:0]
        parents = sets[np.resize(rng.permutation(shared), count)]
        sizes = parents.sizes
        drops = np.maximum(rng.integers(0, additions + 1, count), sizes + additions - streams)
        rank = prices[parents.user] * parents.stream_rate * rng.exponential(size=parents.user.shape)
        weakest = (
            np.arange(count)[:, None],
            np.where(parents.user >= 0, rank, np.inf).argsort()[:, :additions],
        )
        dropped = np.arange(additions) < np.minimum(drops, sizes - 1)[:, None]
        # If those could come back, a set would grow back as it was.
        excluded = np.where(dropped, parents.user[weakest], -1)
        parents.user[weakest] = np.where(dropped, -1, parents.user[weakest])
        return self._grown(parents, prices, [additions], excluded)

    def _grown(self, sets: Sets, prices: Real, additions: list[int], excluded: Integers) -> Sets:
        users = self.rng.permutation(np.flatnonzero(self.may_share))
        wanted = max(len(users) // _USERS_A_CANDIDATE, _FEWEST_CANDIDATES, 2 * max(additions))
        candidates = np.resize(users, (_CANDIDATE_LISTS, min(wanted, _MOST_CANDIDATES, len(users))))
        return self.solver.grow(
            sets,
            prices,
            additions,
            _STEPS,
            candidates=candidates,
            excluded=excluded,
            least_rates=self.least_rates,
        )
