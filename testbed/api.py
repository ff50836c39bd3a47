"""The public calls that join two layers: a run, and then its report."""

from pathlib import Path

from schedules.support.atomic import PathLike
from testbed.bench.model import Bench
from testbed.runs.contents import Record
from testbed.runs.run import run_periods
from testbed.runs.sending import send_files
from testbed.runs.sending.files import FilesByUser
from testbed.runs.watcher import Watcher


def run_bench(
    bench: Bench,
    folder: PathLike,
    periods: int | None = None,
    *,
    resume: bool = False,
    overwrite: bool = False,
    report: bool = True,
    watcher: Watcher | None = None,
) -> Record:
    """Run the loop until `folder` holds `periods` periods, or until Ctrl-C, and return its summary.json.

    Ctrl-C is raised again once the radios are muted and the status is saved. With `resume` and no `periods`,
    the run goes on to the length that it was first given.
    """
    return run_periods(
        bench,
        Path(folder),
        periods,
        resume=resume,
        overwrite=overwrite,
        write_report=write_report if report else None,
        watcher=watcher or Watcher(),
    )


def send(
    bench: Bench,
    to: FilesByUser,
    folder: PathLike,
    *,
    overwrite: bool = False,
    report: bool = True,
    watcher: Watcher | None = None,
) -> Record:
    """Send each user in `to` its file or files, all at the same time, and return the run's summary.json.

    A file lands as `folder`/received/USER/NAME, whole or not at all.

    Raises:
        BenchError: a user could not be reached. The others have their files.
    """
    return send_files(
        bench,
        to,
        Path(folder),
        overwrite=overwrite,
        write_report=write_report if report else None,
        watcher=watcher or Watcher(),
    )


def write_report(folder: Path) -> Record:
    from testbed.report.run import write_run_report  # matplotlib is slow to load

    return write_run_report(folder)
