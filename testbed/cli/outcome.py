"""How `demo`, `run`, `push` and `report` end: the run's table, why it fell short, and where its report is."""

from pathlib import Path

from testbed.cli.terminal import messages
from testbed.cli.views.run import run_view
from testbed.report.verdict import likely_cause
from testbed.runs.contents import REPORT, Record, read_summary


def print_outcome(folder: Path, as_json: bool, summary: Record | None = None) -> None:
    """Without `summary`, it shows the one that the run stored as it ended."""
    view = run_view(summary or read_summary(folder))
    view.print(as_json)
    if cause := likely_cause(view.figures):
        messages.print(cause, soft_wrap=True)
    if (folder / REPORT).exists():
        messages.print(f"Report: {folder / REPORT}", soft_wrap=True)
