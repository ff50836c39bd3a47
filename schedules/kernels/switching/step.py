"""One step of Table II with the stream-switching precoder (17)-(19), compiled.

Channels are whitened and scaled so that noise and each AP's power limit are 1. Precoders are
[users, subbands, streams, tx]. Only the users marked in `work.members` take part in a step.
"""

import math
from typing import NamedTuple

import numpy as np

from schedules.kernels.compiling import part
from schedules.kernels.matrices import (
    cholesky,
    diagonalise,
    power_of,
    solve_lower,
)
from schedules.support.arrays import Complex, Flags, Integers, Real


class Workspace(NamedTuple):
    """The channels, and every array that a step writes to."""

    h: Complex  # [users, subbands, rx, tx]
    allowed: Real  # [users, tx], 1 where the antenna may carry the user's data
    coupled: Real  # [tx, tx], 1 where two antennas may carry the same data
    ap_of_antenna: Integers
    switching: bool  # if false, powers change by factors and no stream is ever switched off
    members: Flags
    active: Flags  # users with power
    seen: Complex  # [users, subbands, rx, tx + rx]: F^H R^-1/2 [H, I], which makes W diagonal
    sinr: Real  # [users, subbands, rx]
    rates: Real  # [users], bit/s/Hz
    weights: Real  # [users], lambda
    surplus: Real  # [users], weighted rate less the cost of its power and interference
    ap_power: Real
    best: Complex  # the best precoders so far
    best_rates: Real
    priced: Complex  # [tx, tx]
    beams: Complex  # [tx, rx]
    square: Complex  # [rx, rx], as are the next two
    gains: Complex
    basis: Complex
    column: Complex  # [rx]


def new_workspace(h: Complex, ap_of_antenna: Integers, allowed: Flags, switching: bool) -> Workspace:
    users, subbands, rx, tx = h.shape
    return Workspace(
        np.ascontiguousarray(h, dtype=complex),
        np.ascontiguousarray(allowed, dtype=float),
        (allowed.T @ allowed).astype(float),
        ap_of_antenna.astype(np.int64),
        switching,
        np.zeros(users, bool),
        np.zeros(users, bool),
        np.zeros((users, subbands, rx, tx + rx), complex),
        np.zeros((users, subbands, rx)),
        np.zeros(users),
        np.zeros(users),
        np.zeros(users),
        np.zeros(ap_of_antenna.max() + 1),
        np.zeros(h.shape, complex),
        np.zeros(users),
        np.zeros((tx, tx), complex),
        np.zeros((tx, rx), complex),
        np.zeros((rx, rx), complex),
        np.zeros((rx, rx), complex),
        np.zeros((rx, rx), complex),
        np.zeros(rx, complex),
    )


@part
def receive(work: Workspace, v: Complex, user: int, band: int) -> float:
    """(2), (13) and (14) for one user on one subband. Returns its rate (3) in nats."""
    users, _, rx, tx = v.shape
    h, seen = work.h[user, band], work.seen[user, band]
    interference, own, column = work.square, work.gains, work.column
    for i in range(rx):
        for j in range(rx):
            interference[i, j] = seen[i, tx + j] = 1.0 if i == j else 0.0
            own[i, j] = 0.0
        for n in range(tx):
            seen[i, n] = h[i, n]
    for other in range(users):
        for stream in range(rx if work.active[other] else 0):
            for i in range(rx):
                total = 0j
                for n in range(tx):
                    total += h[i, n] * v[other, band, stream, n]
                column[i] = total
                if other == user:
                    own[i, stream] = total
                else:
                    for j in range(i + 1):
                        interference[i, j] += total * column[j].conjugate()
    cholesky(interference, 1.0)
    solve_lower(interference, seen)
    solve_lower(interference, own)

    signal, basis = work.square, work.basis
    for i in range(rx):
        for j in range(rx):
            total = 0j
            for n in range(rx):
                total += own[i, n] * own[j, n].conjugate()
            signal[i, j] = total
    diagonalise(signal, basis)
    for n in range(tx + rx if work.active[user] else 0):
        for i in range(rx):
            column[i] = seen[i, n]
        for i in range(rx):
            total = 0j
            for j in range(rx):
                total += basis[j, i].conjugate() * column[j]
            seen[i, n] = total
    rate = 0.0
    for i in range(rx):
        work.sinr[user, band, i] = max(signal[i, i].real, 0.0)
        rate += math.log1p(work.sinr[user, band, i])
    return rate


