"""`kernels.wmmse.grow` for one set on ideal radios, with B inverted afresh for each new stream."""

import numpy as np

from schedules.kernels.wmmse.grow import LEAST_POWER
from schedules.support.arrays import Complex, Integers, Real, adjoint


def add_streams(
    h: Complex, prices: Real, stream_user: Integers, receivers: Complex, antenna_prices: Real, most: int
) -> tuple[Integers, Complex]:
    """The stream users and receivers [subbands, streams, rx] with up to `most` more. The first is forced.

    Args:
        h: [subbands, users, rx, tx], with noise and power limits of 1. Every user is a candidate.
        antenna_prices: [tx], the diagonal of D.
    """
    for added in range(most):
        effective = np.einsum("fsr,fsrn->fsn", receivers.conj(), h[:, stream_user])
        inverse = np.linalg.inv(np.diag(antenna_prices) + adjoint(effective) @ effective)
        beams = inverse @ adjoint(effective)
        uplink_mse = 1 - np.einsum("fsn,fns->fs", effective, beams).real

        values, vectors = np.linalg.eigh(h @ inverse[:, None] @ adjoint(h))
        strength, direction = values[..., -1], vectors[..., -1]
        power = np.maximum(prices - 1 / strength, LEAST_POWER * prices)  # water-filling
        gain = prices * np.log1p(power * strength) - power
        overlap = np.einsum("fkr,fkrn,fns->fks", direction.conj(), h, beams)
        rise = (power / (1 + power * strength))[..., None] * abs(overlap) ** 2 / uplink_mse[:, None]
        merit = (gain - rise / np.sqrt(1 + rise) @ prices[stream_user]).sum(axis=0)

        best = merit.argmax()
        if added and merit[best] <= 0:
            break
        stream_user = np.append(stream_user, best)
        receivers = np.hstack([receivers, (direction * np.sqrt(power)[..., None])[:, [best]]])
    return stream_user, receivers
