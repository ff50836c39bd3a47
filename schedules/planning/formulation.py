"""From channels and the arguments of `plan` to a `Problem`."""

import logging
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from schedules.channels import Channels
from schedules.errors import InputError, OutOfReachError
from schedules.power_control.downlink import Downlink
from schedules.power_control.solo import solo_on_table
from schedules.problem import OBJECTIVES, Allocation, CommunicationSet, Objective, Problem, best_single_ap
from schedules.rate_table import RateTable
from schedules.schedule import Schedule
from schedules.solo import solo_precoders
from schedules.support.arrays import Flags, Integers, Real
from schedules.support.checks import check_range, flag, listed, one_each, whole_number
from schedules.support.limits import MAX_SNR_DB, MIN_SNR_DB

logger = logging.getLogger(__package__)

PerUser = ArrayLike | Mapping[str, float] | Mapping[int, float]
_HUGE = 1e100


def formulate(
    channels: Channels,
    settings: Mapping[str, Any],
    fairness: str | PerUser,
    weights: PerUser | None,
    demands: PerUser | None,
    solo_users: Iterable[str | int],
    *,
    robust: bool = True,
    rate_table: RateTable | None = None,
) -> tuple[Problem, Integers, Real]:
    """The problem, the indices in `channels` of its users, and the solo rates of all users."""
    everyone = _for_all_users(channels, settings, robust)
    if rate_table is not None:
        everyone = _on_table(everyone, rate_table)
    caps = per_user(demands, "demands", channels, default=np.inf)
    factors = per_user(weights, "weights", channels, default=1.0)
    shares = _shares(fairness, everyone.solo_rates, channels) * factors
    users = np.flatnonzero((everyone.solo_rates > 0) & (shares > 0) & (caps > 0))
    if not len(users):
        raise InputError("every user in reach has a share, weight or demand of 0. Give one of them more.")
    shannon = everyone.shannon_solo
    problem = replace(
        everyone,
        h=np.ascontiguousarray(everyone.h[:, users]),
        user_antennas=channels.user_antennas[users],
        user_names=tuple(channels.user_names[user] for user in users),
        solo_rates=everyone.solo_rates[users],
        solo_precoders=everyone.solo_precoders[users],
        shannon_solo=shannon and (shannon[0][users], shannon[1][users]),
        target_share=shares[users] / shares[users].sum(),
        demands=caps[users],
        user_weights=factors[users],
        solo_users=np.isin(users, _indices(solo_users, "solo_users", channels)),
        uncertainty=everyone.uncertainty and everyone.uncertainty.select_users(users),
    )
    return problem, users, everyone.solo_rates


def _for_all_users(channels: Channels, settings: Mapping[str, Any], robust: bool) -> Problem:
    """With equal shares. A user out of reach has a solo rate of 0."""
    h = channels.whitened() * reached_users(channels)[:, None, None]
    amplitude = np.sqrt(channels.ap_power_mw)[channels.ap_of_antenna]
    if settings["joint_transmission"]:
        solo_rates, precoders = solo_precoders(h * amplitude, channels.ap_of_antenna)
    else:
        _, solo_rates, precoders = best_single_ap(h * amplitude, channels.ap_of_antenna)
    uncertainty = channels.uncertainty if robust else None
    return Problem(
        h=h,
        ap_of_antenna=channels.ap_of_antenna,
        ap_power_mw=channels.ap_power_mw,
        user_antennas=channels.user_antennas,
        user_names=channels.user_names,
        solo_rates=solo_rates,
        solo_precoders=precoders * amplitude[:, None],
        target_share=np.full(channels.users, 1 / channels.users),
        demands=np.full(channels.users, np.inf),
        solo_users=np.zeros(channels.users, bool),
        uncertainty=uncertainty and uncertainty.whitened(channels.noise_dbm),
        **settings,
    )


def _on_table(problem: Problem, table: RateTable) -> Problem:
    downlink = Downlink(problem, table)
    rates, precoders = solo_on_table(downlink, problem.solo_precoders / downlink.amplitude)
    lowest = f"the lowest rate of {table.name}, which needs {table.snr_db[table.useful_rows[0]]:.3g} dB"
    mend = "Raise the APs' power, or give a rate table with slower rates."
    if not rates.any():
        raise OutOfReachError(f"even alone, no user reaches {lowest}. {mend}")
    if len(weak := np.flatnonzero((rates == 0) & (problem.solo_rates > 0))):
        names = listed((problem.user_names[user] for user in weak), most=50)
        logger.warning("Even alone, %s cannot reach %s: given share 0. %s", names, lowest, mend)
    return replace(
        problem,
        rate_table=table,
        solo_rates=rates,
        solo_precoders=precoders * downlink.amplitude,
        shannon_solo=(problem.solo_rates, problem.solo_precoders),
    )


def check_channels(channels: object) -> None:
    if not isinstance(channels, Channels):
        raise InputError(
            f"channels is a {type(channels).__name__}. Give Channels, as from Channels.load(path)."
        )


def canonical_objective(objective: object) -> Objective:
    """From any letter case, and with `_` or a space for `-`."""
    name = re.sub(r"[_ ]", "-", objective.strip().lower()) if isinstance(objective, str) else None
    for known in OBJECTIVES:
        if name == known:
            return known
    raise InputError(f"objective is {objective!r}. Choose from {', '.join(OBJECTIVES)}.")


