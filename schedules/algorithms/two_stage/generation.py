"""The first stage, section VI-A: communication sets, each for the users whom the earlier ones left short."""

import itertools
import math
import os
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from schedules import wmmse
from schedules.algorithms.two_stage.selection import UserSelection
from schedules.errors import InputError
from schedules.problem import CommunicationSet, Problem
from schedules.support.arrays import Real
from schedules.support.checks import whole_number
from schedules.support.limits import MAX_ENTRIES

MAX_SETS = 100_000
MAX_GENERATORS = 256
_SHARE_OF_TIME = 0.7  # Of a time limit; the second stage gets the rest.


def generate_sets(
    problem: Problem,
    *,
    sets: int | None = None,
    preselect: int | None = None,
    parallel: int = 1,
    select: bool = True,
    on_timed: Callable[[float], None] = lambda cpu_seconds: None,
) -> list[CommunicationSet]:
    """`sets` multi-user sets, or as many as the time limit allows, followed by each user's solo set.

    With `parallel` generators, each has its own history and starts from random weights (section VII-F).
    They run on threads, and the result does not depend on how many cores there are.
    """
    total = math.ceil(1.5 * problem.users) if sets is None else whole_number(sets, "sets", 0, MAX_SETS)
    most = math.ceil(problem.tx / problem.user_antennas.mean())
    most = most if preselect is None else whole_number(preselect, "preselect", 1)
    parallel = whole_number(parallel, "parallel", 1, MAX_GENERATORS)
    if (total + problem.users) * problem.users > MAX_ENTRIES:
        raise InputError(
            f"{total:,} sets for {problem.users:,} users need a table of over {MAX_ENTRIES:,} rates. "
            "Generate fewer sets, or schedule fewer users."
        )
    if problem.solo_users.all():
        return problem.solo_sets()
    selection = UserSelection(problem) if select else None
    deadline = time.monotonic() + _SHARE_OF_TIME * (problem.deadline - time.monotonic())
    done = itertools.count(1)

    def run(index: int) -> list[CommunicationSet]:
        started = time.thread_time()
        generated: list[CommunicationSet] = []
        rng = np.random.default_rng([problem.seed, index])
        weights: Real = np.ones(problem.users) if parallel == 1 else 1 - rng.random(problem.users)
        totals = np.zeros(problem.users)
        while len(generated) < len(range(index, total, parallel)) and time.monotonic() < deadline:
            generated.append(_next_set(problem, weights * ~problem.solo_users, selection, most, totals))
            weights = next_weights(totals, problem.target_share * ~problem.solo_users)
            problem.progress("generating sets", next(done), total)
        on_timed(time.thread_time() - started)
        return generated

    if parallel == 1:
        return run(0) + problem.solo_sets()
    with ThreadPoolExecutor(min(parallel, os.cpu_count() or 1)) as pool:
        return [*itertools.chain.from_iterable(pool.map(run, range(parallel))), *problem.solo_sets()]


def next_weights(totals: Real, target_share: Real) -> Real:
    """Equation (23). Where the shares are met exactly it would leave no weight at all, so all get 1."""
    wanted = target_share > 0
    met = totals[wanted] / (totals.sum() or 1) / (target_share[wanted] / target_share.sum())
    weights = np.zeros(len(totals))
    weights[wanted] = np.where(met < 1 - 1e-9, 1 - met, 0)
    return weights if weights.any() else wanted.astype(float)


def _next_set(
    problem: Problem, weights: Real, selection: UserSelection | None, most: int, totals: Real
) -> CommunicationSet:
    """Select users, solve (21) for them, and add their rates to `totals`."""
    users = selection.select(weights, most) if selection else np.flatnonzero(weights > 0)
    serving_ap = None if problem.joint_transmission else problem.strongest_ap[users]
    solution = wmmse.solve(
        problem.h[:, users], problem.ap_of_antenna, problem.ap_power_mw, weights[users], serving_ap=serving_ap
    )
    totals[users] += solution.rates
    return solution.as_set(users)
