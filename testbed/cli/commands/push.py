"""`testbed push`: transmit a stored schedule, and measure what each user gets."""

import tempfile
from pathlib import Path
from typing import Annotated

import typer

from testbed.cli.options import AsJson, BenchFile, Coded, Force


def command(
    bench_file: BenchFile,
    schedule_file: Annotated[Path, typer.Argument(metavar="SCHEDULE.h5", help="From `testbed schedule`.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Keep the result, and a report, in this folder.")
    ] = None,
    coded: Coded = False,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Transmit a schedule, and measure what each user gets."""
    from schedules import Schedule
    from testbed.api import write_report
    from testbed.bench.file import read_bench
    from testbed.cli.live import watching
    from testbed.cli.outcome import print_outcome
    from testbed.interrupts import stop_as_on_ctrl_c
    from testbed.link.compatibility import check_schedule_fits
    from testbed.runs.run import push_schedule

    bench, schedule = read_bench(bench_file), Schedule.load(schedule_file)
    check_schedule_fits(bench, schedule, schedule_file)
    bench = bench.with_schedule(coded=coded or bench.schedule.coded, slots=schedule.slots)
    with tempfile.TemporaryDirectory(prefix="mimo-testbed-") as scratch:
        folder = output or Path(scratch)
        with stop_as_on_ctrl_c(), watching(bench) as watcher:
            push_schedule(
                bench,
                schedule,
                folder,
                overwrite=force,
                write_report=write_report if output else None,
                watcher=watcher,
            )
        print_outcome(folder, as_json)
