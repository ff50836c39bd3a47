"""Variants of known sets: some streams dropped, and others added where the dual uplink leaves room."""

from collections.abc import Callable

import numpy as np

from schedules.algorithms.mcs_search.search import TUNING_ITERATIONS, McsSearch
from schedules.power_control.downlink import Downlink, power
from schedules.power_control.sets import McsSets, concatenated
from schedules.power_control.tuning import tuned
from schedules.stream_sinr import arrive, batches, solve_small, stream_channels
from schedules.support.arrays import Complex, Integers, Real, adjoint

_CANDIDATES = 12
_CHANCE_TO_DROP, _CHANCE_TO_ADD = 0.5, 0.7
_MERIT_SPREAD = 0.3  # In nepers, so that the variants of one set differ.
_RATE_A_NEPER = 1.3  # What SINR is worth to a stream, in bit/s/Hz. It sets the price of power.
_TINY = 1e-100


Values = Callable[[McsSets, Real], Real]


def improved(search: McsSearch, parents: McsSets, prices: Real, values: Values) -> McsSets:
    """`parents` tuned again, and variants of them.

    `values(sets, before)` is what `tuning.tuned` takes, for sets that would replace ones whose rates are
    `before` [sets, users]. `prices` are its slopes.
    """
    downlink, problem = search.downlink, search.problem
    before = downlink.rates(parents)
    better = tuned(downlink, parents, values(parents, before), TUNING_ITERATIONS).packed()
    open_to_others = ~(problem.solo_users[better.user] & (better.user >= 0)).any(axis=1) & (better.sizes > 0)
    if not open_to_others.any():
        return better
    source = np.resize(np.flatnonzero(open_to_others), search.variants)
    variants = concatenated(
        [
            _mutated(search, better[source[at]].packed(1), prices)
            for at in batches(downlink.h, better.user[source])
        ]
    )
    return concatenated(
        [better, tuned(downlink, variants, values(variants, before[source]), TUNING_ITERATIONS, valid=False)]
    )


def _mutated(search: McsSearch, sets: McsSets, prices: Real) -> McsSets:
    """A variant of each set, yet to be tuned. The sets' last place is free."""
    downlink, rng, may_join = search.downlink, search.rng, ~search.problem.solo_users
    count, every = len(sets), np.arange(len(sets))
    now = downlink.operate(sets, stream_channels(downlink.h, sets.user))
    worth = prices[sets.user] * downlink.ladder.rate_of(sets.step)
    weakest = np.where(sets.user >= 0, worth * rng.exponential(size=worth.shape), np.inf).argmin(axis=1)
    adding = rng.random(count) < _CHANCE_TO_ADD
    dropping = (rng.random(count) < _CHANCE_TO_DROP) & (sets.sizes > 1)
    barred, step = np.where(dropping, sets.user[every, weakest], -1), sets.step.copy()
    step[every[dropping], weakest[dropping]] = -1
    rest = sets.at_steps(step)
    live = (rest.user >= 0)[:, None]
    rows, uplink_power, signal = now.rows.copy(), now.uplink_power * live, now.signal * live
    if may_join.any():
        odds = rng.random((count, len(prices))) * may_join
        candidates = np.argsort(-odds, axis=1)[:, : min(_CANDIDATES, may_join.sum())]
        offered, gain, noise = _offers(downlink, rest, rows, uplink_power, candidates, rng)
        stream_prices = (prices[sets.user] * (sets.user >= 0)).sum(axis=1)
        power_price = _RATE_A_NEPER * stream_prices / (now.cost.sum(axis=(1, 2)) + _TINY)
        unit_cost = np.exp(np.log(noise / gain).mean(axis=1)) * power_price[:, None]
        profit = (
            prices[candidates, None] * downlink.ladder.rates
            - unit_cost[..., None] * downlink.ladder.thresholds
        )
        merit = prices[candidates] * np.log1p(prices[candidates] / (unit_cost + _TINY))
        merit *= np.exp(_MERIT_SPREAD * rng.normal(size=merit.shape)) * (candidates != barred[:, None])
        merit *= (rest.user[:, None] == candidates[..., None]).sum(axis=2) < search.problem.user_antennas[
            candidates
        ]
        at = every[(adding | ~dropping) & (merit.max(axis=1) > 0)]
        pick = merit.argmax(axis=1)[at]
        rest.user[at, -1], rest.step[at, -1] = candidates[at, pick], profit[at, pick].argmax(axis=1)
        threshold = downlink.ladder.thresholds[rest.step[at, -1], None]
        rows[at, :, -1], signal[at, :, -1] = offered[at, :, pick], threshold * noise[at, :, pick]
        uplink_power[at, :, -1] = threshold / gain[at, :, pick]
    precoders = downlink.beams(rest.user, rest.ap_price, rows, uplink_power, signal)
    return McsSets(rest.user, rest.step, precoders, rest.ap_price).packed()


def _offers(
    downlink: Downlink,
    sets: McsSets,
    rows: Complex,
    uplink_power: Real,
    candidates: Integers,
    rng: np.random.Generator,
) -> tuple[Complex, Real, Real]:
    """For one more stream to each candidate: its row, its SINR for a unit of uplink power, and its noise."""
    channels = stream_channels(downlink.h, candidates)
    count, subbands, _, rx, tx = channels.shape
    wanted = (channels * downlink.serves[candidates][:, None, :, None]).reshape(count, subbands, -1, tx)
    receivers = downlink.uplink_receivers(sets.user, sets.ap_price, rows, uplink_power, wanted)
    uplink = channels @ receivers.swapaxes(2, 3).reshape(channels.shape).swapaxes(3, 4)
    arriving = arrive(channels, sets.precoders)
    covariance = arriving @ adjoint(arriving) + np.eye(rx)
    combiner = np.broadcast_to(np.exp(2j * np.pi * rng.random(rx)), channels.shape[:4])
    for _ in range(2 * (rx > 1)):  # The power method, towards the most SINR at the least cost.
        combiner = solve_small(covariance, (uplink * combiner[..., None, :]).sum(axis=4))
        combiner /= np.sqrt(power(combiner).sum(axis=3, keepdims=True)) + _TINY
    outer = combiner.conj()[..., None] * combiner[..., None, :]
    gain, noise = ((matrix * outer).real.sum(axis=(3, 4)) for matrix in (uplink, covariance))
    offered = (combiner.conj()[..., None, :] @ channels)[..., 0, :]
    return offered, np.maximum(gain, 1e-30), np.maximum(noise, 1)
