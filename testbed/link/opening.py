"""From a bench to a LinkSession, with every radio muted and released afterwards."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from schedules import Progress
from testbed.bench.file import read_bench
from testbed.bench.model import Bench
from testbed.fleet import OpenBench, open_bench
from testbed.link.session import LinkSession


@contextmanager
def open_session(bench: Bench, progress: Progress | None = None) -> Iterator[tuple[LinkSession, OpenBench]]:
    """A link whose radios are still to be tuned, and the nodes that it runs on."""
    with open_bench(bench) as opened:
        yield LinkSession(bench, opened.fleet, progress), opened


@contextmanager
def open_link(
    bench: Bench | str | os.PathLike[str], progress: Progress | None = None
) -> Iterator[LinkSession]:
    """Start the nodes of a bench, or of a bench file, and tune its radios.

    >>> with open_link("bench.yaml") as link:
    ...     schedule = schedules.plan(link.sound(), joint_transmission=link.joint_transmission)
    ...     print(link.deliver(schedule).delivered_rates)
    """
    bench = bench if isinstance(bench, Bench) else read_bench(bench)
    with open_session(bench, progress) as (link, _):
        link.configure()
        yield link
