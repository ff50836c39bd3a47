"""All that the layers above may ask of the simulation. Each answer holds for a bench of real radios too.

Nodes import this, so the simulator itself is loaded only once a bench needs it.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from drivers.radio import RadioSpec
from testbed.bench.model import Bench, BenchRadio
from testbed.simulation.clock import WALL_CLOCK, Clock


class BenchAir:
    """The air between a bench's radios. Real air needs nothing of us, so this does nothing."""

    address = ""
    clock: Clock = WALL_CLOCK

    def show_period(self, period: int, *, after_planning: bool) -> None:
        """Move a recording on to what a period's sounding, or else its data, is to meet."""

    def layout(self) -> dict[str, Any] | None:
        """Where the radios stand, in metres, as {"aps": {name: position}, "users": ...}, if that is known."""
        return None

    def check_running(self) -> None:
        """Raise BenchError if the air is gone, in which case no lost radio would ever return."""


@contextmanager
def open_air(bench: Bench) -> Iterator[BenchAir]:
    if not any(map(needs_air_address, bench.radios)):
        yield BenchAir()
        return
    from testbed.simulation.air import start_air

    with start_air(bench) as air:
        yield air


def describe_air(bench: Bench) -> str:
    """Raises InputError if the air could not be started."""
    from testbed.simulation.scene import scenery_of

    return f"{bench.air.channels or 'modelled channels'}, {scenery_of(bench).snapshots} snapshot(s)"


def needs_air_address(radio: BenchRadio | RadioSpec) -> bool:
    """Whether the radio is reached through the air's address, having no hardware and no URI of its own."""
    return radio.driver == "sim"


def on_air_at(spec: RadioSpec, address: str) -> RadioSpec:
    return replace(spec, uri=address) if needs_air_address(spec) else spec


def what_is_held(bench: Bench, radio: BenchRadio) -> str | None:
    """What one process at a time may hold: a board by its URI, and others by their air or bench file."""
    served_by = f" on host {radio.host}" if radio.host else ""
    if not needs_air_address(radio) and radio.uri:
        return f"the radio at {radio.uri}"
    if needs_air_address(radio) and bench.air.address:
        return f"the air at {bench.air.address}{served_by}"
    return f"{bench.path.resolve()}{served_by}" if bench.path else None
