"""Beams and powers that meet given SINRs with the least power, by uplink-downlink duality.

With combiners and beams fixed, stream s has SINR a_s p_s / (1 + sum_j A_sj p_j). In the logarithms of the
powers its Jacobian is I - W, where W_sj is the part of s's interference and noise that comes from j. That
matrix always has a positive inverse. It gives Newton's step on the powers, and its transpose gives what
each stream's SINR costs in priced power, and so the powers of the dual uplink, whose MMSE receivers are the
next beams.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from schedules.power_control.sets import McsSets
from schedules.problem import CommunicationSet, Problem, stack_sets
from schedules.rate_table import RateTable, information
from schedules.rates import ap_powers, user_totals
from schedules.stream_sinr import receive, same_user, stream_sinr
from schedules.support.arrays import Complex, Integers, Real, adjoint

_MARGIN_DB = 0.002  # Over each threshold, so that no rounding error costs a step.
_LARGEST_POWER_STEP = 3.0  # In nepers.
_LEAST_AP_PRICE = 1e-4  # Of the mean. A price of zero could never rise again.
_REPRICING_EXPONENT = 0.5  # Under 1, or the prices would swing.
_FAINTEST_SUBBAND = 1e-3  # Of the stream's mean SINR.
_MOST_SCALINGS = 12
_TINY = 1e-100


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    """Sets as they are received, to first order. Arrays are [sets, subbands, streams] unless stated.

    Attributes:
        rows: [sets, subbands, streams, tx], u^H H for combiners u of length 1.
        coupling: [sets, subbands, streams, streams], the power that each stream receives from each other.
        ap_load: [sets, subbands, APs, streams], what each stream takes of each AP's limit.
        response: [sets, subbands, streams, streams], (I - W)^-1.
        cost: the rise in priced power for a rise of 1 in the logarithm of the SINR.
    """

    sets: McsSets
    rows: Complex
    signal: Real
    coupling: Real
    sinr: Real
    ap_load: Real
    response: Real
    cost: Real

    @property
    def loads(self) -> Real:
        """[sets, APs], power over limit."""
        return np.asarray(self.ap_load.sum(axis=(1, 3)))

    def loads_after(self, factors: Real) -> Real:
        """`loads` with each stream's power on each subband multiplied by `factors`."""
        return np.asarray((self.ap_load @ factors[..., None]).sum(axis=1)[..., 0])

    @property
    def uplink_power(self) -> Real:
        return np.asarray(self.cost * self.sinr / self.signal * self.signal.shape[1])


