"""Timing, scoring and verdicts."""

import json
import os
import runpy
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from benchmarks.schedulers.instances import PAPER, paper_deployment
from schedules import Channels, Schedule, plan
from testbed.simulation.channels import simulate_channels

REFERENCE = Path(folder) if (folder := os.environ.get("TESTBED_REFERENCE_DATA")) else None


@dataclass(frozen=True)
class Instance:
    name: str
    channels: Channels
    slots: int
    prototype: float = float("nan")

    @property
    def is_k30_m3(self) -> bool:
        return self.name.startswith("k30-m3")


@dataclass(frozen=True)
class Result:
    schedule: Schedule
    seconds: float
    fair_rate: float
    sum_rate: float
    fairness_index: float


@dataclass
class Verdicts:
    met: int = 0
    missed: list[str] = field(default_factory=list)

    def at_least(self, what: str, value: float, target: float) -> None:
        self._judge(f"{what}: {value:.5g}, target {target:g} or more", value >= target)

    def at_most(self, what: str, value: float, target: float) -> None:
        self._judge(f"{what}: {value:.3g}, target {target:.3g} or less", value <= target)

    def _judge(self, line: str, met: bool) -> None:
        print("met   " if met else "MISSED", line, flush=True)
        self.met += met
        if not met:
            self.missed.append(line)


@cache
def instances() -> list[Instance]:
    """The reference data add a measured room, and the rates of this project's first prototype."""
    channels = {name: paper_deployment(*drawn) for name, drawn in PAPER.items()}
    if REFERENCE is None:
        return [Instance(name, one, max(100, 2 * one.users)) for name, one in channels.items()]
    folder = REFERENCE / "instances"
    return [
        Instance(
            name,
            channels.get(name) or Channels.load(folder / f"{name}.npz"),
            row["slots"],
            row["best_known"],
        )
        for name, row in json.loads((folder / "targets.json").read_text()).items()
    ]


def textbook_floor(channels: Channels) -> float:
    """The fair rate of RZF: on random groups by the reference data's script, or else by our own `rzf`."""
    if REFERENCE is None or channels.rx > channels.tx:  # The script fails on those.
        return plan(channels, "rzf", slots=10_000).fair_rate
    with tempfile.TemporaryDirectory() as folder:
        channels.save(path := Path(folder, "channels.h5"))
        script = [sys.executable, "-B", REFERENCE / "textbook_floor.py", path]
        return float(subprocess.run(script, capture_output=True, check=True).stdout)


def measure(
    channels: Channels, algorithm: str = "column-generation", repeats: int = 1, **options: Any
) -> Result:
    """Plan, with the median time of `repeats`, and score the schedule."""
    _warm_up(algorithm)
    seconds = []
    for _ in range(repeats):
        started = time.perf_counter()
        schedule = plan(channels, algorithm, **options)
        seconds.append(time.perf_counter() - started)
    figures = _score(channels, schedule)
    rates = (figures[key] for key in ("fair_rate", "sum_rate", "fairness_index"))
    return Result(schedule, statistics.median(seconds), *rates)


@cache
def _warm_up(algorithm: str) -> None:
    plan(simulate_channels(4, 2), algorithm, slots=8)


def _score(channels: Channels, schedule: Schedule) -> dict[str, Any]:
    if REFERENCE is None:
        return schedule.summary()
    with tempfile.TemporaryDirectory() as folder:
        paths = Path(folder, "channels.h5"), Path(folder, "schedule.h5")
        channels.save(paths[0])
        schedule.save(paths[1])
        figures = runpy.run_path(str(REFERENCE / "check_schedule.py"))["score"](*paths)
    if figures["worst_power_ratio"] > 1 + 1e-6:
        raise SystemExit(f"An AP sends {figures['worst_power_ratio']} times its limit.")
    return figures
