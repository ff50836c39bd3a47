"""The files of a sweep's folder."""

import csv
import io
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import astuple
from pathlib import Path

import msgspec

from schedules.support.atomic import write_bytes
from testbed.errors import InputError
from testbed.files.exporters.slot_table import as_text
from testbed.runs.contents import REPORT
from testbed.runs.sweeps import summary as summaries
from testbed.runs.sweeps.model import METRICS, Point
from testbed.runs.sweeps.results import Results
from testbed.runs.sweeps.summary import FigureSummary, Summary, read_summary, summarise

_POINTS, _CLAIMS = "points.csv", "claims.csv"


def write_outputs(results: Results, folder: Path) -> Summary:
    summary = summarise(results)
    _write_points(results, folder / _POINTS)
    if summary.claims:
        _write_claims(summary, folder / _CLAIMS)
    for figure in summary.figures:
        _write_figure(summary, figure, folder / f"{figure.name}.csv")
    write_bytes(
        folder / summaries.FILE_NAME, msgspec.json.format(msgspec.json.encode(summary)), overwrite=True
    )
    return summary


def remove_outputs(folder: Path) -> None:
    """Those that the folder's summary names. Anything else in it is the user's."""
    with suppress(InputError):
        figures = read_summary(folder).figures
        names = {f"{figure.name}.{suffix}" for figure in figures for suffix in ("csv", "png")}
        names |= {_POINTS, _CLAIMS, REPORT, summaries.FILE_NAME}
        for path in folder.iterdir():
            if path.name in names:
                path.unlink()


def _write_figure(summary: Summary, figure: FigureSummary, path: Path) -> None:
    """Each metric's mean, and the two ends of its confidence interval."""
    columns = [f"{metric}{part}" for metric in figure.metrics for part in ("", "_low", "_high")]
    rows = (
        [row.series, row.x, summary.deployments]
        + [part for metric in figure.metrics for part in astuple(row.estimates[metric])]
        for row in figure.rows
    )
    _write(path, ["series", figure.x_name, "deployments", *columns], rows)


def _write_claims(summary: Summary, path: Path) -> None:
    words = ("source", "statement", "quantity", "verdict", "holds_from", "holds_to")
    rows = (
        [getattr(claim, word) for word in words] + list(astuple(claim.measured)) for claim in summary.claims
    )
    _write(path, [*words, "measured", "measured_low", "measured_high"], rows)


def _write_points(results: Results, path: Path) -> None:
    """A row for each case on each deployment. A setting that is blank has its default."""
    cases = results.experiment.cases
    names = list(dict.fromkeys(name for case in cases for name in (*case.deployment, *case.schedule)))

    def row(point: Point) -> list[object]:
        settings, result = {**point.case.deployment, **point.case.schedule}, results.by_key[point.key]
        return [point.case.algorithm, point.seed, *map(settings.get, names), *map(result.get, METRICS)]

    _write(path, ["algorithm", "seed", *names, *METRICS], map(row, results.experiment.points))


def _write(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    text = io.StringIO()
    writer = csv.writer(text)
    for row in (header, *rows):
        writer.writerow(as_text(cell) if isinstance(cell, str) else cell for cell in row)
    # Excel needs a byte-order mark to read beyond ASCII, and plainer readers stumble over one.
    write_bytes(
        path, text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig"), overwrite=True
    )
