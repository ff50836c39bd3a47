"""What users get from communication sets: rates by equation (3), and the MMSE combiners of (13).

Throughout, `h` is the whitened channel [subbands, users, rx, tx], `precoders` are
[sets, subbands, tx, streams] in sqrt(mW), and `stream_user` is [sets, streams] with -1 as padding.
"""

from collections.abc import Iterator

import numpy as np

from schedules.support.arrays import Complex, Flags, Integers, Real, adjoint
from schedules.uncertainty import Uncertainty

_BATCH_ENTRIES = 2**19


def set_rates(h: Complex, precoders: Complex, stream_user: Integers) -> Real:
    """Equation (3), mean over subbands: [sets, users] in bit/s/Hz."""
    rates = np.zeros((len(precoders), h.shape[1]))
    for sets, users, own in memberships(h, stream_user):
        signal, interference = covariances(arrivals(h, precoders, sets, users), own)
        rates[sets, users] = _rate(signal, interference)
    return rates


def expected_rates(
    h: Complex, precoders: Complex, stream_user: Integers, ap_of_antenna: Integers, uncertainty: Uncertainty
) -> Real:
    """Equation (3) with the expected interference covariance in place of (2): [sets, users].

    A receiver learns its own streams' channel from pilots, so errors count through what they leak from
    the other users' streams. Distortion comes from all streams. Since (3) is convex in the covariance,
    this errs on the low side of the mean rate. `uncertainty` is whitened like `h`.
    """
    rates = np.zeros((len(precoders), h.shape[1]))
    coherence = np.exp(-(uncertainty.phase_jitter_rad**2) / 2)  # The mean of exp(j phase).
    for sets, users, own in memberships(h, stream_user):
        channel, sent = h[:, users].swapaxes(0, 1), precoders[sets]
        leaking = sent * ~own[:, None, None, :]
        signal = _gram(channel @ (sent - leaking))
        interference = _gram(channel * coherence[ap_of_antenna] @ leaking)
        for ap in np.flatnonzero(coherence < 1):
            antennas = ap_of_antenna == ap
            interference += (1 - coherence[ap] ** 2) * _gram(channel[..., antennas] @ leaking[:, :, antennas])
        distortion_mw = uncertainty.evm[ap_of_antenna] * (abs(sent) ** 2).sum(axis=3)
        interference += _gram(channel * np.sqrt(distortion_mw)[:, :, None])
        error = uncertainty.estimation_error[users][:, None, ap_of_antenna]
        noise = 1 + (error * ((abs(leaking) ** 2).sum(axis=3) + distortion_mw)).sum(axis=2)
        rates[sets, users] = _rate(signal, interference + noise[..., None, None] * np.eye(h.shape[2]))
    return rates


def user_totals(by_stream: Real, stream_user: Integers, users: int) -> Real:
    """[sets, users], the sum of `by_stream` [sets, streams] over each user's streams."""
    sets, streams = np.nonzero(stream_user >= 0)
    cells = sets * users + stream_user[sets, streams]
    totals = np.bincount(cells, by_stream[sets, streams], len(stream_user) * users)
    return np.asarray(totals.reshape(-1, users), float)


def mmse_combiners(h: Complex, precoders: Complex, stream_user: Integers) -> Complex:
    """The rows of U^H in (13): [sets, subbands, streams, rx]. A stream's estimate is its row times y."""
    combiners = np.zeros((*precoders.shape[:2], precoders.shape[3], h.shape[2]), complex)
    for sets, users, own in memberships(h, stream_user):
        arriving = arrivals(h, precoders, sets, users)
        filters = np.linalg.inv(_gram(arriving) + np.eye(h.shape[2])) @ arriving
        member, stream = np.nonzero(own)
        combiners[sets[member], :, stream] = filters[member, :, :, stream].conj()
    return combiners


def ap_powers(precoders: Complex, ap_of_antenna: Integers) -> Real:
    """What each AP sends in each set, mean over subbands: [sets, APs] in mW."""
    antenna_mw = sum(np.einsum("nstd,nstd->nt", part, part) for part in (precoders.real, precoders.imag))
    belongs = ap_of_antenna[:, None] == np.arange(ap_of_antenna.max() + 1)
    return np.asarray(antenna_mw @ belongs / precoders.shape[1])


def within_limits(precoders: Complex, ap_of_antenna: Integers, ap_power_mw: Real) -> Complex:
    """Each set scaled down, in double precision, if that is needed to keep its APs' limits."""
    precoders = precoders.astype(complex)
    load = (ap_powers(precoders, ap_of_antenna) / ap_power_mw).max(axis=1)
    return np.asarray(precoders / np.sqrt(np.maximum(load, 1))[:, None, None, None])


def memberships(h: Complex, stream_user: Integers) -> Iterator[tuple[Integers, Integers, Flags]]:
    """Batches of (set, user) pairs, small enough for memory, with flags [pairs, streams] on own streams."""
    subbands, user_count, rx, tx = h.shape
    codes = stream_user + user_count * np.arange(len(stream_user))[:, None]
    sets, users = np.divmod(np.unique(codes[stream_user >= 0]), user_count)
    size = max(1, _BATCH_ENTRIES // (subbands * tx * max(rx, stream_user.shape[1])))
    for start in range(0, len(sets), size):
        batch = slice(start, start + size)
        yield sets[batch], users[batch], stream_user[sets[batch]] == users[batch, None]


def arrivals(h: Complex, precoders: Complex, sets: Integers, users: Integers) -> Complex:
    """H_k V for each pair: [pairs, subbands, rx, streams]."""
    return h[:, users].swapaxes(0, 1) @ precoders[sets]


def covariances(arriving: Complex, own: Flags) -> tuple[Complex, Complex]:
    """The covariance of the user's own signal, and (2), that of interference plus noise."""
    wanted = arriving * own[:, None, None, :]
    return _gram(wanted), _gram(arriving - wanted) + np.eye(arriving.shape[2])


def _gram(matrices: Complex) -> Complex:
    return matrices @ adjoint(matrices)


def _rate(signal: Complex, interference: Complex) -> Real:
    nats = np.linalg.slogdet(signal + interference)[1] - np.linalg.slogdet(interference)[1]
    return np.asarray(np.maximum(nats.mean(axis=1), 0) / np.log(2))
