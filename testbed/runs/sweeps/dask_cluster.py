"""Points on a Dask cluster. Its scheduler gives a lost worker's points to the others."""

import logging
import time
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from itertools import islice
from typing import Any

from schedules.support.release import release
from testbed.errors import InputError
from testbed.runs.sweeps.evaluation import RESUME, SweepError, evaluate
from testbed.runs.sweeps.model import Point, Result

logger = logging.getLogger(__name__)

CONNECT_TIMEOUT_S = 10.0
_POINTS_IN_FLIGHT = 2000
_POLL_S = 0.02
_WORKER_CHECK_S = 3.0


@contextmanager
def connect(address: str) -> Iterator[Any]:
    """A client of the scheduler at `address`."""
    try:
        from distributed import Client
        from distributed.comm import get_address_host_port
    except ImportError:
        raise InputError(
            "--cluster needs Dask, from mimo-testbed[cluster]. In a checkout, run pip install '.[cluster]'"
        ) from None
    try:
        host, port = get_address_host_port(address)
    except (ValueError, NotImplementedError):
        host, port = "", 0
    if not host or not 0 < port < 2**16:
        raise InputError(f"--cluster {address!r} is not an address. Write one such as tcp://head-node:8786.")
    try:
        client = Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, TypeError) as error:
        raise SweepError(
            f"No Dask scheduler answers at {address}: {error}. Give the address that it printed."
        ) from None
    with _without_dask_tracebacks(), client:
        try:
            client.run_on_scheduler(release)
            client.run(release)
        except Exception as error:  # A worker's error comes back as a bare Exception.
            raise SweepError(
                f"The cluster cannot run a sweep: {error}. "
                f"Install mimo-testbed {release()} for its scheduler and for every worker."
            ) from None
        if max(client.nthreads().values(), default=1) > 1:
            logger.warning(
                "A worker computes one point at a time. To use all cores, run: %s", _start_line(client)
            )
        yield client


def run_on_cluster(points: Sequence[Point], client: Any) -> Generator[tuple[Point, Result]]:
    from distributed import KilledWorker, as_completed

    waiting, point_of = iter(points), {}
    finishing = as_completed(loop=client.loop)

    def submit(count: int) -> None:
        for point in islice(waiting, count):
            future = client.submit(_evaluate_in_release, point, release(), pure=False)
            point_of[future.key] = point
            finishing.add(future)

    try:
        submit(_POINTS_IN_FLIGHT)
        while point_of:
            _wait_for_one(finishing, client)
            future = next(finishing)
            yield point_of.pop(future.key), future.result()
            submit(1)
    except KilledWorker:
        raise SweepError(f"One point killed several workers in turn. Check their memory. {RESUME}") from None
    except Exception as error:  # Dask has many errors for this, depending on what the client was doing.
        if client.status == "running" and not isinstance(error, CancelledError | OSError):
            raise
        raise SweepError(f"The Dask scheduler was lost. Start it again. {RESUME}") from None


def _wait_for_one(finishing: Any, client: Any) -> None:
    """Workers may still be queueing for their machines, so having none is worth a warning and no more."""
    next_check, warned = time.monotonic() + _WORKER_CHECK_S, False
    while not finishing.has_ready():
        time.sleep(_POLL_S)
        if not warned and time.monotonic() > next_check:
            next_check += _WORKER_CHECK_S
            if warned := not client.nthreads():
                logger.warning("Waiting, as the cluster has no workers. Start some: %s", _start_line(client))


@contextmanager
def _without_dask_tracebacks() -> Iterator[None]:
    """The client logs one for each attempt to reach a lost scheduler, which would bury our message."""

    def is_plain(record: logging.LogRecord) -> bool:
        return not record.exc_info

    with ExitStack() as stack:
        for handler in logging.getLogger("distributed").handlers:
            handler.addFilter(is_plain)
            stack.callback(handler.removeFilter, is_plain)
        yield


def _start_line(client: Any) -> str:
    return f"dask worker {client.scheduler.address} --nworkers auto --nthreads 1"


def _evaluate_in_release(point: Point, wanted: str) -> Result:
    if (installed := release()) != wanted:
        raise SweepError(f"A worker has mimo-testbed {installed}. Install {wanted} on every worker.")
    return evaluate(point)