def joint_transmission_for(channels: Channels, asked: bool | None) -> bool:
    if asked is not None:
        return flag(asked, "joint_transmission")
    if channels.provenance.get("joint_transmission") is not False or channels.aps == 1:
        return True
    logger.warning("These channels were sounded on APs that share no phase, so one AP serves each user.")
    return False


def carry_over(previous: Schedule, channels: Channels, problem: Problem) -> Allocation | None:
    """The sets of `previous` for today's users; None if nothing of it fits today's APs and users."""
    before = previous.channels
    same_aps = before is None or np.array_equal(before.ap_antennas, channels.ap_antennas)
    if not same_aps or previous.precoders.shape[1:3] != (problem.subbands, problem.tx):
        return None
    index_of = {name: user for user, name in enumerate(problem.user_names)}
    today = np.array([*(index_of.get(name, -1) for name in previous.user_names), -1])
    noise_amplitude = (before or channels).noise_amplitude
    noise_amplitude = np.take(noise_amplitude, previous.stream_user, axis=1, mode="wrap").swapaxes(0, 1)
    combiners = np.zeros((*previous.combiners.shape[:3], problem.rx), complex)
    rx = min(problem.rx, previous.combiners.shape[3])
    combiners[..., :rx] = previous.combiners[..., :rx] * noise_amplitude[..., None]
    stream_user = today[previous.stream_user]
    stays = stream_user >= 0
    kept = np.flatnonzero(stays.any(axis=1))
    sets = [
        CommunicationSet(
            previous.precoders[n][:, :, stays[n]], stream_user[n, stays[n]], combiners[n][:, stays[n]]
        )
        for n in kept
    ]
    prices = None
    if previous.user_prices is not None:
        known = (today[:-1] >= 0) & (previous.target_share > 0)
        prices = np.full(problem.users, np.nan)
        prices[today[:-1][known]] = previous.user_prices[known]
    return Allocation(sets, previous.slot_counts[kept], previous.details, prices) if sets else None


def reached_users(channels: Channels) -> Flags:
    snr_db = channels.link_snr_db().max(axis=1)
    units = "H is an amplitude gain, and ap_power_dbm and noise_dbm are in dBm: check all three."
    if snr_db.max() > MAX_SNR_DB:
        name = channels.user_names[snr_db.argmax()]
        raise InputError(
            f"{name} has an SNR of {snr_db.max():.0f} dB, over the limit of {MAX_SNR_DB:g}. {units}"
        )
    reached = snr_db >= MIN_SNR_DB
    if not reached.any():
        raise OutOfReachError(
            f"no AP reaches any user: H is zero, or every SNR is under {MIN_SNR_DB:g} dB. {units}"
        )
    if not reached.all():
        names = listed((channels.user_names[user] for user in np.flatnonzero(~reached)), most=50)
        logger.warning("No AP reaches %s: given share 0.", names)
    return np.asarray(reached)


def _shares(fairness: str | PerUser, solo_rates: Real, channels: Channels) -> Real:
    """Section VII-B, before normalising."""
    if not isinstance(fairness, str):
        return per_user(fairness, "fairness", channels, default=None)
    rules = {"time": solo_rates, "rate": np.ones(channels.users)}
    if fairness.lower() not in rules:
        raise InputError(f"fairness is {fairness!r}. Give time, rate, or a share for each user.")
    return rules[fairness.lower()]


def per_user(values: PerUser | None, field: str, channels: Channels, default: float | None) -> Real:
    """One number for each user, from a sequence or a mapping. No default means that all are due."""
    if values is None and default is not None:
        return np.full(channels.users, default)
    if isinstance(values, Mapping):
        given = dict(zip(_indices(values, field, channels), values.values(), strict=True))
        if len(given) < len(values):
            raise InputError(f"{field} gives a user both by name and by index. Keep one.")
        missing = [name for user, name in enumerate(channels.user_names) if user not in given]
        if default is None and missing:
            raise InputError(f"{field} leaves out {listed(missing)}. Give each user a share, which may be 0.")
        values = cast(ArrayLike, [given.get(user, default) for user in range(channels.users)])
    if default == np.inf and np.asarray(values, dtype=object).ndim <= 1:
        values = [_HUGE if cap in (None, np.inf) else cap for cap in np.array(values, object).ravel()]
    array = one_each(values, field, channels.users, "user")
    check_range(array, field, 0, _HUGE, "Give numbers of 0 or more.")
    return np.where(array == _HUGE, np.inf, array) if default == np.inf else array


def _indices(users: Iterable[str | int], field: str, channels: Channels) -> list[int]:
    """Of users who are given by name or by index."""
    users = list(users)
    index_of = {name: user for user, name in enumerate(channels.user_names)}
    if unknown := [repr(user) for user in users if isinstance(user, str) and user not in index_of]:
        raise InputError(
            f"{field} names {listed(unknown)}, but the users are {listed(channels.user_names)}. "
            "Correct the name."
        )
    return [
        index_of[user]
        if isinstance(user, str)
        else whole_number(user, f"a user in {field}", 0, channels.users - 1)
        for user in users
    ]