class Downlink:
    """A problem's channels, with every AP's limit and the noise scaled to 1.

    Attributes:
        ladder: the useful rows of the problem's table, from the slowest up.
        serves: [users, tx], 1 where an antenna may send to a user.
    """

    def __init__(self, problem: Problem, table: RateTable) -> None:
        rows = table.useful_rows
        self.ladder = RateTable(table.snr_db[rows] + _MARGIN_DB / 2, table.rates[rows])
        self.amplitude, self.ap_power_mw = problem.amplitude[:, None], problem.ap_power_mw
        self.h, self.ap_of_antenna, self.aps = problem.unit_h, problem.ap_of_antenna, problem.aps
        self._belongs = (self.ap_of_antenna == np.arange(self.aps)[:, None]).astype(float)
        errors = problem.uncertainty
        self.errors = errors and replace(
            errors, estimation_error=errors.estimation_error * problem.ap_power_mw
        )
        self._coherence = np.exp(-(errors.phase_jitter_rad**2) / 2) if errors else np.ones(self.aps)
        joint = problem.joint_transmission
        self.serves = np.ones((problem.users, problem.tx)) if joint else self._belongs[problem.strongest_ap]
        self._joint = joint or self.aps == 1
        between_aps = self._coherence[self.ap_of_antenna] * self._joint
        self._correlation = np.where(self._belongs.T @ self._belongs, 1, np.outer(between_aps, between_aps))

    def measured(self, precoders: Complex, user: Integers) -> McsSets:
        """Streams at the steps that they reach as they are. Those that reach none stay, with step -1."""
        sinr = stream_sinr(self.h, precoders, user, self.ap_of_antenna, self.errors)
        ap_price = np.maximum(ap_powers(precoders, self.ap_of_antenna), _LEAST_AP_PRICE)
        ap_price /= ap_price.sum(axis=1, keepdims=True)
        return McsSets(user, self.ladder.mcs(sinr, axis=1), precoders, ap_price)

    def imported(self, sets: Sequence[CommunicationSet]) -> McsSets:
        precoders, user = stack_sets(sets)
        sent = precoders.any(axis=(1, 2)) & (user >= 0)
        return self.measured(
            precoders * sent[:, None, None] / self.amplitude, np.where(sent, user, -1)
        ).packed()

    def exported(self, sets: McsSets) -> list[CommunicationSet]:
        return [
            CommunicationSet(precoders[:, :, user >= 0] * self.amplitude, user[user >= 0])
            for precoders, user in zip(sets.precoders, sets.user, strict=True)
        ]

    def rates(self, sets: McsSets) -> Real:
        """[sets, users] in bit/s/Hz."""
        return user_totals(self.ladder.rate_of(sets.step), sets.user, self.h.shape[1])

    def operate(self, sets: McsSets, channels: Complex) -> OperatingPoint:
        """`channels` are the `stream_channels` of the sets."""
        streams = sets.user.shape[1]
        if channels.shape[3] == 1:
            rows = channels[:, :, :, 0]
        else:
            combiners = receive(channels, sets.precoders, sets.user, self.ap_of_antenna, self.errors)[0]
            combiners /= np.sqrt(power(combiners).sum(axis=3, keepdims=True)) + _TINY
            rows = (combiners.conj()[..., None, :] @ channels)[..., 0, :]
        coupling, sent = power(rows @ sets.precoders), power(sets.precoders)
        signal = np.einsum("nfss->nfs", coupling) + _TINY
        coupling *= 1 - np.eye(streams)
        if self.errors:
            coupling = self._expected_coupling(sets, rows, coupling, sent)
        noise = 1 + coupling.sum(axis=3)
        response = np.linalg.inv(np.eye(streams) - coupling / (noise[..., None] * (1 + 1e-12)))
        ap_load = self._belongs @ sent / sent.shape[1]
        cost = (sets.ap_price[:, None, None] @ ap_load @ response)[:, :, 0]
        return OperatingPoint(
            sets, rows, signal, coupling, signal / noise, ap_load, response, np.maximum(cost, 0)
        )

    def _expected_coupling(self, sets: McsSets, rows: Complex, nominal: Real, sent: Real) -> Real:
        assert self.errors is not None
        ap_of_antenna, coherence = self.ap_of_antenna, self._coherence
        error = self.errors.estimation_error[sets.user][:, None][..., ap_of_antenna]
        leaking = power(rows * coherence[ap_of_antenna] @ sets.precoders) + error @ sent
        for ap in np.flatnonzero(coherence < 1):
            antennas = ap_of_antenna == ap
            leaking += (1 - coherence[ap] ** 2) * power(rows[..., antennas] @ sets.precoders[:, :, antennas])
        distortion = (power(rows) + error) * self.errors.evm[ap_of_antenna] @ sent
        return np.asarray(np.where(same_user(sets.user)[:, None], nominal, leaking) + distortion)

    def targets(self, now: OperatingPoint, step: Integers, reshaping: float) -> Real:
        """SINRs [sets, subbands, streams] whose effective value is the threshold of `step`.

        `reshaping` moves SINR towards the subbands where information is cheap, as water-filling does.
        """
        sinr = now.sinr + _FAINTEST_SUBBAND * now.sinr.mean(axis=1, keepdims=True)
        sinr = self.scaled_to_steps(sinr + _TINY, step)
        if not reshaping or sinr.shape[1] == 1:
            return sinr
        slope = _information_slope(sinr, self.ladder.saturation[step][:, None])
        worth = np.log(slope / (now.cost + _TINY) + _TINY)
        worth -= np.median(worth, axis=1, keepdims=True)
        return self.scaled_to_steps(sinr * np.exp(reshaping * worth.clip(-2, 2)), step)

    def scaled_to_steps(self, sinr: Real, step: Integers) -> Real:
        """Each stream's SINRs times the factor that makes their effective value the threshold of its step."""
        threshold = self.ladder.thresholds[step][:, None] * 10 ** (_MARGIN_DB / 20)
        if sinr.shape[1] == 1:
            return np.asarray(threshold)
        saturation = self.ladder.saturation[step][:, None]
        needed = information(threshold, saturation)
        sinr = sinr * threshold / (sinr.mean(axis=1, keepdims=True) + _TINY)
        for _ in range(_MOST_SCALINGS):
            missing = needed - information(sinr, saturation).mean(axis=1, keepdims=True)
            slope = _information_slope(sinr, saturation).mean(axis=1, keepdims=True)
            change = np.clip(missing / (slope + _TINY), -1.5, 1.5) * (step >= 0)[:, None]
            sinr = sinr * np.exp(change)
            if abs(change).max(initial=0) < 1e-3:  # Newton's next step would be its square.
                break
        return np.asarray(sinr)

    def power_step(
        self, now: OperatingPoint, step: Integers, targets: Real, most_margin: float
    ) -> tuple[Real, Real]:
        """Factors on the powers, and the SINRs that they give. No AP exceeds its limit.

        All streams get the same margin over their `targets`: as much as the limits allow, up to
        `most_margin` nepers.
        """
        live = (step >= 0)[:, None] & (now.sinr > _TINY * 1e10)
        shortfall = np.log(targets / now.sinr, out=np.zeros(now.sinr.shape), where=live)
        slopes = now.response @ np.stack([shortfall, live * 1.0], axis=3)
        ap_load = now.ap_load * live[:, :, None]
        loads = ap_load.sum(axis=(1, 3)) + _TINY
        load_slopes = (ap_load @ slopes).sum(axis=1) / loads[..., None]
        room = (-np.log(loads) - load_slopes[..., 0]) / (load_slopes[..., 1] + _TINY)
        margin = np.minimum(room.min(axis=1), most_margin)
        change = slopes[..., 0] + margin[:, None, None] * slopes[..., 1]
        factors = np.exp(change.clip(-4 * _LARGEST_POWER_STEP, _LARGEST_POWER_STEP)) * live
        peak = now.loads_after(factors).max(axis=1)
        factors /= np.maximum(peak, 1)[:, None, None]
        return factors, now.signal * factors / (1 + (now.coupling @ factors[..., None])[..., 0])

    def repriced(self, now: OperatingPoint, factors: Real) -> Real:
        """The APs' prices, raised where the load is above the priced mean."""
        loads = now.loads_after(factors) + _TINY
        mean = (now.sets.ap_price * loads).sum(axis=1, keepdims=True)
        prices = now.sets.ap_price * np.clip(loads / mean, 1e-2, 1e2) ** _REPRICING_EXPONENT
        prices = np.maximum(prices / prices.sum(axis=1, keepdims=True), _LEAST_AP_PRICE / self.aps)
        return np.asarray(prices)

    def uplink_receivers(
        self, user: Integers, ap_price: Real, rows: Complex, uplink_power: Real, wanted: Complex
    ) -> Complex:
        """C^-1 wanted^H [sets, subbands, tx, any], where C is the covariance of the dual uplink."""
        noise = ap_price[:, None, self.ap_of_antenna]
        weighted = rows * np.sqrt(uplink_power)[..., None]
        if self.errors:
            error = uplink_power @ self.errors.estimation_error[user][..., self.ap_of_antenna]
            noise = (
                noise + error + self.errors.evm[self.ap_of_antenna] * (power(weighted).sum(axis=2) + error)
            )
        streams, tx = rows.shape[2:]
        if not self._joint and tx == self.aps:
            return np.asarray(adjoint(wanted) / (noise + power(weighted).sum(axis=2))[..., None])
        if streams < tx and self._correlation.min() == 1:  # By Woodbury's identity, at a cost linear in tx.
            spread = adjoint(weighted) / noise[..., None]
            inverse = np.linalg.inv(_loaded(weighted @ spread, 1.0))
            if wanted is rows:
                return np.asarray(spread @ inverse / (np.sqrt(uplink_power) + _TINY)[:, :, None])
            plain = adjoint(wanted) / noise[..., None]
            return np.asarray(plain - spread @ (inverse @ (weighted @ plain)))
        covariance = _loaded(adjoint(weighted) @ weighted * self._correlation, noise)
        return np.linalg.solve(covariance, adjoint(wanted))

    def beams(
        self, user: Integers, ap_price: Real, rows: Complex, uplink_power: Real, signal: Real
    ) -> Complex:
        """The precoders of the dual uplink's receivers, each scaled to deliver `signal` to its stream."""
        wanted = rows if self._joint else rows * self.serves[user][:, None]
        beams = self.uplink_receivers(user, ap_price, rows, uplink_power, wanted)
        gain = abs(np.einsum("nfst,nfts->nfs", wanted, beams))
        return np.asarray(beams * (np.sqrt(signal) / (gain + _TINY) * (user >= 0)[:, None])[:, :, None])


def power(amplitudes: Complex) -> Real:
    return np.asarray(amplitudes.real**2 + amplitudes.imag**2)


def _loaded(matrices: Complex, noise: Real | float) -> Complex:
    """With noise on the diagonal, and enough more that twin users leave them regular."""
    diagonal = np.einsum("...ii->...i", matrices)
    diagonal += noise + 1e-13 * diagonal.real
    return matrices


def _information_slope(sinr: Real, saturation: Real) -> Real:
    """Of `information`, against the logarithm of the SINR."""
    squeeze = 1 + (sinr / saturation) ** 2
    return np.asarray(sinr / (squeeze * (np.sqrt(squeeze) + sinr)))
