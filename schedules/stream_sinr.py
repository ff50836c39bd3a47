"""Each stream's SINR behind its linear MMSE combiner, with every other stream as interference.

Arrays are as in `schedules.rates`. The errors that an uncertainty adds are those of `expected_rates`.
"""

import numpy as np

from schedules.support.arrays import Complex, Flags, Integers, Real, adjoint
from schedules.uncertainty import Uncertainty

_BATCH_ENTRIES = 2**20


def stream_sinr(
    h: Complex,
    precoders: Complex,
    stream_user: Integers,
    ap_of_antenna: Integers,
    uncertainty: Uncertainty | None = None,
) -> Real:
    """[sets, subbands, streams], as power ratios; 0 for padding. `uncertainty` is whitened like `h`."""
    sinr = np.zeros((*precoders.shape[:2], precoders.shape[3]))
    for sets in batches(h, stream_user):
        users = stream_user[sets]
        sent = precoders[sets] * (users >= 0)[:, None, None]
        sinr[sets] = receive(stream_channels(h, users), sent, users, ap_of_antenna, uncertainty)[1]
    return sinr


def batches(h: Complex, stream_user: Integers) -> list[slice]:
    """Runs of sets that are small enough for memory."""
    (subbands, _, rx, tx), (sets, streams) = h.shape, stream_user.shape
    size = max(1, _BATCH_ENTRIES // (subbands * max(streams * rx, tx) * max(tx, streams)))
    return [slice(start, start + size) for start in range(0, sets, size)]


def stream_channels(h: Complex, stream_user: Integers) -> Complex:
    """The channel of each stream's user: [sets, subbands, streams, rx, tx]."""
    return np.ascontiguousarray(h[:, stream_user].swapaxes(0, 1))


def receive(
    channels: Complex,
    precoders: Complex,
    stream_user: Integers,
    ap_of_antenna: Integers,
    uncertainty: Uncertainty | None,
) -> tuple[Complex, Real]:
    """Unscaled MMSE combiners u [sets, subbands, streams, rx], used as u^H y, and the SINRs behind them."""
    arriving = arrive(channels, precoders)
    wanted = np.einsum("nfsrs->nfsr", arriving)
    own = same_user(stream_user)[:, None, :, None]
    covariance = interference(channels, arriving, precoders, own, stream_user, ap_of_antenna, uncertainty)
    combiners = solve_small(covariance, wanted)
    return combiners, np.maximum((wanted.conj() * combiners).real.sum(axis=3), 0)


def interference(
    channels: Complex,
    arriving: Complex,
    precoders: Complex,
    own: Flags,
    stream_user: Integers,
    ap_of_antenna: Integers,
    uncertainty: Uncertainty | None,
) -> Complex:
    """The expected covariance of the other streams and the noise: [sets, subbands, streams, rx, rx]."""
    streams, rx = channels.shape[2:4]
    others = ~np.eye(streams, dtype=bool)[:, None]
    if uncertainty is None:
        return _gram(arriving * others) + np.eye(rx)
    coherence = np.exp(-(uncertainty.phase_jitter_rad**2) / 2)
    coherent = arrive(channels, precoders * coherence[ap_of_antenna, None])
    covariance = _gram(np.where(own, arriving, coherent) * others)
    for ap in np.flatnonzero(coherence < 1):
        antennas = ap_of_antenna == ap
        leaking = arrive(channels[..., antennas], precoders[:, :, antennas]) * ~own
        covariance += (1 - coherence[ap] ** 2) * _gram(leaking)
    sent_mw = abs(precoders) ** 2
    distortion_mw = uncertainty.evm[ap_of_antenna] * sent_mw.sum(axis=3)
    covariance += _gram(channels * np.sqrt(distortion_mw)[:, :, None, None])
    error = uncertainty.estimation_error[stream_user][:, None][..., ap_of_antenna]
    noise = 1 + (error @ sent_mw * ~own[:, :, :, 0]).sum(axis=3) + (error @ distortion_mw[..., None])[..., 0]
    return np.asarray(covariance + noise[..., None, None] * np.eye(rx))


def same_user(stream_user: Integers) -> Flags:
    """[sets, streams, streams]."""
    return np.asarray(stream_user[:, :, None] == stream_user[:, None, :])


def arrive(channels: Complex, precoders: Complex) -> Complex:
    """H V for each of the channels [sets, subbands, any, rx, tx], in one product for each subband."""
    sets, subbands, count, rx, tx = channels.shape
    return (channels.reshape(sets, subbands, count * rx, tx) @ precoders).reshape(
        sets, subbands, count, rx, -1
    )


def solve_small(covariance: Complex, vectors: Complex) -> Complex:
    """Solve noise-plus-interference covariances. LAPACK's calls would cost most at the usual sizes."""
    if covariance.shape[-1] == 1:
        return np.asarray(vectors / covariance[..., 0].real)
    if covariance.shape[-1] > 2:
        return np.linalg.solve(covariance, vectors[..., None])[..., 0]
    first, cross = covariance[..., 0, 0].real, covariance[..., 1, 0]
    factor = cross / first
    rest = np.maximum(covariance[..., 1, 1].real - (factor * cross.conj()).real, 1)  # The noise is 1.
    lower = (vectors[..., 1] - factor * vectors[..., 0]) / rest
    return np.stack([vectors[..., 0] / first - factor.conj() * lower, lower], axis=-1)


def _gram(matrices: Complex) -> Complex:
    return matrices @ adjoint(matrices)
