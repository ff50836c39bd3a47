"""A figure's panels, one for each metric."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from testbed.report.figures import COLOURS, INK, plot_style, short
from testbed.runs.sweeps.model import METRICS, TIMES
from testbed.runs.sweeps.summary import FigureRow, FigureSummary, Summary

_MARKERS = "os^Dvx+*P"
_PANELS_IN_A_ROW = 3
_MOST_TICKS = 12
_X_LABELS = {"aps": "APs", "sets": "communication sets", "sweep": "sweeps over the slots"}


@plot_style()
def draw(summary: Summary, figure: FigureSummary) -> Figure:
    columns = min(len(figure.metrics), _PANELS_IN_A_ROW)
    lines = -(-len(figure.metrics) // columns)
    series = figure.series
    canvas = Figure(figsize=(max(3.6 * columns, 8.4), 3.1 * lines + 0.2 * -(-len(series) // 3)))
    # A series keeps its look in all figures of an experiment.
    everywhere = list(dict.fromkeys(row.series for other in summary.figures for row in other.rows))
    for panel, metric in enumerate(figure.metrics, start=1):
        axes, handles = canvas.add_subplot(lines, columns, panel), []
        for place, (name, rows) in enumerate(series.items()):
            index = everywhere.index(name)
            colour = COLOURS[index % len(COLOURS)]
            dashes = "-" if index < len(COLOURS) else "--"
            if figure.kind == "cdf":
                handles.append(axes.ecdf(rows[0].samples[metric], color=colour, linestyle=dashes))
            elif figure.kind == "bars":
                hatch = None if dashes == "-" else "///"
                handles.append(_bars(axes, rows, metric, place, len(series), color=colour, hatch=hatch))
            else:
                marker = _MARKERS[index % len(_MARKERS)]
                handles.append(_line(axes, rows, metric, color=colour, marker=marker, linestyle=dashes))
        _label(axes, figure, metric)
    canvas.legend(
        handles, [name[:45] for name in series], loc="outside lower center", ncols=min(len(series), 3)
    )
    return canvas


def _means_and_ends(rows: Sequence[FigureRow], metric: str) -> list[list[float]]:
    estimates = [row.estimates[metric] for row in rows]
    triples = [[e.value if end is None else end for end in (e.value, e.low, e.high)] for e in estimates]
    return [list(column) for column in zip(*triples, strict=True)]


def _line(axes: Axes, rows: Sequence[FigureRow], metric: str, **look: Any) -> Any:
    rows = sorted(rows, key=lambda row: float(row.x))
    xs = [float(row.x) for row in rows]
    mean, low, high = _means_and_ends(rows, metric)
    axes.fill_between(xs, low, high, color=look["color"], alpha=0.15, linewidth=0)
    if len(xs) <= _MOST_TICKS and min(np.diff(xs), default=np.inf) * 20 > np.ptp(xs):
        axes.set_xticks(xs)
    return axes.plot(xs, mean, markersize=4, linewidth=1.2, **look)[0]


def _bars(axes: Axes, rows: Sequence[FigureRow], metric: str, place: int, count: int, **look: Any) -> Any:
    mean, low, high = _means_and_ends(rows, metric)
    xs = np.arange(len(rows)) + (place + 0.5 - count / 2) * 0.8 / count
    axes.vlines(xs, low, high, color=INK, linewidth=1, zorder=3)
    axes.set_xticks(range(len(rows)), [short(str(row.x)).replace(", ", "\n") for row in rows], fontsize=8)
    return axes.bar(xs, mean, 0.8 / count, edgecolor="white", **look)


def _label(axes: Axes, figure: FigureSummary, metric: str) -> None:
    axes.grid(axis="y" if figure.kind == "bars" else "both")
    if figure.kind == "cdf":
        axes.set(xlabel=METRICS[metric], ylabel="share of deployments")
    else:
        axes.set(xlabel=_X_LABELS.get(figure.x_name, figure.x_name), ylabel=METRICS[metric])
    if metric in TIMES:
        means = [row.estimates[metric].value for row in figure.rows]
        if max(means) > 10 * min(means) > 0:
            (axes.set_xscale if figure.kind == "cdf" else axes.set_yscale)("log")
            # The style turns mathematics off, and the usual labels of a log axis need it.
            axis = axes.xaxis if figure.kind == "cdf" else axes.yaxis
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axis.set_minor_formatter(NullFormatter())
