"""summary.json: all that a finished sweep has to say. Tables, plots and the report are drawn from it."""

import math
from pathlib import Path
from typing import Literal

import msgspec

from schedules.support.release import release
from testbed.errors import InputError
from testbed.runs.sweeps import model
from testbed.runs.sweeps.model import Kind, Value
from testbed.runs.sweeps.results import Estimate, Results
from testbed.runs.sweeps.verdict import judge

FILE_NAME = "summary.json"
FORMAT = "mimo-testbed-sweep-summary"
VERSION = 1


class FigureRow(msgspec.Struct, omit_defaults=True):
    series: str
    x: Value
    estimates: dict[str, Estimate]
    samples: dict[str, list[float]] = msgspec.field(default_factory=dict)  # for a figure of distributions


class FigureSummary(msgspec.Struct):
    name: str
    title: str
    x_name: str
    kind: Kind
    metrics: list[str]
    rows: list[FigureRow]

    @property
    def series(self) -> dict[str, list[FigureRow]]:
        return {row.series: [other for other in self.rows if other.series == row.series] for row in self.rows}


class ClaimSummary(msgspec.Struct):
    source: str
    statement: str
    quantity: str
    holds_from: float | None
    holds_to: float | None
    measured: Estimate
    verdict: Literal["holds", "differs"]

    @property
    def holds_if(self) -> str:
        if self.holds_from is None or self.holds_to is None:
            return f"at least {self.holds_from:g}" if self.holds_to is None else f"at most {self.holds_to:g}"
        return f"{self.holds_from:.3g} to {self.holds_to:.4g}"


class Summary(msgspec.Struct):
    format: str
    version: int
    release: str
    title: str
    verdict: list[str]
    deployments: int
    seed: int
    points: int
    figures: list[FigureSummary]
    claims: list[ClaimSummary]


def summarise(results: Results) -> Summary:
    experiment = results.experiment
    claims = list(map(_claim, experiment.claims, results.measure_claims()))
    return Summary(
        FORMAT,
        VERSION,
        release(),
        experiment.title,
        judge(results, [claim.verdict == "holds" for claim in claims]),
        experiment.deployments,
        experiment.seed,
        len(experiment.cases) * experiment.deployments,
        [_figure(results, figure) for figure in experiment.figures],
        claims,
    )


def read_summary(folder: Path) -> Summary:
    path = folder / FILE_NAME
    mend = "Run its `testbed sweep` command again, which keeps the finished points."
    try:
        summary = msgspec.json.decode(path.read_bytes(), type=Summary)
    except FileNotFoundError:
        raise InputError(f"The sweep in {folder} has not finished. {mend}") from None
    except msgspec.DecodeError as error:
        raise InputError(f"{path} is damaged: {error}. {mend}") from None
    if summary.version > VERSION:
        raise InputError(f"{path} has version {summary.version}, which is too new. Upgrade mimo-testbed.")
    return summary


def _figure(results: Results, figure: model.Figure) -> FigureSummary:
    sampled = figure.metrics if figure.kind == "cdf" else ()
    rows = [
        FigureRow(
            cell.series,
            cell.x,
            {metric: results.estimate(cell, metric) for metric in figure.metrics},
            {metric: results.samples(cell, metric).tolist() for metric in sampled},
        )
        for cell in figure.cells
    ]
    return FigureSummary(figure.name, figure.title, figure.x_name, figure.kind, list(figure.metrics), rows)


def _claim(claim: model.Claim, measured: Estimate) -> ClaimSummary:
    low, high = (None if math.isinf(end) else end for end in (claim.low, claim.high))
    holds = claim.low <= measured.value <= claim.high
    return ClaimSummary(
        claim.source, claim.statement, claim.quantity, low, high, measured, "holds" if holds else "differs"
    )
