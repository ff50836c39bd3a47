"""One point: make the deployment, plan for it, and take the schedule's figures."""

import functools
import logging
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from threadpoolctl import threadpool_limits

import schedules
from schedules import ALGORITHMS
from testbed.errors import BenchError, InputError
from testbed.runs.sweeps.model import Point, Result
from testbed.runs.sweeps.own_code import function_of
from testbed.simulation.channels import simulate_channels

RESUME = "Finished points are kept: run the same command to resume."

# CPU time is the whole process's, so the threads of a Dask worker must take turns.
_ONE_POINT_AT_A_TIME = threading.Lock()


class SweepError(BenchError):
    """A sweep could not go on, through no fault of its settings."""


def evaluate(point: Point) -> Result:
    case = point.case
    where = f"{case}, on the deployment with seed {point.seed}"
    with _ONE_POINT_AT_A_TIME:
        warm_up(case.algorithm)
        try:
            # With one BLAS thread, sums are taken in one order whatever the number of cores.
            with threadpool_limits(1), _without_warnings():
                return _plan(point)
        except InputError as error:
            raise InputError(f"{where}: {error}") from error
        except Exception as error:
            if case.algorithm in ALGORITHMS:
                raise
            frames = traceback.extract_tb(error.__traceback__)
            frame = ([one for one in frames if case.code and one.filename == case.code.path] or frames)[-1]
            raise SweepError(
                f"{where}: {frame.filename}, line {frame.lineno}: {type(error).__name__}: {error}. "
                "For the traceback, set TESTBED_DEBUG=1."
            ) from error


@functools.cache
def warm_up(algorithm: str) -> None:
    """Keep imports and compilation out of a built-in algorithm's time."""
    if algorithm in ALGORITHMS:
        schedules.plan(simulate_channels(4, 2), algorithm, slots=8)


def _plan(point: Point) -> Result:
    case = point.case
    deployment: dict[str, Any] = dict(case.deployment)
    settings: dict[str, Any] = dict(case.schedule) | {"rate_model": case.rate_table or "shannon"}
    settings.pop("mcs_margin", None)
    if case.algorithm.startswith("two-stage") and case.algorithm in ALGORITHMS:
        settings["timed"] = True
    channels = simulate_channels(seed=point.seed, **deployment)
    algorithm = function_of(case.code, case.algorithm) if case.code else case.algorithm
    started = time.process_time()
    schedule = schedules.plan(channels, algorithm, seed=point.seed, **settings)
    cpu_time_s = time.process_time() - started
    details = dict(schedule.details)
    generators_s = details.pop("generator_cpu_seconds", [])
    return {
        "sum_rate": schedule.sum_rate,
        "fair_rate": schedule.fair_rate,
        "fairness_index": schedule.fairness_index,
        "longest_wait_slots": schedule.longest_wait_slots,
        "unserved_users": len(schedule.unserved_users),
        "cpu_time_s": cpu_time_s,
        "critical_path_s": cpu_time_s - sum(generators_s) + max(generators_s, default=0),
        "details": details,
    }


@contextmanager
def _without_warnings() -> Iterator[None]:
    """The scheduler would repeat them for every deployment. The summary counts unserved users instead."""
    logger = logging.getLogger("schedules")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)
