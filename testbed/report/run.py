"""A run folder's report.html: the verdict first, then the evidence."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from schedules import Channels, Schedule
from testbed.errors import InputError
from testbed.report import run_plots, verdict
from testbed.report.channel_plots import gains_figure
from testbed.report.goodput import goodput_sections, goodput_tiles
from testbed.report.history import History, history_of
from testbed.report.page import Page, PageSection, PageTable, Tile, write_page
from testbed.report.schedule_plots import ap_power_figure, slot_table_figure
from testbed.runs import contents
from testbed.runs.contents import Event, Record
from testbed.runs.folder import current_summary
from testbed.wording import counted, pace_in_words

MAX_EVENTS = 500


def write_run_report(folder: Path) -> Record:
    """Returns the summary that the page shows, so that nobody need read the periods again."""
    try:
        history = history_of(contents.read_periods(folder))
        summary = current_summary(folder, history.totals)
        page = _page(folder, summary, history)
    except (KeyError, TypeError) as error:
        raise InputError(
            f"{folder}: a record of this run is damaged ({error!r}). Restore it from a copy, or run again."
        ) from error
    write_page(page, folder / contents.REPORT)
    return summary


def _page(folder: Path, summary: Record, history: History) -> Page:
    events = contents.read_events(folder)
    bench = summary["bench"]
    facts = (
        counted(len(bench["aps"]), "AP"),
        counted(len(bench["users"]), "user"),
        counted(summary["periods"], "period"),
        f"{bench['center_frequency_hz'] / 1e9:g} GHz",
        f"{bench['sample_rate_hz'] / 1e6:g} MS/s",
        f"started {summary['started']}",
    )
    sections = [
        *goodput_sections(summary, history),
        *_evidence(folder, summary, history, events),
        _faults(events),
    ]
    return Page(
        title=f"Run {folder.resolve().name}",
        subtitle=" \u00b7 ".join(facts),
        verdict=verdict.paragraphs(summary),
        tone=verdict.tone(summary),
        tiles=_tiles(summary),
        sections=sections,
    )


def _tiles(summary: Record) -> list[Tile]:
    radios = Tile(
        "Radios", "simulated" if summary["simulated"] else "real", f"sync: {summary['bench']['sync']}"
    )
    if not summary["periods"]:
        return [radios]
    if "packets" in summary:
        return [*goodput_tiles(summary), radios]
    gain = summary["gain_over_tdma"]
    return [
        Tile("Predicted", f"{summary['predicted_sum_rate']:.1f}", "bit/s/Hz, all users"),
        Tile("Delivered", f"{summary['delivered_sum_rate']:.1f}", "bit/s/Hz, from samples"),
        Tile("Fairness index", f"{summary['delivered_fairness_index']:.3f}", "1 is exactly fair"),
        *([Tile("Gain over TDMA", f"{gain:.1f}\u00d7", "against ideal TDMA")] if gain else []),
        radios,
    ]


def _evidence(folder: Path, summary: Record, history: History, events: list[Event]) -> Iterator[PageSection]:
    if not history.latest:
        return
    last = history.latest[-1]
    stored = contents.period_folder(folder, last["period"])
    channels, schedule = Channels.load(stored / contents.CHANNELS), Schedule.load(stored / contents.SCHEDULE)
    when = f"period {last['period']}"
    yield PageSection(
        "Layout and channel gains", f"As sounded for {when}.", gains_figure(_located(channels, summary))
    )
    yield PageSection(
        "Slot table",
        f"Planned by {schedule.provenance.get('algorithm', 'another program')} for {when}. The longest that "
        f"a user waits is {counted(schedule.longest_wait_slots, 'slot')}.",
        slot_table_figure(schedule),
    )
    yield PageSection(
        "Target and delivered shares",
        f"Rates are in bit/s/Hz, and are means over the run. SINR and Mbit/s are of {when}. "
        + last["estimate_note"],
        run_plots.shares_figure(summary["users"]),
        _users(summary, last),
    )
    yield PageSection("Power per AP", f"As planned for {when}.", ap_power_figure(schedule))
    yield PageSection(
        "Constellations",
        f"Each user's busiest stream in {when}, after its combiner, with the user's SINR. Of many users, "
        f"{run_plots.MAX_CONSTELLATIONS} are shown from worst to best. Those that fell short are orange.",
        run_plots.constellations_figure(last["users"]),
    )
    sync = run_plots.sync_figure(history)
    yield PageSection(
        "Sync error over time",
        "How far each AP was from the others in each slot, measured from its pilots."
        if sync
        else "None was measured: no stream was sent from more than one AP.",
        sync,
    )
    times = ", ".join(
        f"{step} {total / len(history.periods):.2f} s" for step, total in history.seconds.items()
    )
    faults = [event for event in events if event.kind in contents.FAULT_KINDS]
    by_period = run_plots.periods_figure(history, faults) if len(history.periods) > 1 else None
    pace = f" On the air: {pace_in_words(summary['pace'])}." if summary["pace"]["slot_s"] is not None else ""
    yield PageSection("Periods", f"The host's mean time a period: {times}.{pace}", by_period)


def _located(channels: Channels, summary: Record) -> Channels:
    """With the places where the simulator put the radios, which no sounding can know."""
    layout = summary.get("layout")
    if not layout:
        return channels
    aps = [layout["aps"].get(name) for name in channels.ap_names]
    users = [layout["users"].get(name) for name in channels.user_names]
    if None in aps or None in users:
        return channels
    return channels.replace(ap_positions_m=np.array(aps), user_positions_m=np.array(users))


def _users(summary: Record, last: Record) -> PageTable:
    latest = {user["name"]: user for user in last["users"]}

    def row(user: Record) -> list[str]:
        now = latest.get(user["name"], {})
        return [
            user["name"],
            *(f"{user[key]:.3f}" for key in ("target_rate", "predicted_rate", "delivered_rate")),
            *(
                "" if now.get(key) is None else f"{now[key]:.1f}"
                for key in ("sinr_db", "throughput_mbps_estimate")
            ),
            ", ".join(
                f"{cause} ({counted(periods, 'period')})" for cause, periods in user["shortfalls"].items()
            ),
        ]

    headings = ("user", "target", "predicted", "delivered", "SINR (dB)", "Mbit/s (estimate)", "fell short by")
    return PageTable(headings, [row(user) for user in summary["users"]], text_columns=(0, 6))


def _faults(events: list[Event]) -> PageSection:
    title = "Faults and events"
    if not events:
        return PageSection(title, "None.")
    rows = [(event.time, str(event.period), event.message) for event in events[-MAX_EVENTS:]]
    note = (
        f"The last {MAX_EVENTS} of {len(events)}; {contents.EVENTS} has all."
        if len(events) > MAX_EVENTS
        else ""
    )
    return PageSection(
        title, note, table=PageTable(("time", "period", "what happened"), rows, text_columns=(0, 2))
    )
