"""A bench and a link without nodes, for tests and benchmarks."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import NamedTuple

from testbed.bench.model import Bench
from testbed.errors import InputError
from testbed.fleet.in_process import LocalFleet
from testbed.link.session import LinkSession
from testbed.simulation.air import SimulatedAir, start_air


class LocalBench(NamedTuple):
    fleet: LocalFleet
    air: SimulatedAir


@contextmanager
def open_local_bench(bench: Bench) -> Iterator[LocalBench]:
    """As `open_bench` for a bench of `sim` radios, with radios and air in this process."""
    if any(radio.driver != "sim" for radio in bench.radios):
        raise InputError(
            "only `sim` radios can run without nodes, whose watchdog mutes a board. Use open_link."
        )
    with (
        start_air(bench, in_process=True) as air,
        closing(LocalFleet(bench, air.address, air.clock)) as fleet,
    ):
        yield LocalBench(fleet, air)


@contextmanager
def open_local_link(bench: Bench) -> Iterator[tuple[LinkSession, SimulatedAir]]:
    with open_local_bench(bench) as (fleet, air):
        link = LinkSession(bench, fleet)
        link.configure()
        yield link, air
