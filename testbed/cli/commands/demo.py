"""`testbed demo`: the whole loop on a small simulated bench."""

import itertools
from pathlib import Path
from typing import Annotated

import typer

from testbed.cli.options import AsJson, Force, Seed

APS, USERS, PERIODS, SLOTS = 3, 8, 2, 24


def command(
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The run folder. Default: a new one under runs/.")
    ] = None,
    seed: Seed = 1,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Run the whole loop on simulated radios with a Pluto's faults, and write a report."""
    from testbed.api import run_bench
    from testbed.cli.live import watching
    from testbed.cli.outcome import print_outcome
    from testbed.cli.terminal import messages
    from testbed.interrupts import stop_as_on_ctrl_c
    from testbed.simulation.benches import simulated_bench

    folder = output or _unused_folder()
    bench = simulated_bench(APS, USERS, impairments="pluto", seed=seed).with_schedule(slots=SLOTS)
    messages.print(f"{APS} APs serve {USERS} users. The radios are simulated: nothing goes on the air.")
    with stop_as_on_ctrl_c(), watching(bench) as watcher:
        run_bench(bench, folder, PERIODS, overwrite=force, watcher=watcher)
    print_outcome(folder, as_json)


def _unused_folder() -> Path:
    names = itertools.chain(["demo"], (f"demo-{number}" for number in itertools.count(2)))
    return next(folder for name in names if not (folder := Path("runs", name)).exists())
