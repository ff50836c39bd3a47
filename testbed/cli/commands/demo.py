"""`testbed demo`: the whole loop on a small simulated bench."""

import itertools
import os
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from testbed.cli.options import AsJson, Force, Seed

APS, USERS, PERIODS, SLOTS = 3, 8, 2, 24
FILE_BYTES = 10_000


def command(
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The run folder. Default: a new one under runs/.")
    ] = None,
    seed: Seed = 1,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Run the whole loop on simulated radios with a Pluto's faults, write a report, and send files."""
    from testbed.api import run_bench, send
    from testbed.cli.live import watching
    from testbed.cli.outcome import print_outcome
    from testbed.cli.terminal import messages, results
    from testbed.cli.transfers import watching_transfers
    from testbed.cli.views.goodput import transfer_tables
    from testbed.interrupts import stop_as_on_ctrl_c
    from testbed.simulation.benches import simulated_bench

    folder = output or _unused_folder()
    bench = simulated_bench(APS, USERS, impairments="pluto", seed=seed).with_schedule(slots=SLOTS)
    messages.print(f"{APS} APs serve {USERS} users. The radios are simulated: nothing goes on the air.")
    with stop_as_on_ctrl_c(), watching(bench) as watcher:
        run_bench(bench, folder, PERIODS, overwrite=force, watcher=watcher)
    print_outcome(folder, as_json)

    messages.print(f"\nNow each user gets a file of {FILE_BYTES // 1000} kB, as coded packets.")
    with tempfile.TemporaryDirectory(prefix="mimo-testbed-") as scratch:
        files = {user.name: Path(scratch, f"for-{user.name}.bin") for user in bench.users}
        for path in files.values():
            path.write_bytes(os.urandom(FILE_BYTES))
        with stop_as_on_ctrl_c(), watching_transfers() as watcher:
            sent = send(bench, files, folder / "send", overwrite=True, watcher=watcher)
    for part in transfer_tables(sent):
        (messages if as_json else results).print(part)


def _unused_folder() -> Path:
    names = itertools.chain(["demo"], (f"demo-{number}" for number in itertools.count(2)))
    return next(folder for name in names if not (folder := Path("runs", name)).exists())
