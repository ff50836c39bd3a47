"""One step of `kernels.switching`, as the paper prints it."""

import numpy as np

from schedules.support.arrays import Complex, Integers, Real, adjoint


def step(h: Complex, ap_of_antenna: Integers, weights: Real, precoders: Complex, ap_prices: Real) -> Complex:
    """(13), (14) and (17) to (19), for `h` [users, rx, tx] and `precoders` [users, tx, rx].

    The noise and the power limits are 1, and the new precoders are scaled to the busiest AP's limit.
    """
    identity, wanted = np.eye(h.shape[1]), h @ precoders
    arriving = h[:, None] @ precoders
    signal = wanted @ adjoint(wanted)
    interference = identity + (arriving @ adjoint(arriving)).sum(axis=1) - signal  # (2)
    u = np.linalg.solve(interference + signal, wanted)  # (13)
    w = weights[:, None, None] * np.linalg.inv(identity - adjoint(u) @ wanted)  # (14)
    uwu = u @ w @ adjoint(u)
    mu = ap_prices / ap_prices.sum() * np.einsum("kii->", uwu).real
    leaks = adjoint(h) @ uwu @ h
    pi_root = _inverse_root(leaks.sum(axis=0) - leaks + np.diag(mu[ap_of_antenna]))
    r_root = _inverse_root(interference)
    f, d, g = np.linalg.svd(r_root @ h @ pi_root, full_matrices=False)  # (17)
    sinr = np.einsum("kii->ki", adjoint(f) @ r_root @ signal @ r_root @ f).real
    power = np.maximum(np.sqrt(weights[:, None] * (1 + sinr)) / d - d**-2, 0)  # (19)
    stepped = pi_root @ adjoint(g) * np.sqrt(power)[:, None]  # (18)
    return np.asarray(
        stepped / np.sqrt(np.bincount(ap_of_antenna, (abs(stepped) ** 2).sum(axis=(0, 2))).max())
    )


def _inverse_root(matrices: Complex) -> Complex:
    values, vectors = np.linalg.eigh(matrices)
    return np.asarray(vectors / np.sqrt(values)[:, None, :] @ adjoint(vectors))
