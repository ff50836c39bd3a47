"""`kernels.wmmse` for one set. A few large sets run here too, since BLAS is faster than half-empty lanes.

A set is a list of streams. Its state is the receivers [subbands, streams, rx], which are the combiners of
(13) times the roots of the weights of (14), and the APs' prices. Beams [subbands, streams, tx] are conjugated
precoders. Each inverse is as small as the streams or the antennas, whichever are fewer, so with antennas to
spare a step is linear in them. docs/model.md has the equations.
"""

import numpy as np

from schedules.kernels.wmmse.layout import UnitChannels
from schedules.kernels.wmmse.receive import MOMENTUM, SILENT_SINR
from schedules.kernels.wmmse.transmit import LEAST_MSE, LEAST_PRICE, LEVERAGE_GAIN, LOADING, TINY
from schedules.support.arrays import Complex, Integers, Real, adjoint, regularised


class OneSet:
    """The channels of one set's streams, and the two halves of a WMMSE step on them."""

    def __init__(self, channels: UnitChannels, stream_user: Integers, weights: Real) -> None:
        """`weights` has the price of each stream's user."""
        self._channels, self._weights, self._stream_user = channels, weights, stream_user
        self._users, self._member = np.unique(stream_user, return_inverse=True)
        self._own = self._member == np.arange(len(self._users))[:, None]
        self._first_antennas, antennas = channels.ap_edges[:-1], np.diff(channels.ap_edges)
        self._ap_of_antenna = np.repeat(np.arange(len(antennas)), antennas)
        # The antennas [APs, antennas of each] of the APs of each size, which are solved as one batch.
        self._blocks = [
            self._first_antennas[antennas == size, None] + np.arange(size)
            for size in (() if channels.diagonal else np.unique(antennas))
        ]
        h = channels.h[self._users].view(np.complex64)
        self._h = np.ascontiguousarray(h.reshape(*h.shape[:2], -1, antennas.sum()).swapaxes(0, 1))
        self._stream_h = self._h[:, self._member]

    def tune(
        self, receivers: Complex, ap_prices: Real, steps: int, feasible: bool
    ) -> tuple[Complex, Complex, Real, Real]:
        """Beams, receivers, AP prices and SINRs. If `feasible`, the last step keeps the limits."""
        last = receivers
        sinr: Real = np.zeros(receivers.shape[:2])
        for step in range(steps):
            momentum = (MOMENTUM * sinr / (1 + sinr)).astype(np.float32)[..., None]
            receivers, last = receivers + momentum * (receivers - last), receivers
            beams, ap_prices = self.transmit(receivers, ap_prices, feasible and step == steps - 1)
            receivers, sinr = self.receive(beams)
        return beams, receivers, ap_prices, sinr

    def transmit(self, receivers: Complex, ap_prices: Real, feasible: bool) -> tuple[Complex, Real]:
        """(15) and (16): the beams are the MMSE receivers of the dual uplink, whose errors set the powers."""
        mu = np.maximum(ap_prices / ap_prices.sum(), LEAST_PRICE / len(ap_prices))
        mu = mu * max(np.vdot(receivers, receivers).real / len(receivers), TINY)
        effective = (receivers.conj()[:, :, None] @ self._stream_h)[:, :, 0]
        beams, uplink_mse = self._find_beams(effective, receivers, mu)
        leverage = self._by_ap((beams * effective.conj()).real) / np.diff(self._channels.ap_edges)
        beams *= np.sqrt(self._weights / uplink_mse).astype(np.float32)[..., None]
        power = self._by_ap(_squared(beams))
        mean = max(power @ mu / mu.sum(), TINY)
        divisor = np.maximum(power, mean)
        if self._channels.joint:  # One factor for all APs keeps the nulls that they form together.
            divisor[:] = divisor.max() if feasible else mean
        beams *= (divisor**-0.5).astype(np.float32)[self._ap_of_antenna]
        ratio = np.sqrt(np.maximum(power / mean, 1e-2))
        return beams, mu * ratio * (1 + LEVERAGE_GAIN * leverage.clip(0, 1) * (np.minimum(ratio, 2) - 1))

    def _by_ap(self, values: Real) -> Real:
        """The sum over streams and over each AP's antennas, and the mean over subbands."""
        return np.add.reduceat(values.sum(axis=(0, 1)), self._first_antennas, dtype=float) / len(values)

    def _find_beams(self, effective: Complex, receivers: Complex, mu: Real) -> tuple[Complex, Real]:
        channels, ap_of = self._channels, self._ap_of_antenna
        cost = mu[None, None, ap_of]
        if channels.robust:
            error = _squared(receivers).sum(axis=2) @ channels.estimation_error[self._stream_user]
            cost = cost + (error[:, ap_of] + channels.evm[ap_of] * _squared(effective).sum(axis=1))[:, None]
        divided = effective * (1 / cost).astype(np.float32 if channels.diagonal else float)
        for antennas in self._blocks:
            leak = channels.incoherence[ap_of[antennas[:, :1, None]]] if channels.joint else 1.0
            by_ap = (np.moveaxis(rows[..., antennas], 2, 1) for rows in (divided, effective))
            divided[..., antennas] = np.moveaxis(regularised(next(by_ap), leak * next(by_ap)), 1, 2)
        if not channels.joint:  # D holds all of G^H G that counts, so G D^-1 is the beams already.
            beams = divided * channels.serves[self._stream_user][:, ap_of]
        elif effective.shape[1] > effective.shape[2]:
            beams = regularised(divided.astype(complex), effective)
        else:
            divided = divided.astype(np.complex64, copy=False)
            gram = divided @ adjoint(effective)
            diagonal = np.einsum("fss->fs", gram)
            diagonal[:] = diagonal.real * LOADING + 1
            mse = np.linalg.inv(gram)
            return mse @ divided, np.maximum(np.einsum("fss->fs", mse).real, LEAST_MSE)
        uplink_mse = 1 - np.vecdot(effective, beams).real
        return beams.astype(np.complex64), np.maximum(uplink_mse, LEAST_MSE)

    def receive(self, beams: Complex, *, cancel: bool = False) -> tuple[Complex, Real]:
        """(13) and (14): new receivers, and the SINRs [subbands, streams].

        With `cancel`, a user removes its earlier streams, so that its streams' rates add up to equation (3).
        """
        streams, member = np.arange(len(self._member)), self._member
        arriving = self._arriving(beams)
        noise: Complex = np.eye(self._h.shape[2], dtype=complex)
        if self._channels.robust:
            arriving, noise = self._with_errors(arriving, beams)
        wanted = arriving.transpose(0, 1, 3, 2)[:, member, streams]
        removed = wanted[..., None] * wanted[..., None, :].conj()
        if cancel:
            removed = (np.tril(self._own[member]) @ removed.reshape(*wanted.shape[:2], -1)).reshape(
                removed.shape
            )
        covariance = (arriving @ adjoint(arriving) + noise)[:, member] - removed
        whitened = np.linalg.solve(covariance, wanted[..., None])[..., 0]
        sinr = np.maximum(np.vecdot(wanted, whitened).real, 0)
        scale = np.sqrt(self._weights / (1 + sinr)) * (sinr > SILENT_SINR)
        return (whitened * scale[..., None]).astype(np.complex64), sinr

    def _arriving(self, beams: Complex) -> Complex:
        """H V: [subbands, users, rx, streams], in double precision for the covariances."""
        subbands, users, rx, tx = self._h.shape
        product = self._h.reshape(subbands, -1, tx) @ adjoint(beams)
        return np.asarray(product.reshape(subbands, users, rx, -1), complex)

    def _with_errors(self, arriving: Complex, beams: Complex) -> tuple[Complex, Complex]:
        """What arrives coherently, and the covariance of the rest, as in `schedules.rates.expected_rates`."""
        channels, ap_of, others = self._channels, self._ap_of_antenna, ~self._own[:, None]
        h, power = self._h.astype(complex), _squared(beams)
        distortion = power.sum(axis=1, keepdims=True) * channels.evm[ap_of]
        leaking = (others[:, 0] @ power + distortion) * channels.estimation_error[self._users][:, ap_of]
        noise = (1 + leaking.sum(axis=2))[..., None, None] * np.eye(h.shape[2])
        noise = noise + h * distortion[:, None] @ adjoint(h)
        if not channels.incoherence.any():
            return arriving, noise
        for antennas in self._blocks:
            spread = np.sqrt(channels.incoherence[ap_of[antennas]])
            rows = np.moveaxis((self._h[..., antennas] * spread).reshape(len(h), -1, *antennas.shape), 2, 1)
            from_ap = rows @ np.moveaxis(beams[..., antennas].conj(), 1, 3)
            from_ap = from_ap.reshape(len(h), len(antennas), *arriving.shape[1:]) * others
            jitter = np.moveaxis(from_ap, 1, 3).reshape(*h.shape[:3], -1).astype(complex)
            noise += jitter @ adjoint(jitter)
        return np.where(others, self._arriving(beams * channels.coherence[ap_of]), arriving), noise


def _squared(values: Complex) -> Real:
    return np.asarray(values.real**2 + values.imag**2)
