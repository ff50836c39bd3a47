"""Several algorithms on the same channels."""

import logging
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import schedules
from schedules import Channels, Progress, Schedule, load_algorithm, no_progress
from testbed.errors import InputError

_FIGURES = ("sum_rate", "fair_rate", "fairness_index", "longest_wait_slots", "sets", "unserved_users")


@dataclass(frozen=True)
class Entry:
    """One algorithm's schedule and the seconds that it took, or else the reason why it gave none."""

    algorithm: str
    schedule: Schedule | None = None
    seconds: float | None = None
    error: str | None = None

    def to_json(self) -> dict[str, Any]:
        summary = self.schedule.summary() if self.schedule else {}
        tdma = summary.get("tdma_sum_rate")
        return {
            "algorithm": self.algorithm,
            **{figure: summary.get(figure) for figure in _FIGURES},
            "gain_over_tdma": summary["sum_rate"] / tdma if tdma else None,
            "seconds": self.seconds,
            "error": self.error,
        }


def compare(
    channels: Channels, algorithms: Sequence[str], progress: Progress = no_progress, **arguments: Any
) -> list[Entry]:
    """Run `schedules.plan` with each algorithm. One that refuses does not stop the rest, unless all do."""
    for algorithm in algorithms:
        load_algorithm(algorithm)  # A misspelt module is refused before the others have run.
    entries = []
    said: set[str] = set()
    for done, algorithm in enumerate(algorithms):
        progress(algorithm, done, len(algorithms))
        _warm_up(algorithm)
        started = time.perf_counter()
        try:
            with _each_warning_once(said):
                schedule = schedules.plan(channels, algorithm, **arguments)
            entries.append(Entry(algorithm, schedule, time.perf_counter() - started))
        except InputError as error:
            entries.append(Entry(algorithm, error=str(error)))
    if all(entry.error for entry in entries):
        raise InputError(entries[0].error)
    return entries


@contextmanager
def _each_warning_once(said: set[str]) -> Iterator[None]:
    """Warnings about the channels themselves are the same for every algorithm, so once is enough."""

    def is_new(record: logging.LogRecord) -> bool:
        new = record.getMessage() not in said
        said.add(record.getMessage())
        return new

    logger = logging.getLogger(schedules.plan.__module__)
    logger.addFilter(is_new)
    try:
        yield
    finally:
        logger.removeFilter(is_new)


def _warm_up(algorithm: str) -> None:
    """Keep imports and compilation out of a built-in algorithm's time."""
    if ":" not in algorithm:
        two_users = Channels([[[3j, 1j]], [[-1j, 4j]]], ap_antennas=[1, 1], ap_power_dbm=0, noise_dbm=0)
        schedules.plan(two_users, algorithm, slots=8)
