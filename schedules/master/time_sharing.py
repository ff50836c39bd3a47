"""What every master problem offers, and its solution."""

from dataclasses import dataclass
from typing import Protocol

from schedules.support.arrays import Integers, Real


@dataclass(frozen=True, eq=False)
class TimeSharing:
    """A solution of the master problem.

    Attributes:
        airtime: [sets], adding up to 1.
        rates: [users], as much of what they get as counts: within their shares and demands.
        prices: [users], the duals. A set whose weighted sum rate is over `prices @ rates` would help.
        value: the objective, as a rate in bit/s/Hz.
    """

    airtime: Real
    rates: Real
    prices: Real
    value: float

    @property
    def sum_rate(self) -> float:
        return float(self.rates.sum())

    @property
    def shares(self) -> Real:
        return self.rates / self.sum_rate


class Master(Protocol):
    passes: int  # The solves that the same sets need before the solution stands still.

    def add(self, rates: Real) -> None:
        """Append sets [sets, users]."""

    def drop(self, sets: Integers) -> None:
        """Forget these sets, given in rising order. The later ones move up."""

    def solve(self, seconds: float) -> TimeSharing | None:
        """None if the solver runs out of time or of precision."""
