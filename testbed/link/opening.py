"""From a bench to a LinkSession, with every radio muted and released afterwards."""

import os
from collections.abc import Iterator
from contextlib import closing, contextmanager

from schedules.problem import Progress
from testbed.bench.file import read_bench
from testbed.bench.model import Bench
from testbed.errors import InputError
from testbed.fleet import open_bench
from testbed.link.local import LocalFleet
from testbed.link.session import LinkSession
from testbed.simulation.air import BenchAir, start_air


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
    with open_bench(bench) as opened:
        link = LinkSession(bench, opened.fleet, opened.air.subbands if opened.air else None, progress)
        link.configure()
        yield link


@contextmanager
def open_local_link(bench: Bench) -> Iterator[tuple[LinkSession, BenchAir]]:
    """As `open_link` for a bench of `sim` radios, with radios and air in this process."""
    if any(radio.driver != "sim" for radio in bench.radios):
        raise InputError(
            "only `sim` radios can run without nodes, whose watchdog mutes a board. Use open_link."
        )
    with start_air(bench, in_process=True) as air, closing(LocalFleet(bench, air.address)) as fleet:
        link = LinkSession(bench, fleet, air.subbands)
        link.configure()
        yield link, air
