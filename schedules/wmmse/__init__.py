"""Weighted sum-rate maximisation under per-AP limits: problem (21), by the WMMSE iteration of Table II.

`solve` does it for one set. `solver` runs steps on batches of `sets`. `kernels.twins.wmmse` explains a step.
"""

from dataclasses import dataclass, replace

import numpy as np

from schedules.problem import CommunicationSet
from schedules.rates import ap_powers, set_rates
from schedules.support.arrays import Complex, Integers, Real
from schedules.wmmse.sets import Sets
from schedules.wmmse.solver import Solver

_GOLDEN_RATIO = (1 + 5**0.5) / 2
_SILENT = 1e-4  # Of the highest weighted rate in the set.
_DEAD = 1e-9  # Likewise. Such a stream is dropped, to save its time.
_STEPS_BETWEEN_CHECKS = 8


@dataclass(frozen=True, eq=False)
class Solution:
    """The best feasible point that the iteration met.

    Attributes:
        precoders: [subbands, tx, users * rx] in sqrt(mW); user i owns the rx columns from i * rx.
        rates: [users] by equation (3), in bit/s/Hz.
        prices: [APs], the direction of mu for limits scaled to 1, from which another solve may start.
    """

    precoders: Complex
    rates: Real
    weights: Real
    prices: Real
    steps: int

    def as_set(self, users: Integers) -> CommunicationSet:
        """The communication set of those `users` whom the iteration has not silenced."""
        rx = self.precoders.shape[2] // len(users)
        weighted = self.weights * self.rates
        live = np.repeat(weighted >= _SILENT * weighted.max(), rx)
        return CommunicationSet(self.precoders[:, :, live], np.repeat(users, rx)[live])


def solve(
    h: Complex,
    ap_of_antenna: Integers,
    ap_power_mw: Real,
    weights: Real,
    *,
    start: Complex | None = None,
    prices: Real | None = None,
    serving_ap: Integers | None = None,
    max_steps: int = 200,
    tolerance: float = 1e-4,
) -> Solution:
    """Maximise sum_k w_k R_k for the users of the whitened channel `h` [subbands, users, rx, tx].

    Args:
        start: precoders to improve on, shaped like the solution's. A silent stream stays silent.
        serving_ap: [users], to serve each user from one AP alone while the others only avoid it.
        tolerance: stop when a step moves the objective by less than this fraction.
    """
    subbands, users, rx, tx = h.shape
    amplitude = np.sqrt(ap_power_mw)[ap_of_antenna, None]
    weights = np.array(weights, float)
    weights /= weights.max() or 1
    stream_user, mode = np.divmod(np.arange(users * rx)[None], rx)
    with Solver(h * amplitude[:, 0], ap_of_antenna, serving_ap=serving_ap) as solver:
        if start is None:
            # Twin users with one weight would start on a saddle, and share the slot to the harm of both.
            tilted = weights * (1 + 0.3 * (np.arange(users) * _GOLDEN_RATIO % 1))
            sets = solver.on_eigenmodes(stream_user, mode, tilted)
        else:
            sets = solver.measure(stream_user, (start / amplitude)[None], weights)
        if prices is not None:
            sets.ap_price[:] = prices
        sets, sent, steps = converge(solver, sets, weights, max_steps, tolerance)
    owner = sets.user[0, sets.user[0] >= 0]
    precoders = np.zeros((1, subbands, tx, users * rx), complex)
    precoders[..., owner * rx + np.arange(len(owner)) - np.searchsorted(owner, owner)] = sent[
        ..., : len(owner)
    ]
    precoders *= amplitude / np.sqrt(ap_powers(precoders, ap_of_antenna).max() or 1)
    rates = set_rates(h, precoders, stream_user)[0]
    return Solution(precoders[0], rates, weights, sets.ap_price[0] / sets.ap_price.sum(dtype=float), steps)


def converge(
    solver: Solver, sets: Sets, weights: Real, max_steps: int, tolerance: float
) -> tuple[Sets, Complex, int]:
    """Tune `sets` until the best stands still. Returns it, its precoders for limits of 1, and the steps."""
    highest, last, steps = -1.0, 0.0, 0
    while True:
        more = max(min(_STEPS_BETWEEN_CHECKS, max_steps - steps), 1)
        sets, precoders = solver.precoders(sets, weights, more)
        weighted, steps = weights[sets.user] * sets.stream_rate, steps + more
        leader = int(weighted.sum(axis=1).argmax())
        if (value := weighted[leader].sum()) > highest:
            highest, best, best_precoders = value, sets[leader : leader + 1], precoders[leader : leader + 1]
        if steps >= max_steps or not abs(value - last) > tolerance * more * value:
            return best, best_precoders, steps
        last, alive = value, weighted > _DEAD * weighted.max()
        sets = replace(sets, user=np.where(alive, sets.user, -1))
