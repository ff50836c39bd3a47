"""The textbook precoders: zero-forcing, regularised zero-forcing and maximum-ratio transmission.

Channels are whitened and scaled so that the noise and every AP's power limit are 1, as `Problem.unit_h` is.
A user of several antennas takes one stream on each of its eigenmodes.
"""

import numpy as np

from schedules.errors import InputError
from schedules.rates import ap_powers
from schedules.support.arrays import Complex, Integers, Real, adjoint

METHODS = ("zf", "rzf", "mrt")
_INDEPENDENT = 1e-12  # A row with less than this part of its power outside the others' span cannot be nulled.


def linear_precoder(
    method: str, unit_h: Complex, ap_of_antenna: Integers, weights: Real | None = None
) -> tuple[Complex, Integers]:
    """One slot for all users: precoders [subbands, tx, streams], and the user of each stream.

    Each stream's power follows its user's weight. Zero-forcing cannot null more streams than the channel
    has dimensions, so it keeps those that semi-orthogonal selection picks first.
    """
    subbands, users, rx, tx = unit_h.shape
    rows, stream_user = eigenmodes(unit_h)[0].reshape(subbands, -1, tx), np.repeat(np.arange(users), rx)
    powers = np.ones(users * rx) if weights is None else np.asarray(weights, float)[stream_user]
    kept = np.flatnonzero(rows.any(axis=(0, 2)) & (powers > 0))
    if method == "zf":
        order = semi_orthogonal(rows, powers[None], min(len(kept), tx))[0]
        kept = np.sort(order[order >= 0])
    precoders = beams(method, rows[None, :, kept], ap_of_antenna, powers[None, kept])[0]
    return precoders, stream_user[kept]


def eigenmodes(unit_h: Complex) -> tuple[Complex, Complex]:
    """For each user U^H H [subbands, users, rx, tx] and U^H, strongest first, and zero beyond its rank."""
    left, gains, _ = np.linalg.svd(unit_h, full_matrices=False)
    combiners = np.zeros((*unit_h.shape[:3], unit_h.shape[2]), complex)
    combiners[:, :, : gains.shape[2]] = (
        adjoint(left) * (gains**2 > _INDEPENDENT * gains[..., :1] ** 2)[..., None]
    )
    return combiners @ unit_h, combiners


def beams(method: str, rows: Complex, ap_of_antenna: Integers, powers: Real) -> Complex:
    """Precoders [sets, subbands, tx, streams], scaled until each set's most loaded AP is at its limit.

    With G the streams' `rows` [sets, subbands, streams, tx], the beams are the columns of G^H for `mrt`, of
    G^H (G G^H)^-1 for `zf`, and of G^H (G G^H + streams / total power I)^-1 for `rzf`. Each is given a
    power in proportion to `powers` [sets, streams], where 0 marks padding.
    """
    if method not in METHODS:
        raise InputError(f"method is {method!r}. Choose from {', '.join(METHODS)}.")
    rows = rows * (powers > 0)[:, None, :, None]
    if method == "zf":
        lengths = np.linalg.norm(rows, axis=3, keepdims=True)
        directions = np.linalg.pinv(rows / np.where(lengths > 0, lengths, 1), rcond=_INDEPENDENT)
    elif method == "rzf":
        loading = np.maximum((powers > 0).sum(axis=1), 1) / (ap_of_antenna.max() + 1)
        gram = rows @ adjoint(rows) + loading[:, None, None, None] * np.eye(rows.shape[2])
        directions = adjoint(np.linalg.solve(gram, rows))
    else:
        directions = adjoint(rows)
    lengths = np.linalg.norm(directions, axis=2, keepdims=True)
    precoders = directions / np.where(lengths > 0, lengths, 1) * np.sqrt(powers)[:, None, None, :]
    peak = ap_powers(precoders, ap_of_antenna).max(axis=1)
    return np.asarray(precoders / np.sqrt(np.where(peak > 0, peak, 1))[:, None, None, None])


def coordinated_beams(
    method: str, rows: Complex, ap_of_antenna: Integers, powers: Real, serving_ap: Integers
) -> Complex:
    """`beams` without joint transmission: each stream leaves its `serving_ap` [sets, streams] alone."""
    precoders = np.zeros(adjoint(rows).shape, complex)
    for ap in np.unique(serving_ap):
        antennas, alone = ap_of_antenna == ap, np.zeros(np.count_nonzero(ap_of_antenna == ap), np.int64)
        own = beams(method, rows[..., antennas], alone, powers) * (serving_ap == ap)[:, None, None]
        load = ap_powers(own, alone)[:, 0]
        precoders[:, :, antennas] = own / np.sqrt(np.where(load > 0, load, 1))[:, None, None, None]
    return precoders


def semi_orthogonal(rows: Complex, weights: Real, count: int, first: Integers | None = None) -> Integers:
    """[orders, count]: streams of `rows` [subbands, streams, tx], each the best outside the span of the last.

    There is one order for each row of `weights` [orders, streams], and it starts from `first` if that is
    given. Once no independent stream is left, it goes on with -1.
    """
    whole = (abs(rows) ** 2).sum(axis=2).mean(axis=0)
    free, orders = np.tile(whole, (len(weights), 1)), np.full((len(weights), count), -1)
    basis = np.zeros((len(weights), len(rows), count, rows.shape[2]), complex)
    for place in range(count):
        merit = np.where(free > _INDEPENDENT * whole, weights * np.log1p(abs(free)), 0).astype(np.float32)
        best = merit.argmax(axis=1) if place or first is None else first
        orders[:, place] = np.where(merit[np.arange(len(best)), best] > 0, best, -1)
        axis, known = rows[:, best].swapaxes(0, 1)[:, :, None], basis[:, :, :place]
        for _ in range(2):  # Once leaves a nearly dependent row far from orthogonal.
            axis = axis - axis @ adjoint(known) @ known
        basis[:, :, place] = axis[:, :, 0] / (np.linalg.norm(axis, axis=3) + 1e-300)
        free -= (abs(rows @ basis[:, :, place].conj().transpose(1, 2, 0)) ** 2).mean(axis=0).T
        free[np.arange(len(best)), best] = 0
    return orders
