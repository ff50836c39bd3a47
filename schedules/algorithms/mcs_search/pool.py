"""The sets that a search has found, with their rates."""

from dataclasses import dataclass

import numpy as np

from schedules.power_control.downlink import Downlink
from schedules.power_control.sets import McsSets, concatenated
from schedules.support.arrays import Integers, Real


@dataclass(frozen=True, eq=False)
class SetPool:
    """Each set is kept at its own width, since padding single users to a large array's would fill the memory.

    Attributes:
        rates: [sets, users] in bit/s/Hz.
    """

    singles: list[McsSets]
    rates: Real

    @classmethod
    def of(cls, downlink: Downlink, sets: McsSets) -> "SetPool":
        return cls(sets.singles(), downlink.rates(sets))

    def __len__(self) -> int:
        return len(self.singles)

    def __getitem__(self, chosen: Integers) -> "SetPool":
        return SetPool([self.singles[index] for index in chosen], self.rates[chosen])

    def __add__(self, other: "SetPool") -> "SetPool":
        return SetPool(self.singles + other.singles, np.vstack([self.rates, other.rates]))

    def sets(self, chosen: Integers) -> McsSets:
        return concatenated([self.singles[index] for index in chosen])

    def new_among(self, downlink: Downlink, sets: McsSets) -> "SetPool":
        """Those of `sets` that give rates which no set before them gives."""
        known, fresh = {row.tobytes() for row in self.rates}, []
        for index, row in enumerate(downlink.rates(sets)):
            if row.any() and row.tobytes() not in known:
                known.add(row.tobytes())
                fresh.append(index)
        return SetPool.of(downlink, sets[np.array(fresh, np.int64)])
