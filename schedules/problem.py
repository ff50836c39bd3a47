"""What an algorithm is given, and what it returns: `algorithm(problem, **options) -> Allocation`."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, TypeVar

import numpy as np

from schedules.errors import InputError
from schedules.fairness import capped_shares
from schedules.rate_table import RateTable
from schedules.rates import set_rates, user_totals
from schedules.solo import solo_precoders
from schedules.stream_sinr import stream_sinr
from schedules.support.arrays import ChannelAxes, Complex, Flags, Integers, Real
from schedules.support.limits import check_entries
from schedules.uncertainty import Uncertainty

Progress = Callable[[str, int, int], None]
"""Told of a step, how much of it is done, and how much there is."""
Constraint = Literal["joint_transmission", "solo_users", "demands", "objective", "rate_table"]
Objective = Literal["fair", "sum-rate", "proportional"]
OBJECTIVES: tuple[Objective, ...] = ("fair", "sum-rate", "proportional")


@dataclass(frozen=True, eq=False)
class CommunicationSet:
    """What is sent in one slot.

    Attributes:
        precoders: [subbands, tx, streams] in sqrt(mW).
        stream_user: [streams], an index into the problem's users; -1 is padding.
        combiners: [subbands, streams, rx] for the whitened channel. Only `Problem.previous` has them.
    """

    precoders: Complex
    stream_user: Integers
    combiners: Complex | None = None


@dataclass(frozen=True, eq=False)
class Allocation:
    """Communication sets, and the number of slots for each. Slots that are left over stay idle.

    Attributes:
        details: anything JSON-able that is worth keeping in the schedule file.
        user_prices: [users], the algorithm's last user weights, handed back to it on a restart.
        target_share: [users], the shares aimed at, where demands made them differ from the problem's.
    """

    sets: Sequence[CommunicationSet]
    slot_counts: Integers | Sequence[int]
    details: dict[str, Any] = field(default_factory=dict)
    user_prices: Real | None = None
    target_share: Real | None = None


def no_progress(step: str, done: int, total: int) -> None:
    """The `Progress` that shows nothing."""


@dataclass(frozen=True, eq=False, repr=False)
class Problem(ChannelAxes):
    """Problem (7) for the users who have a share.

    Attributes:
        h: [subbands, users, rx, tx], divided by the noise amplitude.
        solo_rates: [users], the interference-free rates in bit/s/Hz.
        solo_precoders: [users, subbands, tx, rx] in sqrt(mW), which reach those rates.
        target_share: [users], b; positive, with sum 1.
        demands: [users] in bit/s/Hz, infinite where there is no cap.
        solo_users: [users], true for those who may not share a slot.
        deadline: the `time.monotonic()` by which to return; infinite without a time limit.
        joint_transmission: if false, each user's streams come from its `strongest_ap` alone.
        uncertainty: whitened like `h`; None unless the schedule is to be robust.
        previous: the last period's allocation, in this problem's user indices.
        objective: what to maximise. "fair" is the lowest rate / target share, "sum-rate" the sum of
            `weights` times rates, and "proportional" the sum of `weights` times the logarithms of rates.
        user_weights: [users], the weights that `plan` was given. `weights` has them, or ones.
        rate_table: the radio's rates, in which `solo_rates` and `rates` then count; None for Shannon's.
        shannon_solo: with a rate table, the solo rates and precoders that hold without it.
    """

    h: Complex
    ap_of_antenna: Integers
    ap_power_mw: Real
    user_antennas: Integers
    user_names: tuple[str, ...]
    solo_rates: Real
    solo_precoders: Complex
    target_share: Real
    demands: Real
    solo_users: Flags
    slots: int
    epsilon: float | None = None
    time_limit: float | None = None
    deadline: float = math.inf
    seed: int = 0
    joint_transmission: bool = True
    uncertainty: Uncertainty | None = None
    previous: Allocation | None = None
    progress: Progress = no_progress
    objective: Objective = "fair"
    user_weights: Real | None = None
    rate_table: RateTable | None = None
    shannon_solo: tuple[Real, Complex] | None = None

    @property
    def weights(self) -> Real:
        """[users], positive. `target_share` already holds them as a factor."""
        return np.ones(self.users) if self.user_weights is None else self.user_weights

    @property
    def aps(self) -> int:
        return len(self.ap_power_mw)

    @cached_property
    def amplitude(self) -> Real:
        """[tx], the square root of the limit of each antenna's AP."""
        return np.sqrt(self.ap_power_mw)[self.ap_of_antenna]

    @cached_property
    def unit_h(self) -> Complex:
        """The channel for precoders divided by `amplitude`, so that every AP's limit is 1."""
        return self.h * self.amplitude

    @cached_property
    def strongest_ap(self) -> Integers:
        """[users], the AP that gives each user the highest rate on its own."""
        return best_single_ap(self.unit_h, self.ap_of_antenna)[0]

    def solo_sets(self) -> list[CommunicationSet]:
        """For each user, the set that serves it alone at its solo rate."""
        return [
            CommunicationSet(precoders, np.full(self.rx, user))
            for user, precoders in enumerate(self.solo_precoders)
        ]

    def rates(self, sets: Sequence[CommunicationSet]) -> Real:
        """[sets, users] in bit/s/Hz: equation (3), or with a rate table the sum of the streams' rates."""
        precoders, stream_user = stack_sets(sets)
        if self.rate_table is None:
            return set_rates(self.h, precoders, stream_user)
        stream_rates = self.rate_table.rate_of(self.stream_mcs(precoders, stream_user))
        return user_totals(stream_rates, stream_user, self.users)

    def stream_mcs(self, precoders: Complex, stream_user: Integers) -> Integers:
        """[sets, streams], the row of the rate table that each stream reaches despite the uncertainty."""
        if self.rate_table is None:
            raise InputError("this problem has Shannon rates, and so no MCS. Plan with a rate_model.")
        sinr = stream_sinr(self.h, precoders, stream_user, self.ap_of_antenna, self.uncertainty)
        return self.rate_table.mcs(sinr, axis=1)

    def on_shannon_rates(self) -> "Problem":
        """The same users and target shares without the rate table."""
        rates, precoders = self.shannon_solo or (self.solo_rates, self.solo_precoders)
        return replace(self, solo_rates=rates, solo_precoders=precoders, rate_table=None, shannon_solo=None)

    def capped_shares(self, sum_rate: float) -> Real:
        """The target shares of `sum_rate`, with what exceeds a user's demand given to the others."""
        return capped_shares(self.target_share, self.demands, sum_rate)

    def single_ap(self) -> "Problem":
        """The same users and target shares without joint transmission."""
        _, rates, precoders = best_single_ap(self.unit_h, self.ap_of_antenna)
        precoders = precoders * self.amplitude[:, None]
        return replace(self, joint_transmission=False, solo_rates=rates, solo_precoders=precoders)


