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
        wide = self.widened(max(width, self.user.shape[1]))
        order = np.argsort(wide.user < 0, axis=1, kind="stable")[:, :width]
        rows = np.arange(len(self))[:, None]
        precoders = np.ascontiguousarray(np.moveaxis(wide.precoders[rows, :, :, order], 1, 3))
        return McsSets(wide.user[rows, order], wide.step[rows, order], precoders, self.ap_price)

    def widened(self, width: int) -> "McsSets":
        if not (more := width - self.user.shape[1]):
            return self
        none = np.full((len(self), more), -1)
        silence = np.zeros((*self.precoders.shape[:3], more), complex)
        precoders = np.concatenate([self.precoders, silence], axis=3)
        return McsSets(np.hstack([self.user, none]), np.hstack([self.step, none]), precoders, self.ap_price)


def concatenated(parts: Sequence[McsSets]) -> McsSets:
    parts = [part.widened(max(part.user.shape[1] for part in parts)) for part in parts]
    return McsSets(
        np.concatenate([part.user for part in parts]),
        np.concatenate([part.step for part in parts]),
        np.concatenate([part.precoders for part in parts]),
        np.concatenate([part.ap_price for part in parts]),
    )
