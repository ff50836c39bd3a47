"""An experiment is figures; a figure is cells; a cell is one case, averaged over all deployments."""

import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from schedules import RateTable

Value = bool | int | float | str
Result = dict[str, Any]  # of one point: the METRICS, and the algorithm's own `details`

METRICS = {
    "sum_rate": "sum rate (bit/s/Hz)",
    "fair_rate": "fair rate (bit/s/Hz)",
    "fairness_index": "fairness index",
    "longest_wait_slots": "longest wait (slots)",
    "unserved_users": "users who get nothing",
    "cpu_time_s": "CPU time (s)",
    "critical_path_s": "CPU time, longest path (s)",  # of parallel generators, only the slowest counts
}
TIMES = ("cpu_time_s", "critical_path_s")  # the only metrics that differ from run to run
DEFAULT_DEPLOYMENTS = 20
MAX_POINTS = 200_000
Kind = Literal["lines", "bars", "cdf"]


@dataclass(frozen=True)
class OwnCode:
    """The file of a user's algorithm. Its text travels with each point, so that all workers run the same."""

    path: str
    source: str


@dataclass(frozen=True)
class Case:
    """One algorithm under one choice of settings."""

    algorithm: str
    deployment: Mapping[str, Value]  # keywords of `simulate_channels`
    schedule: Mapping[str, Value] = field(default_factory=dict)  # keywords of `plan`
    code: OwnCode | None = None
    rate_table: RateTable | None = None  # of `rate_model` and `mcs_margin`: workers may lack the file

    @cached_property
    def key(self) -> str:
        identity: list[object] = [
            self.algorithm,
            self.deployment,
            self.schedule,
            self.code and self.code.source,
        ]
        if self.rate_table:
            identity.append([self.rate_table.snr_db.tolist(), self.rate_table.rates.tolist()])
        return hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()[:16]

    def __str__(self) -> str:
        settings = ", ".join(
            f"{name} {value}" for name, value in {**self.deployment, **self.schedule}.items()
        )
        return f"{self.algorithm} ({settings})"


@dataclass(frozen=True)
class Point:
    """The unit of work: one case on one deployment. Figures that have it in common share its result."""

    case: Case
    seed: int  # of the deployment and of the algorithm

    @property
    def key(self) -> str:
        return f"{self.case.key}-{self.seed}"

    def to_json(self) -> dict[str, Any]:
        settings = {"deployment": dict(self.case.deployment), "schedule": dict(self.case.schedule)}
        return {"key": self.key, "seed": self.seed, "algorithm": self.case.algorithm, **settings}


def _own_metrics(result: Result) -> Mapping[str, float]:
    return result


@dataclass(frozen=True)
class Cell:
    series: str
    x: Value
    case: Case
    read: Callable[[Result], Mapping[str, float]] = _own_metrics


@dataclass(frozen=True)
class Figure:
    name: str  # of its files
    title: str
    x_name: str
    cells: tuple[Cell, ...]
    metrics: tuple[str, ...] = ("sum_rate", "fairness_index")
    kind: Kind = "lines"


Means = Callable[[str, str, Value, str], NDArray[np.float64]]
"""(figure, series, x, metric) -> that cell's mean over the deployments, and over each resample of them."""


@dataclass(frozen=True)
class Claim:
    """A statement that holds if `measure`, a function of cells' means, lies from `low` to `high`."""

    source: str
    statement: str
    quantity: str
    measure: Callable[[Means], NDArray[np.float64]]
    low: float = -np.inf
    high: float = np.inf
    is_about_time: bool = False
    """The paper's times are of another language on another machine, so they are counted apart."""

    @property
    def figure(self) -> str:
        """The name of the figure that `measure` reads."""
        return "table4" if self.source == "Table IV" else self.source.replace("Fig. ", "figure")


@dataclass(frozen=True)
class Experiment:
    title: str
    figures: tuple[Figure, ...]
    deployments: int = DEFAULT_DEPLOYMENTS
    seed: int = 0
    claims: tuple[Claim, ...] = ()

    @property
    def seeds(self) -> range:
        """Deployment n is what `testbed simulate --seed` makes of `seed + n`."""
        return range(self.seed, self.seed + self.deployments)

    @property
    def cases(self) -> list[Case]:
        return list({cell.case.key: cell.case for figure in self.figures for cell in figure.cells}.values())

    @property
    def points(self) -> list[Point]:
        """Deployment by deployment, so that a case which cannot run is met at once."""
        cases = self.cases
        return [Point(case, seed) for seed in self.seeds for case in cases]
