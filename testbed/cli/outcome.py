"""How a command with a run folder ends: the run's table, why it fell short, and where its report is."""

from pathlib import Path

from testbed.cli.terminal import messages
from testbed.cli.views import View
from testbed.cli.views.goodput import transfer_tables
from testbed.cli.views.run import run_view
from testbed.report.verdict import likely_cause
from testbed.runs.contents import REPORT, SUMMARY, Record, read_summary


def print_outcome(folder: Path, as_json: bool, summary: Record | None = None) -> None:
    """Without `summary`, it shows the one that the run stored as it ended."""
    view = run_view(summary or read_summary(folder))
    view.print(as_json)
    if cause := likely_cause(view.figures):
        messages.print(cause, soft_wrap=True)
    _print_report_path(folder)


def print_transfer(folder: Path, as_json: bool) -> None:
    summary = read_summary(folder)
    View(summary, transfer_tables(summary)).print(as_json)
    _print_report_path(folder)


def stored_summary(folder: Path) -> bytes | None:
    """Tells this run's summary from that of an older run in the folder."""
    return (folder / SUMMARY).read_bytes() if (folder / SUMMARY).is_file() else None


def _print_report_path(folder: Path) -> None:
    if (folder / REPORT).exists():
        messages.print(f"Report: {folder / REPORT}", soft_wrap=True)
