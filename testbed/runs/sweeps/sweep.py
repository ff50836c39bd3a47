"""Run an experiment into a folder, resuming from whatever the folder holds."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, closing
from itertools import chain
from pathlib import Path

from schedules import Progress, no_progress
from testbed.errors import InputError
from testbed.runs.contents import ReportWriter
from testbed.runs.sweeps.dask_cluster import connect, run_on_cluster
from testbed.runs.sweeps.folder import remove_outputs, write_outputs
from testbed.runs.sweeps.local import run_locally
from testbed.runs.sweeps.model import MAX_POINTS, Experiment, Point, Result
from testbed.runs.sweeps.point_log import open_point_log
from testbed.runs.sweeps.results import Results
from testbed.runs.sweeps.summary import Summary

logger = logging.getLogger(__name__)


def run_sweep(
    experiment: Experiment,
    folder: Path,
    write_report: ReportWriter,
    *,
    workers: int | None = None,
    cluster: str | None = None,
    force: bool = False,
    progress: Progress = no_progress,
) -> tuple[Summary, int]:
    """Returns the summary, and how many of the points this call had to compute."""
    if (total := len(experiment.cases) * experiment.deployments) > MAX_POINTS:
        raise InputError(
            f"The sweep has {total:,} points, over the limit of {MAX_POINTS:,}. "
            "Use fewer deployments, values or algorithms."
        )
    points = experiment.points
    with ExitStack() as stack:
        point_log = stack.enter_context(open_point_log(folder, {point.key for point in points}, force))
        client = None if cluster is None else stack.enter_context(connect(cluster))
        waiting = [point for point in points if point.key not in point_log.results]
        logger.info("%d points, of which %d are done already.", total, total - len(waiting))
        running = run_locally(waiting, workers) if client is None else run_on_cluster(waiting, client)
        finishing: Iterator[tuple[Point, Result]] = stack.enter_context(closing(running))
        if force:  # The old sweep is kept until the new one has shown that it can run.
            finishing = chain(_one_of_each_case(finishing, experiment), finishing)
            remove_outputs(folder)
            point_log.restart()
        unproven = {case.key for case in experiment.cases}
        try:
            for point, result in finishing:
                point_log.add(point, result)
                unproven.discard(point.case.key)
                progress("Sweeping", len(point_log.results), total)
        except InputError:
            if unproven and len(waiting) == total:  # A new sweep with a wrong setting leaves nothing behind.
                point_log.restart()
            raise
        summary = write_outputs(Results(experiment, point_log.results), folder)
        write_report(folder)
        return summary, len(waiting)


def _one_of_each_case(
    finishing: Iterator[tuple[Point, Result]], experiment: Experiment
) -> list[tuple[Point, Result]]:
    unproven, finished = {case.key for case in experiment.cases}, []
    while unproven:
        finished.append(next(finishing))
        unproven.discard(finished[-1][0].case.key)
    return finished