@part
def total_price(work: Workspace) -> float:
    """The sum of the APs' multipliers mu at a stationary point: tr(U W U^H), summed over users."""
    users, subbands, rx, tx = work.h.shape
    total = 0.0
    for user in range(users):
        for band in range(subbands if work.active[user] else 0):
            for i in range(rx):
                sinr = work.sinr[user, band, i]
                for j in range(rx):
                    total += (
                        work.weights[user] * sinr / (1 + sinr) * power_of(work.seen[user, band, i, tx + j])
                    )
    return float(total / subbands)


@part
def factor_prices(work: Workspace, band: int, mu: Real) -> None:
    """The Cholesky factor of the matrix in (15): Pi of (17), with every user's own term still in it."""
    users, _, rx, tx = work.h.shape
    priced = work.priced
    for n in range(tx):
        for m in range(n + 1):
            priced[n, m] = 0.0
    for user in range(users):
        for i in range(rx if work.active[user] else 0):
            sinr = work.sinr[user, band, i]
            if sinr > 1e-14:
                row = work.seen[user, band, i]
                for n in range(tx):
                    entry = row[n].conjugate() * (work.weights[user] * sinr / (1 + sinr))
                    for m in range(n + 1):
                        priced[n, m] += entry * row[m]
    least_pivot = math.inf
    for n in range(tx):
        for m in range(n):
            priced[n, m] *= work.coupled[n, m]
        ridge = mu[work.ap_of_antenna[n]] + 1e-14 * priced[n, n].real
        priced[n, n] += ridge
        least_pivot = min(least_pivot, ridge)
    cholesky(priced, least_pivot)


@part
def decompose(work: Workspace, user: int, band: int) -> None:
    """(17): D^2 goes to `work.gains`, F to `work.basis`, and L^H Pi^-1 H^H R^-1/2 to `work.beams`."""
    _, _, rx, tx = work.h.shape
    beams, gains, column = work.beams, work.gains, work.column
    for n in range(tx):
        for i in range(rx):
            beams[n, i] = work.seen[user, band, i, n].conjugate() * work.allowed[user, n]
    solve_lower(work.priced, beams)
    for i in range(rx):
        for j in range(rx):
            total = 0j
            for n in range(tx):
                total += beams[n, i].conjugate() * beams[n, j]
            gains[i, j] = total
    # Sherman-Morrison takes the user's own streams out of Pi, so that one factorisation serves all users.
    for stream in range(rx if work.active[user] else 0):
        sinr = work.sinr[user, band, stream]
        own = work.weights[user] * sinr / (1 + sinr)
        boost = own / max(1 - own * gains[stream, stream].real, 1e-15)
        for j in range(rx):
            column[j] = gains[stream, j] * boost
        for matrix in (beams, gains):
            for n in range(len(matrix)):
                entry = matrix[n, stream]
                for j in range(rx):
                    matrix[n, j] += entry * column[j]
    diagonalise(gains, work.basis)


@part
def precode(work: Workspace, v: Complex, user: int, band: int) -> float:
    """(18) and (19), after `decompose`. Returns what the user's streams are worth at the present prices."""
    _, _, rx, tx = v.shape
    weight, factor, surplus = work.weights[user], work.priced, 0.0
    for stream in range(rx):
        beam = v[user, band, stream]
        gain = max(work.gains[stream, stream].real, 0.0)
        before = 0.0  # W = lambda (1 + before), in the basis of (17)
        for i in range(rx):
            before += power_of(work.basis[i, stream]) * work.sinr[user, band, i]
        if work.switching:
            sinr = math.sqrt(weight * (1 + before) * gain) - 1  # Psi^2 D^2
        else:
            sinr = before * math.sqrt(weight * gain / (1 + before))  # which has the same fixed points
        if sinr <= 1e-30:
            for n in range(tx):
                beam[n] = 0.0
            continue
        surplus += weight * math.log1p(sinr) - sinr / gain
        amplitude = math.sqrt(sinr) / gain
        for n in range(tx):
            total = 0j
            for i in range(rx):
                total += work.beams[n, i] * work.basis[i, stream]
            beam[n] = total * amplitude
        for n in range(tx - 1, -1, -1):
            entry = beam[n] * factor[n, n].real
            beam[n] = entry
            for m in range(n):
                beam[m] -= factor[n, m].conjugate() * entry
    return surplus
