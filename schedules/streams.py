"""Make a user's streams fit for a receiver that decodes each one on its own."""

import numpy as np

from schedules.rates import arrivals, covariances, memberships
from schedules.support.arrays import Complex, Integers, adjoint

_SILENT = 1e-7  # Of the rate that the stream's user has in the set.


def separate_streams(h: Complex, precoders: Complex, stream_user: Integers) -> tuple[Complex, Integers]:
    """Rotate each user's streams until their MMSE errors (5) are uncorrelated, and drop the silent ones.

    Rate (3) stays, and becomes the sum of log2(1 + SINR) over the user's streams.
    """
    rotated, stream_nats = precoders.copy(), np.zeros(stream_user.shape)
    for sets, users, own in memberships(h, stream_user):
        arriving = arrivals(h, precoders, sets, users)
        inverse = np.linalg.inv(covariances(arriving, own)[1])
        for count in np.unique(own.sum(axis=1)):
            pairs = np.flatnonzero(own.sum(axis=1) == count)
            rows, columns = sets[pairs, None], np.nonzero(own[pairs])[1].reshape(-1, count)
            wanted = np.moveaxis(arriving[pairs[:, None], :, :, columns], 1, 3)
            sinr, basis = np.linalg.eigh(adjoint(wanted) @ inverse[pairs] @ wanted)
            own_precoders = np.moveaxis(precoders[rows, :, :, columns], 1, 3)
            rotated[rows, :, :, columns] = np.moveaxis(own_precoders @ basis[..., ::-1], 3, 1)
            nats = np.log1p(np.maximum(sinr[..., ::-1], 0)).sum(axis=1)
            stream_nats[rows, columns] = np.where(nats > _SILENT * nats.sum(axis=1, keepdims=True), nats, 0)
    live = stream_nats > 0
    order = np.argsort(~live, axis=1, kind="stable")[:, : max(1, live.sum(axis=1).max(initial=0))]
    rotated *= live[:, None, None, :]
    return (
        np.take_along_axis(rotated, order[:, None, None, :], axis=3),
        np.take_along_axis(np.where(live, stream_user, -1), order, axis=1),
    )
