"""`testbed run`: the loop, on a bench file or on a bench built from a channel file."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from testbed.cli.options import AsJson, Coded, Force, number, seconds
from testbed.errors import BenchError, InputError

if TYPE_CHECKING:
    from testbed.bench.model import Bench


def _replay(text: str, metavar: str) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="Without a bench file")


def _schedule(text: str, **more: Any) -> Any:
    return typer.Option(help=text, rich_help_panel="In place of the bench file's schedule", **more)


def command(
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The run folder.")],
    bench_file: Annotated[Path | None, typer.Argument(metavar="BENCH.yaml", help="The bench file.")] = None,
    periods: Annotated[
        int | None, typer.Option(help="How many. Default: until stopped; for --replay, one a snapshot.")
    ] = None,
    replay: Annotated[
        Path | None, _replay("Simulate radios, with this file as their air.", "CHANNELS")
    ] = None,
    impairments: Annotated[
        str | None, _replay("Their faults: none (default), pluto, adrv9009 or lab.", "NAME")
    ] = None,
    sync: Annotated[
        str | None, _replay("What the APs share: free, shared-clock or triggered (default).", "LEVEL")
    ] = None,
    lag: Annotated[
        int | None,
        _replay("Snapshots between sounding and data: 1 (default), or 0 if they are independent.", "N"),
    ] = None,
    algorithm: Annotated[str | None, _schedule("A built-in one, or module:function.", metavar="NAME")] = None,
    fairness: Annotated[str | None, _schedule("The users' shares.", metavar="time|rate|FILE")] = None,
    objective: Annotated[
        str | None, _schedule("What to maximise.", metavar="fair|sum-rate|proportional")
    ] = None,
    rate_model: Annotated[
        str | None, _schedule("The rates to plan for.", metavar="shannon|802.11ax|FILE")
    ] = None,
    slots: Annotated[int | None, _schedule("Slots in a period.")] = None,
    epsilon: Annotated[
        float | None, _schedule("How far a share may stray from its target.", parser=number)
    ] = None,
    time_limit: Annotated[
        float | None, _schedule("For each period's search.", metavar="SECONDS", parser=seconds)
    ] = None,
    seed: Annotated[int | None, _schedule("Of the scheduler and of a simulated air.")] = None,
    coded: Coded = False,
    resume: Annotated[bool, typer.Option("--resume", help="Continue the run that the folder holds.")] = False,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Sound, schedule, push and measure, period after period."""
    from schedules import Channels
    from testbed.api import run_bench
    from testbed.cli.live import watching
    from testbed.cli.outcome import print_outcome, stored_summary
    from testbed.interrupts import stop_as_on_ctrl_c
    from testbed.runs.contents import SUMMARY, read_summary

    bench = _bench(bench_file, replay, {"impairments": impairments, "sync": sync, "lag": lag})
    changes = {"algorithm": algorithm, "fairness": fairness, "slots": slots, "epsilon": epsilon}
    changes |= {"time_limit_s": time_limit, "seed": seed, "objective": objective, "rate_model": rate_model}
    changes |= {"coded": coded or None}
    bench = bench.with_schedule(**{name: value for name, value in changes.items() if value is not None})
    if seed is not None:
        bench = replace(bench, air=replace(bench.air, seed=seed))
    if replay and periods is None and not (resume and (output / SUMMARY).exists()):
        periods = Channels.load(replay).snapshot_count
    before = stored_summary(output)
    try:
        with stop_as_on_ctrl_c(), watching(bench) as watcher:
            run_bench(bench, output, periods, resume=resume, overwrite=force, watcher=watcher)
    except KeyboardInterrupt:
        summary = read_summary(output) if stored_summary(output) != before else {}
        if summary.get("status") == "completed":
            raise BenchError(
                f"interrupted before the report. The run is whole: `testbed report {output}` draws it."
            ) from None
        if summary.get("status") != "interrupted":
            raise BenchError("interrupted. The radios are muted.") from None
        print_outcome(output, as_json)
        if summary["periods_asked"] is not None:  # an endless run has no other way to end
            raise BenchError("interrupted. The radios are muted; continue with --resume.") from None
    else:
        print_outcome(output, as_json)


def _bench(bench_file: Path | None, replay: Path | None, radios: dict[str, object]) -> "Bench":
    from testbed.bench.file import read_bench
    from testbed.simulation.benches import replay_bench

    given: dict[str, Any] = {name: value for name, value in radios.items() if value is not None}
    if replay and not bench_file:
        return replay_bench(replay, **given)
    if replay or not bench_file:
        raise InputError("give a bench file, or --replay with a channel file, but not both.")
    if bench_file.suffix.lower() in (".h5", ".npz"):
        raise InputError(f"{bench_file} is no bench file. To run on its channels, put --replay before it.")
    if given:
        flag = next(iter(given))
        key = flag if flag == "sync" else f"air.{flag}"
        raise InputError(f"--{flag} goes with --replay. For this bench, set `{key}` in {bench_file}.")
    return read_bench(bench_file)
