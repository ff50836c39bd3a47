"""Communication sets whose streams each stand on a step of a rate table."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from schedules.support.arrays import Complex, Flags, Integers, Real


@dataclass(frozen=True, eq=False)
class McsSets:
    """Sets of one width. A place without a stream has user -1, step -1 and a zero precoder.

    Attributes:
        user: [sets, streams].
        step: [sets, streams], an index into `Downlink.ladder`.
        precoders: [sets, subbands, tx, streams], for power limits of 1.
        ap_price: [sets, APs], the multipliers of the power limits, with sum 1.
    """

    user: Integers
    step: Integers
    precoders: Complex
    ap_price: Real

    def __len__(self) -> int:
        return len(self.user)

    def __getitem__(self, chosen: Integers | Flags | slice) -> "McsSets":
        return McsSets(self.user[chosen], self.step[chosen], self.precoders[chosen], self.ap_price[chosen])

    @property
    def sizes(self) -> Integers:
        """[sets], the number of streams."""
        return np.asarray((self.user >= 0).sum(axis=1))

    def at_steps(self, step: Integers) -> "McsSets":
        """The same at other steps, without the streams that have none."""
        live = (step >= 0) & (self.user >= 0)
        user, step = np.where(live, self.user, -1), np.where(live, step, -1)
        return McsSets(user, step, self.precoders * live[:, None, None], self.ap_price)

    def packed(self, spare: int = 0) -> "McsSets":
        """With each set's streams first, and `spare` empty places after those of the largest."""
        width = max(int(self.sizes.max(initial=0)) + spare, 1)
        wide = self if width <= self.user.shape[1] else concatenated([self], width)
        order = np.argsort(wide.user < 0, axis=1, kind="stable")[:, :width]
        rows = np.arange(len(self))[:, None]
        precoders = np.ascontiguousarray(np.moveaxis(wide.precoders[rows, :, :, order], 1, 3))
        return McsSets(wide.user[rows, order], wide.step[rows, order], precoders, self.ap_price)

    def singles(self) -> list["McsSets"]:
        """Each set by itself, without padding."""
        sets = self.packed()
        return [
            McsSets(
                sets.user[n, None, :size],
                sets.step[n, None, :size],
                sets.precoders[n, None, :, :, :size].copy(),
                sets.ap_price[n, None],
            )
            for n, size in enumerate(sets.sizes.tolist())
        ]


def concatenated(parts: Sequence[McsSets], least_width: int = 1) -> McsSets:
    count, width = sum(map(len, parts)), max(least_width, *(part.user.shape[1] for part in parts))
    user, step = np.full((2, count, width), -1)
    precoders, first = np.zeros((count, *parts[0].precoders.shape[1:3], width), complex), 0
    for part in parts:
        rows, places = slice(first, first := first + len(part)), slice(part.user.shape[1])
        user[rows, places], step[rows, places], precoders[rows, :, :, places] = (
            part.user,
            part.step,
            part.precoders,
        )
    return McsSets(user, step, precoders, np.concatenate([part.ap_price for part in parts]))
