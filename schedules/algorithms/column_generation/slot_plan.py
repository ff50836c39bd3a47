"""Sets with whole slots, and how their rates follow prices and powers.

A user who shares slots can make up for a rounding error: raising its price by a factor of e wins it about
one nat in each of its streams, at the others' cost. That `price_slope` makes rounding cheap for some users
and dear for others, and both the choice of slots and the search for prices go by it.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from schedules.support.arrays import Integers, Real
from schedules.wmmse.sets import Sets, user_totals

_BITS_PER_NAT = 1 / math.log(2)
_FAINT_RATE = 0.125  # In bit/s/Hz. Within a few steps, a stream well under it follows only in proportion.
_LEAST_SLOPE = 0.02  # Of the user's goal.
_REACH = 0.3  # How far the logarithm of a price is expected to move.
_TINY = 1e-200


@dataclass(frozen=True, eq=False)
class SlotPlan:
    """Sets with their slots.

    Attributes:
        counts: [sets], the slots of each.
        prices: [users], the weights of the precoders.
        shares: [users], what they should get of the sum rate.
    """

    sets: Sets
    counts: Integers
    prices: Real
    shares: Real

    @cached_property
    def rates(self) -> Real:
        return self._mean(self.sets.stream_rate)

    @cached_property
    def level(self) -> float:
        """The sum rate in exact shares, to first order, if the served users traded rate at their prices."""
        due = float(self.prices @ (self.shares * (self.rates > 0)))
        return float(self.prices @ self.rates) / max(due, _TINY)

    @cached_property
    def goals(self) -> Real:
        """[users], each one's share of the level."""
        return self.level * self.shares

    @cached_property
    def fair_rate(self) -> float:
        """Of the users who are served."""
        return self._lowest_level(self.rates)

    @property
    def reachable_rate(self) -> float:
        """An estimate of the fair rate once the prices have settled."""
        return self._lowest_level(self.rates + _REACH * self.price_slope)

    @property
    def unserved(self) -> Integers:
        return np.flatnonzero((self.rates == 0) & (self.shares > 0))

    @cached_property
    def price_slope(self) -> Real:
        """[users], the rate that each gains for a rise of 1 in the logarithm of its price."""
        members, live = self.sets.members, self.sets.stream_rate > 0
        uplink_power = (abs(self.sets.receiver[live]) ** 2).sum(axis=(1, 2), dtype=float)
        own_power = np.bincount(members.of_stream, uplink_power) + _TINY
        others_part = 1 - own_power / np.bincount(members.owner, own_power)[members.owner]
        streams = np.bincount(members.of_stream, -np.expm1(-self.sets.stream_rate[live] / _FAINT_RATE))
        nats = np.bincount(members.user, others_part * streams * self.counts[members.owner], len(self.prices))
        return np.asarray(nats * _BITS_PER_NAT / self.counts.sum() + _LEAST_SLOPE * self.goals + _TINY)

    @cached_property
    def power_slope(self) -> Real:
        """[users], the rate that each gains for a rise of 1 in the logarithm of its power."""
        return self._mean(-np.expm1(-self.sets.stream_rate / _BITS_PER_NAT)) * _BITS_PER_NAT + _TINY

    @property
    def power_step(self) -> Real:
        """[users], the Newton step in the logarithm of each one's power towards its goal."""
        return np.asarray(np.log((self.goals + _TINY) / (self.rates + _TINY)) * self.rates / self.power_slope)

    def _mean(self, stream_values: Real) -> Real:
        return user_totals(self.sets.user, stream_values, self.counts / self.counts.sum(), len(self.prices))

    def _lowest_level(self, rates: Real) -> float:
        due = (self.rates > 0) & (self.shares > 0)
        return float((rates[due] / self.shares[due]).min(initial=self.level))
