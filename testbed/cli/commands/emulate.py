"""`testbed emulate`: boards that exist only as IIOD servers."""

import logging
import signal
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from testbed.cli.options import AsJson
from testbed.cli.terminal import print_json, results

if TYPE_CHECKING:
    from drivers.emulator.models import RunningBoard

_log = logging.getLogger(__name__)


def command(
    bench_file: Annotated[
        Path | None,
        typer.Argument(metavar="[BENCH.yaml]", help="Emulate every board of this bench, on one air."),
    ] = None,
    board: Annotated[
        str | None,
        typer.Option(
            help="Emulate one board, TX looped to RX: pluto, ad9361, fmcomms5, adrv9009, adrv9009-zu11eg."
        ),
    ] = None,
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, help="Of that board: 30431 unless given; 0 takes a free one."),
    ] = None,
    antennas: Annotated[int | None, typer.Option(help="Of that board. 2 puts a Pluto in 2r2t mode.")] = None,
    impairments: Annotated[str | None, typer.Option(help="Of that board: none, pluto or adrv9009.")] = None,
    listen: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Serve that board on this address, not on loopback.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Serve emulated boards to pyadi-iio, iio_info and the drivers, until Ctrl-C."""
    from testbed.errors import InputError

    if bench_file is not None:
        flags = {
            "board": board,
            "port": port,
            "antennas": antennas,
            "impairments": impairments,
            "listen": listen,
        }
        for flag in (flag for flag, value in flags.items() if value is not None):
            raise InputError(
                f"--{flag} is for a single board. With a bench file, that file says it; drop the flag."
            )
        _serve_bench(bench_file, as_json)
    elif board is not None:
        _serve_board(board.lower(), port, antennas, (impairments or "none").lower(), listen, as_json)
    else:
        raise InputError(
            "say what to emulate: `testbed emulate BENCH.yaml`, or `testbed emulate --board pluto`."
        )


def _serve_board(
    board: str, port: int | None, antennas: int | None, impairments: str, listen: str | None, as_json: bool
) -> None:
    from drivers.emulator.models import emulate_loopback
    from drivers.sim.presets import PRESETS
    from testbed.errors import InputError
    from testbed.simulation.emulation import IIOD_PORT

    if impairments not in PRESETS:
        raise InputError(
            f"--impairments: there is no preset {impairments!r}. Use one of {', '.join(PRESETS)}."
        )
    if listen and not listen.startswith("127."):
        _log.warning("IIOD has no authentication: whoever reaches %s can use this emulator", listen)
    port = IIOD_PORT if port is None else port
    with emulate_loopback(
        board, antennas, port=port, host=listen or "127.0.0.1", impairments=impairments
    ) as one:
        _serve([one], as_json)


def _serve_bench(path: Path, as_json: bool) -> None:
    from testbed.bench.file import read_bench
    from testbed.simulation.emulation import check_air_is_reachable, emulate_bench

    bench = read_bench(path)
    check_air_is_reachable(bench)
    with emulate_bench(bench) as emulated:
        _serve(list(emulated.boards.values()), as_json)


def _serve(boards: Sequence["RunningBoard"], as_json: bool) -> None:
    previous = {n: signal.signal(n, signal.default_int_handler) for n in (signal.SIGINT, signal.SIGTERM)}
    with suppress(KeyboardInterrupt):
        if as_json:
            keys = ("name", "driver", "antennas", "uri")
            print_json({"boards": [{key: getattr(each, key) for key in keys} for each in boards]})
        else:
            for each in boards:
                shape = f"{each.antennas}r{each.antennas}t"
                results.print(f"{each.name}: emulated {each.driver}, {shape}, at {each.uri}", soft_wrap=True)
        sys.stdout.flush()
        _log.info("Serving until Ctrl-C.")
        while True:
            time.sleep(0.5)  # A signal may land on a server's thread, and is seen only when this one wakes.
    for number, handler in previous.items():
        signal.signal(number, handler)
