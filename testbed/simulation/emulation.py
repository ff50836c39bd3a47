"""Every board of a bench, emulated on loopback and sharing one air."""

import ipaddress
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace

from drivers.boards.models import BOARDS
from drivers.emulator.models import RunningBoard, check_model, emulate_board
from drivers.emulator.parts import TriggerLine
from drivers.errors import SettingsError
from testbed.bench.model import Bench, BenchRadio
from testbed.errors import InputError
from testbed.simulation.air import SimulatedAir, start_air

IIOD_PORT = 30431


@dataclass(frozen=True)
class EmulatedBench:
    bench: Bench
    """With the addresses at which its boards and its air are really served."""
    air: SimulatedAir
    boards: dict[str, RunningBoard]


@contextmanager
def emulate_bench(bench: Bench, *, any_ports: bool = False) -> Iterator[EmulatedBench]:
    """Serve each board at its `uri`, which must be on loopback, from threads of this process.

    With `any_ports`, the URIs are ignored and free ports are taken. Radios that are not boards share the air,
    which is then served at `bench.air.address` or on a free port.
    """
    boards = [radio for radio in bench.radios if radio.driver in BOARDS]
    addresses = _addresses(bench, boards, any_ports)
    is_air_private = len(boards) == len(bench.radios) and not bench.air.address
    with ExitStack() as stack:
        without_air = replace(bench, air=replace(bench.air, address=None))
        air = stack.enter_context(start_air(without_air, is_air_private, bench.air.address))
        line = TriggerLine()
        running = {
            radio.name: stack.enter_context(
                emulate_board(radio.driver, air.address, radio.name, host=host, port=port, line=line)
            )
            for radio, (host, port) in zip(boards, addresses, strict=True)
        }

        def as_served(radios: tuple[BenchRadio, ...]) -> tuple[BenchRadio, ...]:
            return tuple(replace(r, uri=running[r.name].uri) if r.name in running else r for r in radios)

        served = replace(
            bench,
            aps=as_served(bench.aps),
            user_radios=as_served(bench.user_radios),
            air=bench.air if is_air_private else replace(bench.air, address=air.address),
        )
        yield EmulatedBench(served, air, running)


def check_air_is_reachable(bench: Bench) -> None:
    """For a bench whose coordinator is another process."""
    drivers = {radio.driver for radio in bench.radios}
    if "sim" in drivers and len(drivers) > 1 and not bench.air.address:
        raise InputError(
            f"{bench.path}: air.address: simulated radios can share the emulated boards' air only if they "
            'know where it is. Add `address: "tcp://127.0.0.1:30430"` under `air`.'
        )


def _addresses(bench: Bench, boards: list[BenchRadio], any_ports: bool) -> list[tuple[str, int]]:
    source = bench.path or "the bench"
    if not boards:
        raise InputError(
            f"{source} has no boards to emulate. Simulated radios need no emulator: just use `testbed run`."
        )
    owners: dict[tuple[str, int], str] = {}
    for radio in boards:
        try:
            check_model(radio.driver, radio.antennas)
        except SettingsError as error:
            raise InputError(f"{source}: radio {radio.name}: antennas: {error}.") from None
        if any_ports:
            continue
        address = _loopback_address(radio.uri)
        if address is None or address in owners:
            cause = (
                "is not a loopback address and port" if address is None else f"is taken by {owners[address]}"
            )
            raise InputError(
                f"{source}: radio {radio.name}: uri: {radio.uri!r} {cause}, so it cannot be emulated. "
                f"Give each board its own, such as ip:127.0.0.1:{IIOD_PORT + len(owners)}."
            )
        owners[address] = radio.name
    return [("127.0.0.1", 0)] * len(boards) if any_ports else list(owners)


def _loopback_address(uri: str) -> tuple[str, int] | None:
    found = re.fullmatch(r"ip:([^:]+)(?::([0-9]{1,5}))?", uri)
    if found is None:
        return None
    host, port = "127.0.0.1" if found[1].lower() == "localhost" else found[1], int(found[2] or IIOD_PORT)
    try:
        return (host, port) if ipaddress.IPv4Address(host).is_loopback and 0 < port < 2**16 else None
    except ValueError:
        return None
