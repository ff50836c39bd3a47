"""`testbed report`: write a folder's report.html again, from what is on the disk."""

from pathlib import Path
from typing import Annotated

import typer

from testbed.cli.options import AsJson
from testbed.cli.terminal import messages, print_json


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run or of a sweep.")],
    _force: Annotated[bool, typer.Option("--force", hidden=True)] = False,
    as_json: AsJson = False,
) -> None:
    """Write the report of a run, finished or not, or of a finished sweep."""
    from testbed.cli.outcome import print_outcome
    from testbed.report.run import write_run_report
    from testbed.report.sweep import write_sweep_report
    from testbed.runs.sweeps.point_log import is_sweep_folder

    if not is_sweep_folder(folder):
        print_outcome(folder, as_json, write_run_report(folder))
        return
    report = write_sweep_report(folder)
    if as_json:
        print_json({"report": str(report)})
    messages.print(f"Report: {report}", soft_wrap=True)
