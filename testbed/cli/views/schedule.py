"""A schedule: each user's share, and the figures of the whole."""

from typing import TYPE_CHECKING, Any

from schedules import Schedule
from schedules.support.checks import listed
from schedules.support.files import SCHEDULE_FORMAT
from testbed.cli.tables import facts, figure, table
from testbed.cli.views import View

if TYPE_CHECKING:
    from matplotlib.figure import Figure

RATE_UNIT = "bit/s/Hz"
_COLUMNS = {
    "target_share": ("target share", ".2%"),
    "share": ("share", ".2%"),
    "rate": ("rate", ".3f"),
    "expected_rate": ("expected", ".3f"),
    "solo_rate": ("alone", ".2f"),
    "slots": ("slots", "d"),
    "longest_wait_slots": ("longest wait", "d"),
}


def schedule_view(schedule: Schedule) -> View:
    figures = {"format": SCHEDULE_FORMAT, **schedule.summary(), "provenance": schedule.provenance}
    columns = {key: column for key, column in _COLUMNS.items() if key in figures["users"][0]}
    if schedule.rate_table is not None:  # The expected rates are Shannon's.
        columns.pop("expected_rate", None)
    users = table(
        ("user", *(heading for heading, _ in columns.values())),
        (
            (user["name"], *(figure(user[key], pattern) for key, (_, pattern) in columns.items()))
            for user in figures["users"]
        ),
    )
    return View(figures, [users, facts(_overview(figures))], lambda: _draw(schedule))


def _draw(schedule: Schedule) -> "Figure":
    from testbed.report.schedule_plots import schedule_figure

    return schedule_figure(schedule)


def _overview(figures: dict[str, Any]) -> dict[str, object]:
    tdma, details = figures["tdma_sum_rate"], figures["details"]
    epsilon, bound = (details.get(key) for key in ("epsilon", "lp_bound"))
    on_table = figures["rate_model"] != "shannon"
    expected = "Expected Shannon sum rate" if on_table else "Expected sum rate"
    index = figure(figures["fairness_index"], ".4f")
    if figures["nominal_fairness_index"] != figures["fairness_index"]:
        index = f"{index} (of the expected rates)"
    return {
        "Algorithm": figures["algorithm"],
        "Objective": None if figures["objective"] == "fair" else figures["objective"],
        "Rate model": figures["rate_model"] if on_table else None,
        "Slots": f"{figures['slots']}, in {figures['sets']} sets",
        "Sum rate": figure(figures["sum_rate"], unit=RATE_UNIT),
        "Fair rate": figure(figures["fair_rate"], unit=RATE_UNIT),
        "Shannon sum rate": figure(figures["shannon_sum_rate"], unit=RATE_UNIT) if on_table else None,
        expected: figure(figures["expected_sum_rate"], unit=RATE_UNIT),
        "Relaxed LP bound": figure(bound, unit=RATE_UNIT) if isinstance(bound, float) else None,
        "Epsilon": figure(epsilon, ".3g") if isinstance(epsilon, float) else None,
        "Gain over TDMA": figure(figures["sum_rate"] / tdma, unit="times") if tdma else None,
        "Fairness index": index,
        "Longest wait": f"{figures['longest_wait_slots']} slots",
        "Not served": listed(figures["unserved_users"]) or None,
    }
