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
    rows, stream_user = eigenmodes(unit_h).reshape(subbands, -1, tx), np.repeat(np.arange(users), rx)
    powers = np.ones(users * rx) if weights is None else np.asarray(weights, float)[stream_user]
    kept = np.flatnonzero(rows.any(axis=(0, 2)) & (powers > 0))
    if method == "zf":
        kept = kept[_semi_orthogonal(rows[:, kept], powers[kept])]
    precoders = beams(method, rows[None, :, kept], ap_of_antenna, powers[None, kept])[0]
    return precoders, stream_user[kept]


def eigenmodes(unit_h: Complex) -> Complex:
    """U^H H for each user: [subbands, users, rx, tx], strongest first. Rows beyond its rank are zero."""
    _, gains, directions = np.linalg.svd(unit_h, full_matrices=False)
    gains = np.where(gains**2 > _INDEPENDENT * gains[..., :1] ** 2, gains, 0)
    modes = np.zeros(unit_h.shape, complex)
    modes[:, :, : gains.shape[2]] = gains[..., None] * directions
    return modes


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


def _semi_orthogonal(rows: Complex, weights: Real) -> Integers:
    """Streams of `rows` [subbands, streams, tx], each the best outside the span of those before it."""
    rest, whole = rows.copy(), (abs(rows) ** 2).sum(axis=(0, 2))
    chosen = []
    for _ in range(min(rows.shape[1:])):
        free = (abs(rest) ** 2).sum(axis=(0, 2))
        merit = np.where(free > _INDEPENDENT * whole, weights * np.log1p(free / len(rows)), 0)
        if not merit.any():
            break
        chosen.append(best := merit.argmax())
        axis = rest[:, best, None] / (np.linalg.norm(rest[:, best], axis=1)[:, None, None] + 1e-300)
        rest -= rest @ adjoint(axis) * axis
    return np.sort(np.array(chosen, np.int64))
