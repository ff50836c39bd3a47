"""`testbed show`: any of the product's files as a table, and what a foreign file holds."""

from pathlib import Path
from typing import Annotated

import typer

from testbed.cli import pictures
from testbed.cli.options import AsJson, Force
from testbed.cli.views import View
from testbed.errors import InputError


def command(
    path: Annotated[
        Path,
        typer.Argument(
            metavar="FILE",
            help="Channels, a schedule, a calibration, a bench, a run, a sweep, or a foreign file.",
        ),
    ],
    picture_name: pictures.NameAfterPlot = None,
    plot: pictures.Plot = False,
    output: pictures.PictureOutput = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Show a file as a table. For a foreign file: what it holds, and how to import it."""
    picture = pictures.picture_path(plot, picture_name, output, path.stem, force)
    view = _view_of(path)
    if picture:
        if view.draw is None:
            raise InputError(
                f"{path}: only channel and schedule files are drawn. Convert a foreign file with "
                "`testbed import`, and draw a run with `testbed report`."
            )
        pictures.write_picture(view.draw(), picture, force)
    view.print(as_json)


def _view_of(path: Path) -> View:
    import schedules
    from schedules.support.files import CHANNELS_FORMAT, SCHEDULE_FORMAT, file_format
    from testbed.cli.views.channels import channels_view
    from testbed.cli.views.schedule import schedule_view

    if view := _sweep_view(path) or _run_view(path):
        return view
    if path.suffix.lower() in (".yaml", ".yml"):
        from testbed.bench.file import read_bench
        from testbed.cli.views.bench import bench_view

        return bench_view(read_bench(path))
    found = file_format(path)
    if found == CHANNELS_FORMAT:
        return channels_view(schedules.Channels.load(path))
    if found == SCHEDULE_FORMAT:
        return schedule_view(schedules.Schedule.load(path))
    return _foreign_view(path) if found is None else _calibration_view(path)


def _sweep_view(path: Path) -> View | None:
    folder = path.parent if path.name in ("summary.json", "report.html") else path
    if not folder.is_dir():
        return None
    from testbed.cli.views.sweep import sweep_view
    from testbed.runs.sweeps.point_log import is_sweep_folder

    return sweep_view(folder) if is_sweep_folder(folder) else None


def _run_view(path: Path) -> View | None:
    """For a run's folder or a period's, or any record in either."""
    from testbed.runs.contents import DELIVERY, EVENTS, PERIODS, REPORT, SUMMARY

    is_part = path.name in (SUMMARY, DELIVERY, EVENTS, REPORT, PERIODS) and path.exists()
    folder = (path.parent if is_part else path).absolute()
    is_period = folder.parent.name == PERIODS and folder.name.isdecimal()
    if not is_period and not (folder / SUMMARY).is_file():
        return None
    from testbed.cli.views.run import period_view, run_view
    from testbed.runs.folder import current_summary

    return (
        period_view(folder.parents[1], int(folder.name)) if is_period else run_view(current_summary(folder))
    )


def _calibration_view(path: Path) -> View:
    from testbed.cli.views.calibration import calibration_tables
    from testbed.link.record import Calibration
    from testbed.link.storage import CALIBRATION_FORMAT

    calibration = Calibration.load(path)
    return View(
        {"format": CALIBRATION_FORMAT, **calibration.to_json()}, list(calibration_tables(calibration))
    )


def _foreign_view(path: Path) -> View:
    from testbed.files.importers import describe

    description = describe(path)
    return View(description.to_json(), [description.to_text()])