Algorithm = Callable[..., Allocation]
"""A scheduler: `function(problem, **options)`."""
Marked = TypeVar("Marked", bound=Algorithm)


def honours(*constraints: Constraint) -> Callable[[Marked], Marked]:
    """Mark an algorithm as keeping these constraints of a `Problem` itself.

    They are "joint_transmission", "solo_users", "demands", "objective" and "rate_table". `plan` refuses the
    first two and another objective to an algorithm that lacks them, meets demands by running it again with
    other shares, and gives it Shannon rates in place of a table. An unmarked function has all but "demands".
    """

    def mark(algorithm: Marked) -> Marked:
        vars(algorithm)["honours"] = frozenset(constraints)
        return algorithm

    return mark


def stack_sets(sets: Sequence[CommunicationSet]) -> tuple[Complex, Integers]:
    """Padded precoders [sets, subbands, tx, streams] and stream users [sets, streams]."""
    streams = max(1, max(len(one.stream_user) for one in sets))
    shape = (len(sets), *sets[0].precoders.shape[:2], streams)
    check_entries(shape, "precoders [sets, subbands, tx, streams]")
    precoders, stream_user = np.zeros(shape, complex), np.full((len(sets), streams), -1)
    for index, one in enumerate(sets):
        precoders[index, :, :, : len(one.stream_user)] = one.precoders
        stream_user[index, : len(one.stream_user)] = one.stream_user
    return precoders, stream_user


def best_single_ap(unit_h: Complex, ap_of_antenna: Integers) -> tuple[Integers, Real, Complex]:
    """Each user's best AP, with the rate and the precoder that `solo_precoders` gives from it alone."""
    subbands, users, rx, tx = unit_h.shape
    best_ap, best_rates = np.zeros(users, np.int64), np.zeros(users)
    best_precoders = np.zeros((users, subbands, tx, rx), complex)
    for ap in range(ap_of_antenna.max() + 1):
        antennas = np.flatnonzero(ap_of_antenna == ap)
        rates, precoders = solo_precoders(unit_h[..., antennas], np.zeros_like(antennas))
        better = rates > best_rates * (1 + 1e-9)
        best_ap[better], best_rates[better], best_precoders[better] = ap, rates[better], 0
        best_precoders[np.ix_(better, np.arange(subbands), antennas)] = precoders[better]
    return best_ap, best_rates, best_precoders
