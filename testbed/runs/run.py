"""A whole run: open the bench, loop, and end with a status and a report whatever happens."""

import errno
import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from schedules import Schedule
from schedules.support.checks import whole_number
from testbed.bench.model import Bench
from testbed.errors import BenchError, InputError
from testbed.interrupts import reliable_ctrl_c
from testbed.link.opening import open_session
from testbed.runs.contents import Record, ReportWriter, read_summary
from testbed.runs.folder import RunFolder, open_folder
from testbed.runs.periods import Loop
from testbed.runs.planner import Planner
from testbed.runs.run_log import RunLog, describe
from testbed.runs.watcher import Watcher

MAX_PERIODS = 10**9
PATIENCE_S = 600.0
"""How long a run of a set length waits with no AP or no user. An endless run waits for ever."""


def run_periods(
    bench: Bench,
    folder: Path,
    periods: int | None,
    *,
    resume: bool,
    overwrite: bool,
    write_report: ReportWriter | None,
    watcher: Watcher,
) -> Record:
    """The work of `testbed.run_bench`."""
    if periods is not None:
        whole_number(periods, "periods", 1, MAX_PERIODS)
    with open_folder(folder, resume=resume, overwrite=overwrite) as run_folder:
        if run_folder.earlier is not None:
            _check_same_bench(run_folder, run_folder.earlier["bench"], bench)
            periods = periods or run_folder.earlier.get("periods_asked")
        log = RunLog(run_folder, watcher)
        planner = Planner(bench, log.watcher.progress)
        with ending(log, write_report), open_session(bench, watcher.progress) as (link, opened):
            log.watcher.started(opened)
            loop = Loop(bench, opened, link, planner, log)
            if _has_work(bench, log.period, periods):
                loop.prepare()
                log.start(bench, opened, link, periods)
                if run_folder.earlier is not None:
                    log.event("resumed", "the run was resumed")
            while _has_work(bench, log.period, periods):
                loop.run_period(math.inf if periods is None else PATIENCE_S)
    return read_summary(folder)


@contextmanager
def ending(log: RunLog, write_report: ReportWriter | None) -> Iterator[None]:
    """Record how the work inside ended. Enter the bench inside this, so that it is muted first."""
    try:
        with reliable_ctrl_c():
            yield
    except KeyboardInterrupt:
        _finish(log, "interrupted", None, write_report)
        raise
    except Exception as error:
        if isinstance(error, InputError) and log.folder.withdraw():
            raise
        disk_full = isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)
        cause = f"the disk is full. Free some space, then continue with --resume -o {log.folder.path}"
        with suppress(OSError):  # the first error is the one to tell
            _finish(log, "failed", cause if disk_full else str(error), write_report)
        if disk_full:
            raise BenchError(f"{cause}.") from error
        raise
    _finish(log, "completed", None, write_report)


def _finish(log: RunLog, status: str, error: str | None, write_report: ReportWriter | None) -> None:
    if log.folder.started or (log.folder.earlier is not None and status == "completed"):
        log.folder.finish(status, error)
        if write_report:
            log.watcher.step("report")
            write_report(log.folder.path)


def _has_work(bench: Bench, period: int, periods: int | None) -> bool:
    return (periods is None or period < periods) and any(user.takes_part(period) for user in bench.users)


def _check_same_bench(run_folder: RunFolder, earlier: Record, bench: Bench) -> None:
    """Users and addresses may change within a run. What gives its rates their meaning may not."""

    def essentials(described: Record) -> Record:
        return {
            "center_frequency": described["center_frequency_hz"],
            "sample_rate": described["sample_rate_hz"],
            "sync": described["sync"],
            "aps": [(ap["name"], ap["driver"], ap["antennas"], ap["power_dbm"]) for ap in described["aps"]],
        }

    before, now = essentials(earlier), essentials(describe(bench))
    if key := next((key for key in before if before[key] != now[key]), None):
        raise InputError(
            f"{run_folder.path} was run with {key} {before[key]}, but this bench has {now[key]}. "
            "Resume with the same bench, or choose another folder."
        )


def push_schedule(
    bench: Bench,
    schedule: Schedule,
    folder: Path,
    *,
    overwrite: bool,
    write_report: ReportWriter | None,
    watcher: Watcher,
) -> Record:
    """Play one stored schedule, and measure it: a run of a single period that is not planned.

    Opening the radios retunes them, so the APs are first turned to the phases that were sounded.
    """
    if bench.sounding.subbands is None and schedule.precoders.shape[1] > 1:
        bench = replace(bench, sounding=replace(bench.sounding, subbands=schedule.precoders.shape[1]))
    with open_folder(folder, overwrite=overwrite) as run_folder:
        log = RunLog(run_folder, watcher)
        with ending(log, write_report), open_session(bench, watcher.progress) as (link, opened):
            with log.step("calibrate"):
                link.calibrate()
                channels = schedule.channels or link.sound()
                link.realign(channels)
            with log.step("deliver"):
                delivery = link.deliver(schedule)
            log.start(bench, opened, link, periods=1)
            log.store(channels, schedule, delivery, {"sounded": None, "moving_users": [], "lost": {}})
    return read_summary(folder)
