"""Pictures of a schedule: who is served when, what each AP sends, and how well the shares are met."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from schedules import Schedule, ap_powers
from schedules.support.arrays import Real
from testbed.report.figures import BLUE, INK, label_with_names, plot_style
from testbed.report.heat_map import WIDTH_INCHES, draw_heat_map, rows_inches

MAX_SLOTS_DRAWN = 1000  # The picture has about as many pixels across.
_SHARES_INCHES = 2.6
_AXIS_INCHES = 0.4


@plot_style()
def slot_table_figure(schedule: Schedule) -> Figure:
    figure = Figure(figsize=(WIDTH_INCHES, rows_inches(len(schedule.user_names)) + _AXIS_INCHES))
    _draw_slot_table(figure.subplots(), schedule)
    return figure


@plot_style()
def ap_power_figure(schedule: Schedule) -> Figure:
    figure = Figure(figsize=(WIDTH_INCHES, _power_inches(schedule)))
    _draw_power(figure.subplots(), schedule)
    return figure


@plot_style()
def schedule_figure(schedule: Schedule) -> Figure:
    """The shares, the slot table and the power in one picture."""
    heights = [_SHARES_INCHES, rows_inches(len(schedule.user_names)) + _AXIS_INCHES, _power_inches(schedule)]
    figure = Figure(figsize=(WIDTH_INCHES, sum(heights)))
    panels = figure.subplots(3, height_ratios=[height - 0.9 for height in heights])
    for draw, axes in zip((_draw_shares, _draw_slot_table, _draw_power), panels, strict=True):
        draw(axes, schedule)
    return figure


def _draw_shares(axes: Axes, schedule: Schedule) -> None:
    users = np.arange(len(schedule.user_names))
    width = 0.8 if len(users) < 100 else 1.0
    planned = schedule.planned_user_rates
    bars = axes.bar(users, planned / (planned.sum() or 1), width, color=BLUE)
    marks = axes.hlines(schedule.target_share, users - 0.5, users + 0.5, INK)
    axes.legend([bars, marks], ["scheduled", "target"], loc="lower right", bbox_to_anchor=(1, 0.97), ncols=2)
    figures = f"{schedule.sum_rate:.2f} bit/s/Hz, fairness index {schedule.fairness_index:.4f}"
    axes.set(title=f"Each user's share of {figures}", xlim=(-0.6, len(users) - 0.4))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(axis="y")
    label_with_names(axes.xaxis, schedule.user_names)


def _draw_slot_table(axes: Axes, schedule: Schedule) -> None:
    rates = _by_slot(schedule, schedule.carried_rates)
    draw_heat_map(
        axes, rates, Normalize(0, schedule.carried_rates.max(initial=0) or 1), "bit/s/Hz", pattern=""
    )
    axes.set_title("Each user's rate in each slot (white: not served)")
    label_with_names(axes.yaxis, schedule.user_names)
    _label_slots(axes, schedule)


def _draw_power(axes: Axes, schedule: Schedule) -> None:
    if schedule.channels is None:  # Another program's file does not say which antennas form an AP.
        power_mw = ap_powers(schedule.precoders, np.arange(schedule.precoders.shape[2]))
        scale = Normalize(0, power_mw.max(initial=0) or 1)
        draw_heat_map(axes, _by_slot(schedule, power_mw), scale, "mW", pattern="")
        axes.set(title="Power of each antenna in each slot (white: silent)", ylabel="antenna")
        axes.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    else:
        load = ap_powers(schedule.precoders, schedule.channels.ap_of_antenna) / schedule.channels.ap_power_mw
        scale = Normalize(0, 100 * load.max(initial=1))
        draw_heat_map(axes, _by_slot(schedule, 100 * load), scale, "% of its limit", pattern="")
        peak = f"peak {load.max(initial=0):.1%} of the limit"
        axes.set_title(f"Power of each AP in each slot ({peak}; white: silent)")
        label_with_names(axes.yaxis, schedule.channels.ap_names)
    _label_slots(axes, schedule)


def _power_inches(schedule: Schedule) -> float:
    rows = schedule.channels.aps if schedule.channels else schedule.precoders.shape[2]
    return rows_inches(rows) + _AXIS_INCHES


def _by_slot(schedule: Schedule, by_set: Real) -> Real:
    """[sets, rows] becomes [rows, slots], masked where it is 0 or the slot is idle."""
    with_idle = np.vstack([by_set, np.zeros(by_set.shape[1])])
    return np.ma.masked_less_equal(with_idle[schedule.slot_table[:MAX_SLOTS_DRAWN]].T, 0)


def _label_slots(axes: Axes, schedule: Schedule) -> None:
    cut = (
        f" (the first {MAX_SLOTS_DRAWN:,} of {schedule.slots:,})" if schedule.slots > MAX_SLOTS_DRAWN else ""
    )
    axes.set_xlabel(f"slot{cut}")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
