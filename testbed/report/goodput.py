"""The part of a run's report that shows its packets: goodput, loss and MCS, and the files of a `send`."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from testbed.report.figures import BLUE, GREY, INK, RED, label_with_names, plot_style
from testbed.report.heat_map import WIDTH_INCHES
from testbed.report.history import History
from testbed.report.page import PageSection, PageTable, Tile
from testbed.runs.contents import Record
from testbed.wording import mbps

_MAX_MARKERS = 60
_LEAST_LOSS_AXIS = 0.05
_FORMS = {"airtime": "airtime", "wall": "wall clock"}


def goodput_tiles(summary: Record) -> list[Tile]:
    tiles = [
        Tile("Goodput", mbps(summary[f"goodput_{key}_mbps"]), f"Mbit/s of {over}")
        for key, over in _FORMS.items()
    ]
    if summary["packets"]:
        tiles.append(
            Tile("Packet loss", f"{summary['packet_loss']:.1%}", f"of {summary['packets']:,} packets")
        )
    if "files" not in summary:
        tiles.append(
            Tile("Fairness index", f"{summary['goodput_fairness_index']:.3f}", "of goodput; 1 is exact")
        )
    return tiles


def goodput_sections(summary: Record, history: History) -> Iterator[PageSection]:
    if "files" in summary:
        rows = [
            (file["user"], file["name"], f"{file['bytes']:,}", file["path"] or "not received")
            for file in summary["files"]
        ]
        table = PageTable(("user", "file", "bytes", "received as"), rows, text_columns=(0, 1, 3))
        yield PageSection(
            "Files", "Each was rebuilt from its user's captures, and its hash checked.", table=table
        )
    users = [user for user in summary["users"] if "packets" in user]
    if not users:
        return
    yield PageSection(
        "Goodput",
        "The payload of packets whose checksum held, in Mbit/s. Airtime is the length of the frames, with "
        "their prefixes, pilots and guards. The wall clock also counts sounding, planning, pushes, captures "
        "and decoding. Each slot was predicted before it was pushed.",
        goodput_figure(users, history),
        _table(users),
    )
    yield PageSection(
        "MCS",
        "The share of each user's packets at each MCS, and the mean over all packets of each period.",
        mcs_figure(users, history),
    )


def _table(users: Sequence[Record]) -> PageTable:
    def row(user: Record) -> list[str]:
        losses = (user[key] for key in ("packet_loss", "predicted_packet_loss"))
        return [
            user["name"],
            f"{user['packets']:,}",
            *("" if loss is None else f"{loss:.1%}" for loss in losses),
            *(mbps(user[f"{kind}goodput_{key}_mbps"]) for key in _FORMS for kind in ("", "predicted_")),
        ]

    forms = (heading for over in _FORMS.values() for heading in (f"over {over}", "predicted"))
    return PageTable(
        ("user", "packets", "lost", "predicted", *forms), list(map(row, users)), text_columns=(0,)
    )


@plot_style()
def goodput_figure(users: Sequence[Record], history: History) -> Figure:
    """By user, and below that by period if there are several."""
    rows = 2 if len(history.packets) > 1 else 1
    figure = Figure(figsize=(WIDTH_INCHES, 2.5 * rows))
    grid = figure.subplots(rows, 2, squeeze=False)
    for column, key, label, colour in (
        (grid[:, 0], "goodput_airtime_mbps", "goodput (Mbit/s of airtime)", BLUE),
        (grid[:, 1], "packet_loss", "packets lost", RED),
    ):
        got, predicted = _measured_and_predicted(users, key)
        places = np.arange(len(users))
        column[0].bar(places, got, 0.7, color=colour, label="measured")
        column[0].hlines(predicted, places - 0.45, places + 0.45, INK, label="predicted")
        column[0].legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2)
        label_with_names(column[0].xaxis, [user["name"] for user in users])
        if rows > 1:
            got, predicted = _measured_and_predicted(history.packets, key)
            _by_period(column[1], history, predicted, color=INK, linestyle="--", linewidth=1)
            _by_period(column[1], history, got, color=colour)
        for axes in column:
            axes.set(ylabel=label, ylim=(0, max(1.05 * axes.get_ylim()[1], _LEAST_LOSS_AXIS)))
            axes.grid(axis="y")
    for axes in grid[:, 1]:
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    return figure


@plot_style()
def mcs_figure(users: Sequence[Record], history: History) -> Figure:
    figure = Figure(figsize=(WIDTH_INCHES, 2.9))
    by_user, by_period = figure.subplots(1, 2, sharey=True)
    counts = np.array([user["packets_by_mcs"] for user in users]).T
    shares = counts / np.maximum(counts.sum(axis=0), 1)
    image = by_user.imshow(shares, cmap="Blues", vmin=0, vmax=1, origin="lower", aspect="auto")
    figure.colorbar(image, ax=by_user, format=PercentFormatter(1))
    by_user.set(ylabel="MCS", yticks=range(len(counts)))
    label_with_names(by_user.xaxis, [user["name"] for user in users])
    _by_period(
        by_period, history, np.array([each["mean_mcs"] for each in history.packets], float), color=BLUE
    )
    by_period.grid(color=GREY, alpha=0.25)
    return figure


def _measured_and_predicted(records: Sequence[Record], key: str) -> np.ndarray:
    return np.array([(each[key], each[f"predicted_{key}"]) for each in records], float).T


def _by_period(axes: Axes, history: History, values: np.ndarray, **style: object) -> None:
    marker = "o" if len(values) <= _MAX_MARKERS else ""
    axes.plot([each["period"] for each in history.packets], values, marker=marker, markersize=4, **style)  # type: ignore[arg-type]
    axes.set_xlabel("period")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
