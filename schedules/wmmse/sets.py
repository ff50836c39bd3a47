"""Communication sets in the compact form that WMMSE works on."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from schedules.support.arrays import Complex, Flags, Integers, Real


@dataclass(frozen=True, eq=False)
class Sets:
    """Sets as lists of streams. Precoders follow from receivers and prices in one step, so none is stored.

    Attributes:
        user: [sets, streams], with -1 for no stream.
        receiver: [sets, streams, subbands, rx], the MMSE combiner times the root of the stream's MSE weight.
        ap_price: [sets, APs], the multipliers of the power limits.
        stream_rate: [sets, streams] in bit/s/Hz.
    """

    user: Integers
    receiver: Complex
    ap_price: Real
    stream_rate: Real

    def __len__(self) -> int:
        return len(self.user)

    def __getitem__(self, chosen: Integers | Flags | slice) -> "Sets":
        return Sets(self.user[chosen], self.receiver[chosen], self.ap_price[chosen], self.stream_rate[chosen])

    @property
    def sizes(self) -> Integers:
        """[sets], the number of streams."""
        return np.asarray((self.user >= 0).sum(axis=1))

    @cached_property
    def members(self) -> "Members":
        owner, stream = np.nonzero(self.stream_rate)
        users = int(self.user.max(initial=0)) + 1
        codes, of_stream = np.unique(owner * users + self.user[owner, stream], return_inverse=True)
        rate = np.bincount(of_stream, self.stream_rate[owner, stream])
        return Members(codes // users, codes % users, np.asarray(rate, float), of_stream)

    def user_rates(self, users: int) -> Real:
        """[sets, users], the rates r_kn."""
        codes = np.arange(len(self))[:, None] * users + np.maximum(self.user, 0)
        rates = np.bincount(codes.ravel(), self.stream_rate.ravel(), len(self) * users)
        return np.asarray(rates, float).reshape(len(self), users)

    def weighted_rates(self, prices: Real) -> Real:
        """[sets], the weighted sum rate."""
        return np.asarray((prices[self.user] * self.stream_rate).sum(axis=1))

    def resized(self, streams: int) -> "Sets":
        """The same sets with room for so many streams. Only padding may be cut off."""
        subbands, rx = self.receiver.shape[2:]
        resized = blank_sets(len(self), streams, subbands, rx, self.ap_price.shape[1])
        kept = np.s_[:, : min(streams, self.user.shape[1])]
        resized.user[kept], resized.receiver[kept] = self.user[kept], self.receiver[kept]
        resized.ap_price[:], resized.stream_rate[kept] = self.ap_price, self.stream_rate[kept]
        return resized


@dataclass(frozen=True, eq=False)
class Members:
    """The rates r_kn as a sparse matrix: an entry for each user who gets something from a set, set by set.

    Attributes:
        of_stream: the entry of each stream that has a rate.
    """

    owner: Integers
    user: Integers
    rate: Real
    of_stream: Integers


def blank_sets(count: int, streams: int, subbands: int, rx: int, aps: int) -> Sets:
    shape = (count, streams)
    receiver = np.zeros((*shape, subbands, rx), np.complex64)
    return Sets(np.full(shape, -1), receiver, np.ones((count, aps), np.float32), np.zeros(shape))


def user_totals(stream_user: Integers, stream_values: Real, airtime: Real, users: int) -> Real:
    """[users], the sum over each one's streams, with every set counted by its `airtime`."""
    weighted = stream_values * airtime[:, None]
    return np.asarray(np.bincount(stream_user.ravel() + 1, weighted.ravel(), users + 1)[1:], float)


def joined(parts: Sequence[Sets]) -> Sets:
    return Sets(
        np.concatenate([part.user for part in parts]),
        np.concatenate([part.receiver for part in parts]),
        np.concatenate([part.ap_price for part in parts]),
        np.concatenate([part.stream_rate for part in parts]),
    )
