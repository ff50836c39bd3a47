"""`precode`: one slot for all users."""

import difflib

import numpy as np

from schedules.algorithms.column_generation.best_set import best_set
from schedules.algorithms.column_generation.effort import effort_for
from schedules.algorithms.column_generation.pricing import Pricing
from schedules.channels import Channels
from schedules.errors import InputError
from schedules.linear_precoders import METHODS, linear_precoder
from schedules.planning.finishing import reception
from schedules.planning.formulation import (
    PerUser,
    check_channels,
    joint_transmission_for,
    per_user,
    reached_users,
)
from schedules.problem import best_single_ap
from schedules.rates import within_limits
from schedules.schedule import Schedule
from schedules.streams import separate_streams
from schedules.support.arrays import Complex, Integers, Real
from schedules.support.checks import flag, whole_number
from schedules.support.files import plain
from schedules.support.release import release
from schedules.wmmse.solver import Solver, unit_errors
from schedules.wmmse.threads import usable_cores

WMMSE = "wmmse"


def precode(
    channels: Channels,
    weights: PerUser | None = None,
    method: str = WMMSE,
    *,
    rounds: int = 0,
    seed: int = 0,
    robust: bool = True,
    joint_transmission: bool | None = None,
) -> Schedule:
    """Precoders for all users at once, within each AP's power limit, as a `Schedule` of one slot.

    >>> slot = precode(channels)                  # doctest: +SKIP
    >>> slot.precoders[0], slot.stream_user[0]    # [subbands, tx, streams] in sqrt(mW), and whose they are
    >>> slot.user_rates                           # in bit/s/Hz

    Args:
        weights: one for each user, or by name or index (1 for those not named). They are the schedule's
            `target_share`, scaled to a sum of 1.
        method: "wmmse" for the highest weighted sum rate, which may give a weak user nothing. "zf", "rzf"
            and "mrt" are the textbook precoders, with powers in proportion to the weights.
        rounds: WMMSE finds a local optimum. Where streams compete for antennas, each round tries other
            choices of streams. `plan` with the objective "sum-rate" does so by itself.
        seed: of those choices.
        robust: let WMMSE allow for `channels.uncertainty`.
        joint_transmission: false if the APs share no phase, so that WMMSE serves each user from one AP.

    Raises:
        InputError: an argument is wrong.
    """
    check_channels(channels)
    method = _canonical_method(method)
    settings = {
        "rounds": whole_number(rounds, "rounds", 0),
        "seed": whole_number(seed, "seed", 0),
        "robust": flag(robust, "robust") and method == WMMSE,
        "joint_transmission": joint_transmission_for(channels, joint_transmission),
    }
    factors = per_user(weights, "weights", channels, default=1.0) * reached_users(channels)
    if not factors.any():
        raise InputError("every user in reach has a weight of 0. Give one of them more.")
    factors, h = factors / factors.max(), channels.whitened()
    amplitude = np.sqrt(channels.ap_power_mw)[channels.ap_of_antenna]
    if method == WMMSE:
        precoders, stream_user = _wmmse(channels, h * amplitude, factors, **settings)  # type: ignore[arg-type]
    elif settings["joint_transmission"] or channels.aps == 1:
        precoders, stream_user = linear_precoder(method, h * amplitude, channels.ap_of_antenna, factors)
    else:
        raise InputError(
            f"{method} sends each stream from all APs together, so it cannot work without joint "
            f"transmission. Use {WMMSE}."
        )
    precoders, stream_user = precoders[None] * amplitude[:, None], stream_user[None]
    precoders = within_limits(precoders, channels.ap_of_antenna, channels.ap_power_mw)
    if method == WMMSE:
        precoders, stream_user = separate_streams(h, precoders, stream_user)
    provenance = {"algorithm": method, "objective": "sum-rate", "fairness": "rate", "weights": weights}
    return Schedule(
        slot_table=np.zeros(1, np.int64),
        target_share=factors / factors.sum(),
        provenance=plain(provenance | settings | {"slots": 1, "mimo_testbed": release()}),
        **reception(channels, precoders, stream_user),
    )


def _canonical_method(method: object) -> str:
    name, known = method.strip().lower() if isinstance(method, str) else "", (WMMSE, *METHODS)
    if name not in known:
        close = "".join(f"Did you mean {one}? " for one in difflib.get_close_matches(name, known, n=1))
        raise InputError(f"method is {method!r}. {close}Choose from {', '.join(known)}.")
    return name


def _wmmse(
    channels: Channels,
    unit_h: Complex,
    weights: Real,
    *,
    rounds: int,
    seed: int,
    robust: bool,
    joint_transmission: bool,
) -> tuple[Complex, Integers]:
    errors = channels.uncertainty if robust else None
    with Solver(
        unit_h,
        channels.ap_of_antenna,
        serving_ap=None if joint_transmission else best_single_ap(unit_h, channels.ap_of_antenna)[0],
        uncertainty=errors and unit_errors(errors.whitened(channels.noise_dbm), channels.ap_power_mw),
        threads=usable_cores(),
    ) as solver:
        pricing = Pricing(solver, np.random.default_rng(seed), weights > 0, np.zeros(channels.users))
        variants = effort_for(solver, solver.streams).variants if rounds else 0
        sets, precoders = best_set(pricing, np.maximum(weights, 1e-20), range(rounds), variants)
    return precoders[0], sets.user[0]
