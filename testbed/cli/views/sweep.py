"""A sweep's folder: each figure as a table of means with their 95% intervals, and the verdict."""

from pathlib import Path

import msgspec
from rich.console import RenderableType

from testbed.cli.tables import table
from testbed.cli.views import View
from testbed.runs.sweeps.summary import FigureSummary, read_summary


def sweep_view(folder: Path) -> View:
    summary = read_summary(folder)
    parts = [part for figure in summary.figures for part in _titled_table(figure)]
    return View(msgspec.to_builtins(summary), [*parts, *summary.verdict])


def _titled_table(figure: FigureSummary) -> tuple[RenderableType, RenderableType]:
    rows = ((row.series, row.x, *(row.estimates[metric] for metric in figure.metrics)) for row in figure.rows)
    return figure.title, table(("series", figure.x_name, *figure.metrics), rows)
