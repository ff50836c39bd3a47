"""Points on this machine's cores."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Generator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from multiprocessing.connection import Connection

from testbed.runs.sweeps.evaluation import RESUME, SweepError, evaluate, warm_up
from testbed.runs.sweeps.model import Point, Result


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_locally(points: Sequence[Point], workers: int | None) -> Generator[tuple[Point, Result]]:
    """Yield results as they finish. One worker means this process, where a debugger can follow."""
    workers = min(workers or usable_cores(), len(points))
    if workers <= 1:
        yield from ((point, evaluate(point)) for point in points)
        return
    for algorithm in dict.fromkeys(point.case.algorithm for point in points):
        warm_up(algorithm)  # or else every worker would compile the same kernels
    context = multiprocessing.get_context("spawn")
    lifeline, our_end = context.Pipe(duplex=False)
    with ProcessPoolExecutor(workers, context, _start_worker, (lifeline,)) as pool, our_end, lifeline:
        futures = {pool.submit(evaluate, point): point for point in points}
        try:
            for future in as_completed(futures):
                yield futures[future], future.result()
        except BrokenProcessPool:
            raise SweepError(
                f"A worker process died. If memory ran out, use fewer --workers. {RESUME}"
            ) from None
        pool.shutdown()


def _start_worker(lifeline: Connection) -> None:
    """End the moment that the sweep closes its end of the pipe, as it does even when it is killed."""

    def watch() -> None:
        lifeline.poll(None)
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
