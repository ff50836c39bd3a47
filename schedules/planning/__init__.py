"""`plan`: formulate the problem, run an algorithm on it, check its answer, and finish the schedule."""

import logging
import math
import time
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from schedules.algorithms import ALGORITHMS, DEFAULT_ALGORITHM
from schedules.channels import Channels
from schedules.errors import InputError
from schedules.planning.finishing import finish
from schedules.planning.formulation import (
    PerUser,
    canonical_objective,
    carry_over,
    check_channels,
    formulate,
    joint_transmission_for,
)
from schedules.planning.loading import LoadedAlgorithm, load_algorithm
from schedules.problem import Algorithm, Allocation, Problem, Progress, no_progress
from schedules.rate_table import SHANNON, RateTable, rate_table_for
from schedules.schedule import Schedule
from schedules.support.atomic import PathLike
from schedules.support.checks import flag, listed, real_number, whole_number
from schedules.support.files import plain
from schedules.support.limits import MAX_SLOTS
from schedules.support.release import release

logger = logging.getLogger(__name__)

_DEMAND_PASSES = 4
_DEMAND_TOLERANCE = 0.02
_TIME_FOR_FINISHING = 0.03  # Of the time limit.


def plan(
    channels: Channels,
    algorithm: str | Algorithm = DEFAULT_ALGORITHM,
    fairness: str | PerUser = "time",
    slots: int = 100,
    epsilon: float | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    *,
    objective: str = "fair",
    rate_model: PathLike | RateTable = SHANNON,
    mcs_margin_db: float = 0.0,
    weights: PerUser | None = None,
    demands: PerUser | None = None,
    previous: Schedule | None = None,
    robust: bool = True,
    joint_transmission: bool | None = None,
    solo_users: Iterable[str | int] | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Schedule:
    """Choose precoders and a slot table that give each user its share of as high a rate as possible.

    Args:
        algorithm: a built-in name, a function `(Problem, **options) -> Allocation`, or "module:function".
        fairness: "time" (shares follow the solo rates), "rate" (equal shares), or the shares themselves.
        epsilon: how far a share may stray from its target, as in (26); None for the algorithm's default.
        time_limit: seconds, after which the best schedule so far is returned.
        objective: "fair" keeps the shares. "sum-rate" maximises the sum of `weights` times rates, and may
            leave users out. "proportional" maximises the sum of `weights` times the logarithms of rates.
        rate_model: "shannon", "802.11ax", a CSV file with the columns `snr_db,rate`, or a `RateTable`. With a
            table, the schedule has `stream_mcs`, and its rates and shares count in the table's rates.
        mcs_margin_db: how much more SINR than the table asks each stream is to have.
        weights: factors on the shares, one for each user, or by name or index (1 for those not named).
        demands: caps in bit/s/Hz, likewise (none for those not named). Spare share goes to the others.
        previous: last period's schedule, to restart from. Users are matched by name.
        robust: allow for `channels.uncertainty`, if the algorithm can.
        joint_transmission: false if the APs share no phase, so that each user is served by one AP.
            By default it is true, unless the channels were sounded on such APs.
        solo_users: names or indices of users who may not share a slot.
        progress: called as `progress(step, done, total)`.
        options: the algorithm's own.

    Raises:
        InputError: an argument is wrong, or the algorithm's answer is not a valid schedule.
    """
    loaded = load_algorithm(algorithm, options)
    if (table := rate_table_for(rate_model, mcs_margin_db)) is not None:
        loaded = loaded.on_rate_tables()
    started = time.monotonic()
    check_channels(channels)
    if not isinstance(previous, Schedule | None):
        raise InputError(
            f"previous is a {type(previous).__name__}. Give a Schedule, as from Schedule.load(path)."
        )
    settings: dict[str, Any] = {
        "slots": whole_number(slots, "slots", 1, MAX_SLOTS),
        "epsilon": None if epsilon is None else real_number(epsilon, "epsilon", 0),
        "time_limit": None if time_limit is None else real_number(time_limit, "time_limit", 0),
        "seed": whole_number(seed, "seed", 0),
        "joint_transmission": joint_transmission_for(channels, joint_transmission),
        "objective": canonical_objective(objective),
    }
    robust = flag(robust, "robust")
    alone = _as_list(solo_users)
    per_user = {"fairness": fairness, "weights": weights, "demands": demands, "solo_users": alone}
    problem, users, solo_rates = formulate(
        channels, settings, fairness, weights, demands, alone, robust=robust, rate_table=table
    )
    loaded.check_constraints(problem)
    problem = replace(
        problem,
        deadline=math.inf if time_limit is None else started + time_limit * (1 - _TIME_FOR_FINISHING),
        previous=carry_over(previous, channels, problem) if previous else None,
        progress=progress or no_progress,
    )
    allocation = _allocate(loaded, problem, options)
    provenance = {"algorithm": loaded.name, **settings, **per_user, "robust": robust, "options": options}
    provenance |= {"rate_model": SHANNON if table is None else table.name, "mcs_margin_db": mcs_margin_db}
    provenance |= {"restarted": problem.previous is not None, "mimo_testbed": release()}
    on_steps = table is not None and "rate_table" in loaded.honours
    schedule = finish(channels, problem, users, solo_rates, allocation, plain(provenance), on_steps=on_steps)
    _warn_of_unserved(schedule, problem, on_steps)
    return schedule


def _as_list(users: Iterable[str | int] | int | None) -> list[str | int]:
    if users is None:
        return []
    return list(users) if isinstance(users, Iterable) and not isinstance(users, str) else [users]


def _allocate(algorithm: LoadedAlgorithm, problem: Problem, options: dict[str, Any]) -> Allocation:
    """Run the algorithm. One that knows no demands is run again with capped shares, until they settle."""
    if "demands" in algorithm.honours or np.isinf(problem.demands).all():
        return algorithm.run(problem, options)
    uncapped = np.full(problem.users, np.inf)
    shares = problem.capped_shares(float(problem.solo_rates.mean()))
    for _ in range(_DEMAND_PASSES):
        started = time.monotonic()
        capped = replace(problem, target_share=shares, demands=uncapped)
        allocation = algorithm.run(capped, options)
        sum_rate = (allocation.slot_counts @ problem.rates(allocation.sets)).sum() / problem.slots
        shares = problem.capped_shares(float(sum_rate))
        settled = abs(shares / capped.target_share - 1).max() < _DEMAND_TOLERANCE
        # A pass with less time than the last one took would give a worse schedule.
        if settled or problem.deadline - time.monotonic() < time.monotonic() - started:
            break
    return allocation


def _warn_of_unserved(schedule: Schedule, problem: Problem, plans_for_table: bool) -> None:
    # From an epsilon of 1, the band of (26) lets a user go without.
    if (
        not (unserved := schedule.unserved_users)
        or (problem.epsilon or 0) >= 1
        or problem.objective == "sum-rate"
    ):
        return
    algorithm, slots, users = schedule.provenance["algorithm"], problem.slots, problem.users
    fact = f"{algorithm} gives nothing to {len(unserved)} of the {users} users ({listed(unserved)})."
    if problem.rate_table is not None and not plans_for_table:
        why = f"It plans for Shannon rates, and their streams reach no rate of {problem.rate_table.name}."
        logger.warning("%s %s Use %s.", fact, why, DEFAULT_ALGORITHM)
    elif algorithm in ALGORITHMS or slots < users:
        enough = f" to {users} or more" if slots < users else ""
        mend = f"Raise the number of slots (--slots){enough}."
        logger.warning("Too few slots to serve everyone: with %d, %s %s", slots, fact, mend)
    else:  # Why a user's own algorithm left them out is not known.
        logger.warning("%s", fact)
