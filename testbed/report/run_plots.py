"""Pictures of what a run delivered."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from testbed.report.figures import BLUE, COLOURS, GREY, INK, RED, label_with_names, plot_style, short
from testbed.report.heat_map import WIDTH_INCHES
from testbed.report.history import DETAILED_PERIODS, History
from testbed.runs.contents import Event, Record

MAX_CONSTELLATIONS = 16
_CONSTELLATIONS_A_ROW = 8
_MAX_MARKERS = 60


@plot_style()
def shares_figure(users: Sequence[Record]) -> Figure:
    figure = Figure(figsize=(WIDTH_INCHES, 2.9))
    axes = figure.subplots()
    delivered = np.array([user["delivered_rate"] for user in users])
    places = np.arange(len(users))
    targets = np.array([user["target_share"] for user in users])
    # Means over different periods need not sum to 1, so both are scaled alike.
    axes.bar(places, delivered / (delivered.sum() or 1), 0.7, color=BLUE, label="delivered")
    axes.hlines(targets / (targets.sum() or 1), places - 0.45, places + 0.45, INK, label="target")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.set(ylabel="share of the sum rate", xlim=(-0.6, len(users) - 0.4))
    axes.grid(axis="y")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2)
    label_with_names(axes.xaxis, [user["name"] for user in users])
    return figure


@plot_style()
def periods_figure(history: History, faults: Sequence[Event]) -> Figure:
    figure = Figure(figsize=(WIDTH_INCHES, 2.8))
    rates, fairness = figure.subplots(1, 2, width_ratios=(2, 1))
    marker = "o" if len(history.periods) <= _MAX_MARKERS else ""
    rates.plot(history.periods, history.predicted, "--", color=GREY, marker=marker, label="predicted")
    rates.plot(history.periods, history.delivered, color=BLUE, marker=marker, label="delivered")
    if marked := sorted({fault.period for fault in faults}):
        rates.plot(marked, np.zeros(len(marked)), "^", color=RED, clip_on=False, label="fault")
    rates.set(ylabel="sum rate (bit/s/Hz)", ylim=(0, 1.1 * max(*history.predicted, *history.delivered, 1e-3)))
    rates.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3)
    fairness.plot(history.periods, history.fairness, color=BLUE, marker=marker)
    fairness.set(ylabel="fairness index", ylim=(min(min(history.fairness) - 0.02, 0.9), 1.005))
    for axes in (rates, fairness):
        axes.set_xlabel("period")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.grid()
    return figure


@plot_style()
def constellations_figure(users: Sequence[Record]) -> Figure | None:
    heard = [user for user in users if user["constellation"]]
    if len(heard) > MAX_CONSTELLATIONS:
        heard.sort(key=lambda user: user["sinr_db"] or 0)
        heard = [heard[round(rank)] for rank in np.linspace(0, len(heard) - 1, MAX_CONSTELLATIONS)]
    if not heard:
        return None
    rows = -(-len(heard) // _CONSTELLATIONS_A_ROW)
    figure = Figure(figsize=(WIDTH_INCHES, 1.6 * rows))
    for place, user in enumerate(heard, start=1):
        axes = figure.add_subplot(rows, _CONSTELLATIONS_A_ROW, place)
        in_phase, quadrature = np.transpose(user["constellation"])
        axes.scatter(in_phase, quadrature, s=4, color=RED if user["cause"] else BLUE)
        axes.set(xlim=(-1.6, 1.6), ylim=(-1.6, 1.6), xticks=[0], yticks=[0], aspect="equal")
        axes.tick_params(length=0, labelbottom=False, labelleft=False)
        axes.spines[:].set(visible=True, color=GREY)
        axes.grid()
        sinr = "" if user["sinr_db"] is None else f"{user['sinr_db']:.1f} dB"
        axes.set_title(f"{short(user['name'])}\n{sinr}", fontsize=8)
    return figure


@plot_style()
def sync_figure(history: History) -> Figure | None:
    """Slot by slot for a short run, and each period's rms for a long one."""
    if not history.sync:
        return None
    by_slot = len(history.periods) <= DETAILED_PERIODS
    figure = Figure(figsize=(WIDTH_INCHES, 2.8))
    phases, delays = figure.subplots(1, 2, sharex=True)
    for name, by_period in history.sync.items():
        times, phase_deg, delay_samples = _by_slot(history, name) if by_slot else np.transpose(by_period)
        phases.plot(times, phase_deg, linewidth=0.9)
        delays.plot(times, delay_samples, linewidth=0.9)
    kind = "" if by_slot else "rms "
    phases.set(xlabel="period", ylabel=f"{kind}phase error (degrees)")
    delays.set(xlabel="period", ylabel=f"{kind}timing error (samples)")
    phases.grid()
    delays.grid()
    if len(history.sync) <= len(COLOURS):
        names = [short(name) for name in history.sync]
        figure.legend(phases.lines, names, loc="outside upper right", ncols=len(names))
    return figure


def _by_slot(history: History, name: str) -> np.ndarray:
    points = [
        (record["period"] + slot / (max(record["sync"]["slots"]) + 1), phase_deg, delay_samples)
        for record in history.latest
        for ap in record["sync"]["aps"]
        if ap["name"] == name
        for slot, phase_deg, delay_samples in zip(
            record["sync"]["slots"], ap["phase_deg"], ap["delay_samples"], strict=True
        )
    ]
    return np.array(points, dtype=float).reshape(-1, 3).T
