"""A run folder: what was predicted and what was delivered, in one period or as means over all."""

from pathlib import Path

from rich.console import RenderableType

from testbed.cli.tables import facts, figure, table
from testbed.cli.views import View
from testbed.cli.views.goodput import goodput_tables
from testbed.cli.views.schedule import RATE_UNIT
from testbed.errors import InputError
from testbed.runs.contents import Record, Totals, read_periods
from testbed.wording import pace_in_words

_RATES = ("target_rate", "predicted_rate", "delivered_rate")


def run_view(summary: Record) -> View:
    return View(summary, _tables(summary))


def period_view(folder: Path, period: int) -> View:
    for record in read_periods(folder):
        if record["period"] == period:
            return View(record, _tables(Totals([record]).figures() | {"simulated": record["simulated"]}))
    raise InputError(f"{folder} has no finished period {period}. Check the path.")


def _tables(summary: Record) -> list[RenderableType]:
    users = table(
        ("user", "target", "predicted", "delivered", "periods", "falls short by"),
        (
            (
                user["name"],
                *(figure(user[key], ".3f") for key in _RATES),
                user["periods"],
                ", ".join(user["shortfalls"]) or None,
            )
            for user in summary["users"]
        ),
    )
    overview = {
        "Status": summary.get("status"),
        "Error": summary.get("error"),
        "Radios": "simulated" if summary["simulated"] else "real",
        "Periods": summary["periods"],
        "Predicted sum rate": figure(summary["predicted_sum_rate"], unit=RATE_UNIT),
        "Delivered sum rate": figure(summary["delivered_sum_rate"], unit=RATE_UNIT),
        "Gain over TDMA": figure(summary["gain_over_tdma"], unit="times"),
        "Fairness index": figure(summary["delivered_fairness_index"], ".4f"),
    }
    if summary.get("pace", {}).get("slot_s") is not None:
        overview["Time"] = pace_in_words(summary["pace"])
    overview |= {fault["kind"].capitalize(): fault["message"] for fault in summary.get("faults", ())}
    return [users, facts(overview), *goodput_tables(summary)]
