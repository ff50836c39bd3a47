"""The one set of the highest weighted sum rate: all that the sum-rate objective and `precode` need."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from schedules.algorithms.column_generation.pricing import Pricing
from schedules.kernels.lanes import WIDTH
from schedules.support.arrays import Complex, Real
from schedules.wmmse import converge
from schedules.wmmse.sets import Sets, joined
from schedules.wmmse.solver import Solver

_ROOMY = 0.5  # Streams for each antenna, up to which the choice of streams hardly matters.
_STEPS, _MOST_STEPS, _TOLERANCE = 8, 400, 5e-6
_SURVIVORS = 4


def best_set(pricing: Pricing, weights: Real, rounds: Iterable[int], variants: int) -> tuple[Sets, Complex]:
    """The best set of those who may share one, and its precoders [1, subbands, tx, streams] for limits of 1.

    WMMSE finds a local optimum, and never revives a stream. So where streams compete for antennas, greedy
    sets run beside the set of all streams, and each of `rounds` tries `variants` of the best.
    """
    solver, users = pricing.solver, np.flatnonzero(pricing.may_share)
    gains = solver.eigenmodes[0][users]
    strength = (weights[users, None] * np.log1p(np.maximum(gains, 0))).ravel()
    strongest = np.argsort(-strength, kind="stable")[: min(2 * solver.tx, np.count_nonzero(strength))]
    user, mode = np.divmod(strongest[None], solver.rx)
    sets = solver.on_eigenmodes(users[user], mode, weights)
    if len(strongest) > _ROOMY * solver.tx and solver.streams > 1:
        sets = solver.tune(sets, weights, 2 * _STEPS)
        seeds = np.resize(users[user[0, mode[0] == 0]], max(variants, WIDTH - 1))
        sets = joined([_strongest_streams(sets, weights, solver.streams), pricing.build(seeds, weights)])
        for _ in rounds:
            sets = solver.tune(_leaders(sets, weights, WIDTH), weights, _STEPS)
            sets = joined([sets, pricing.mutate(_leaders(sets, weights, _SURVIVORS), weights, variants)])
        sets = _leaders(sets, weights, WIDTH)
    return converged(solver, sets, weights)


def converged(solver: Solver, sets: Sets, weights: Real) -> tuple[Sets, Complex]:
    """The best of `sets` once WMMSE has converged, and its precoders."""
    return converge(solver, sets, weights, _MOST_STEPS, _TOLERANCE)[:2]


def _leaders(sets: Sets, weights: Real, count: int) -> Sets:
    """The best of each choice of streams, so that copies of one do not crowd out the rest."""
    order = np.argsort(-sets.weighted_rates(weights), kind="stable")
    choices = {np.sort(sets.user[n]).tobytes(): n for n in order[::-1]}
    return sets[order[np.isin(order, list(choices.values()))][:count]]


def _strongest_streams(one: Sets, weights: Real, count: int) -> Sets:
    order = np.argsort(-(weights[one.user] * one.stream_rate)[0], kind="stable")
    ordered = replace(
        one, user=one.user[:, order], receiver=one.receiver[:, order], stream_rate=one.stream_rate[:, order]
    )
    return ordered.resized(count)
