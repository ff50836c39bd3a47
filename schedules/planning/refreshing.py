"""`refresh`: the same slot table and sets, with precoders for the channels as they are now."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from schedules.algorithms import DEFAULT_ALGORITHM
from schedules.algorithms.column_generation.retuning import retuned
from schedules.channels import Channels
from schedules.correction import corrected_precoders
from schedules.errors import InputError
from schedules.fairness import fair_rate
from schedules.planning.finishing import finish
from schedules.planning.formulation import check_channels, formulate
from schedules.planning.precoding import WMMSE
from schedules.problem import Allocation, CommunicationSet, Problem, stack_sets
from schedules.rates import within_limits
from schedules.schedule import Schedule
from schedules.support.arrays import Complex, Integers
from schedules.support.checks import flag, listed

_KEPT = 0.85


def refresh(schedule: Schedule, channels: Channels, *, robust: bool | None = None) -> Schedule:
    """Fit a schedule's precoders to channels that have changed a little, far faster than `plan` could.

    The slot table, the sets and their order stay, and so do the settings that the schedule was planned with.
    A stream leaves its set only if it falls silent. Precoders of the default algorithm, and WMMSE ones from
    `precode`, are tuned to their objective again, which makes fair shares exact. Any others get the least
    correction that restores what each receiver had, so zero-forcing stays zero-forcing, and yours stay yours.

    Args:
        channels: of the same APs and subbands. Users are matched by name, and others are left out.
        robust: allow for `channels.uncertainty`. By default, as the schedule did.

    Raises:
        InputError: the channels are not those of the schedule's APs, subbands and users.
    """
    if not isinstance(schedule, Schedule):
        raise InputError(f"schedule is a {type(schedule).__name__}. Give a Schedule, as from `plan`.")
    check_channels(channels)
    channels = _matching(schedule, channels)
    planned = schedule.provenance if "mimo_testbed" in schedule.provenance else {}
    robust = flag(planned.get("robust", True) if robust is None else robust, "robust")
    settings: dict[str, Any] = {key: planned[key] for key in ("epsilon", "objective") if key in planned}
    settings |= {"slots": schedule.slots, "joint_transmission": planned.get("joint_transmission", True)}
    fairness, weights, demands = (
        _as_given(planned.get(key), schedule) for key in ("fairness", "weights", "demands")
    )
    problem, users, solo_rates = formulate(
        channels,
        settings,
        schedule.target_share if fairness is None else fairness,
        weights,
        demands,
        (),
        robust=robust,
        rate_table=schedule.rate_table,
    )
    before = _as_allocation(schedule, users)
    # Without the channels that it was planned for, a schedule is taken to suit these.
    old_h = ((schedule.channels or channels).h / channels.noise_amplitude[:, :, None, None])[:, users]
    tuned_by_wmmse = planned.get("algorithm") in (DEFAULT_ALGORITHM, WMMSE) and schedule.channels is not None
    provenance = schedule.provenance | {"refreshes": planned.get("refreshes", 0) + 1}
    provenance |= {"robust": robust} if tuned_by_wmmse else {}

    def finished(allocation: Allocation) -> Schedule:
        precoders, stream_user = stack_sets(allocation.sets)
        precoders = within_limits(precoders, problem.ap_of_antenna, problem.ap_power_mw)
        sets = [CommunicationSet(*pair) for pair in zip(precoders, stream_user, strict=True)]
        return finish(
            channels,
            problem,
            users,
            solo_rates,
            replace(allocation, sets=sets),
            provenance,
            on_steps=schedule.rate_table is not None,
            slot_table=schedule.slot_table,
        )

    if not tuned_by_wmmse or schedule.rate_table is not None:
        return finished(_corrected(problem, before, old_h))
    tuned = finished(retuned(problem, before, old_h))
    if problem.objective == "sum-rate" or _planned_fair_rate(tuned) >= _KEPT * _planned_fair_rate(schedule):
        return tuned
    # At its old price a user's stream may fade, and no later price brings it back.
    others = retuned(problem, replace(before, user_prices=None), old_h), _corrected(problem, before, old_h)
    return max(tuned, *map(finished, others), key=_planned_fair_rate)


def _planned_fair_rate(schedule: Schedule) -> float:
    return fair_rate(schedule.planned_user_rates, schedule.target_share)


def _matching(schedule: Schedule, channels: Channels) -> Channels:
    """The channels of the schedule's users, in its order."""
    had = [schedule.precoders.shape[1], schedule.combiners.shape[3], schedule.precoders.shape[2]]
    if had != (has := [channels.subbands, channels.rx, channels.tx]):
        raise InputError(
            f"the schedule is for [subbands, rx, tx] = {had}, but the channels have {has}. Plan anew."
        )
    if schedule.channels and not np.array_equal(schedule.channels.ap_antennas, channels.ap_antennas):
        raise InputError(
            f"the schedule is for APs of {schedule.channels.ap_antennas.tolist()} antennas, but the channels "
            f"have {channels.ap_antennas.tolist()}. Plan anew."
        )
    if channels.user_names == schedule.user_names:
        return channels
    index_of = {name: user for user, name in enumerate(channels.user_names)}
    if missing := [name for name in schedule.user_names if name not in index_of]:
        raise InputError(
            f"the channels lack the schedule's {listed(missing)}. When users come or go, call `plan` with "
            "this schedule as `previous`."
        )
    return channels.select_users([index_of[name] for name in schedule.user_names])


def _as_given(stored: Any, schedule: Schedule) -> Any:
    """JSON has turned the users' indices among a mapping's keys into text."""
    if not isinstance(stored, Mapping):
        return stored
    return {
        int(key) if key.isdecimal() and key not in schedule.user_names else key: value
        for key, value in stored.items()
    }


def _as_allocation(schedule: Schedule, users: Integers) -> Allocation:
    """For the problem's `users`. The streams of the others become padding."""
    place = np.full(len(schedule.user_names) + 1, -1)
    place[users] = np.arange(len(users))
    stream_user = place[schedule.stream_user]
    precoders = schedule.precoders * (stream_user >= 0)[:, None, None]
    sets = [CommunicationSet(*pair) for pair in zip(precoders, stream_user, strict=True)]
    prices = None if schedule.user_prices is None else schedule.user_prices[users]
    return Allocation(sets, schedule.slot_counts, schedule.details, prices)


def _corrected(problem: Problem, before: Allocation, old_h: Complex) -> Allocation:
    (precoders, stream_user), amplitude = stack_sets(before.sets), problem.amplitude
    precoders = amplitude[:, None] * corrected_precoders(
        old_h * amplitude, problem.unit_h, precoders / amplitude[:, None], stream_user, problem.ap_of_antenna
    )
    return replace(
        before, sets=[CommunicationSet(*pair) for pair in zip(precoders, stream_user, strict=True)]
    )
