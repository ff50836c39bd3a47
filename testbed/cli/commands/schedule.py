"""`testbed schedule`: a channel file in, a schedule file out."""

import time
from pathlib import Path
from typing import Annotated, Any

import typer

from schedules import ALGORITHMS, DEFAULT_ALGORITHM, canonical_name
from testbed.cli import planning
from testbed.cli.options import AsJson, ChannelFile, Force, Output, Seed, number
from testbed.cli.terminal import messages, progress_bar
from testbed.errors import InputError


def _own(text: str, *names: str, **more: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel="Options of single algorithms", **more)


def command(
    channel_file: ChannelFile,
    output: Output,
    algorithm: Annotated[
        str, typer.Option(metavar="NAME", help=f"{', '.join(ALGORITHMS)}, or your own as module:function.")
    ] = DEFAULT_ALGORITHM,
    fairness: planning.Fairness = "time",
    objective: planning.Objective = "fair",
    rate_model: planning.RateModel = "shannon",
    mcs_margin: planning.McsMargin = "0",
    slots: planning.Slots = 100,
    epsilon: planning.Epsilon = None,
    time_limit: planning.TimeLimit = None,
    seed: Seed = 0,
    weights: planning.Weights = None,
    demands: planning.Demands = None,
    solo_users: Annotated[
        list[str] | None,
        typer.Option("--solo-user", metavar="USER", help="Never put this user in a slot with others."),
    ] = None,
    no_joint_transmission: planning.NoJointTransmission = False,
    no_robust: Annotated[
        bool, typer.Option("--no-robust", help="Ignore the channels' stored uncertainty.")
    ] = False,
    previous: Annotated[
        Path | None, typer.Option(metavar="SCHEDULE.h5", help="Restart from last period's schedule.")
    ] = None,
    snapshot: Annotated[int, typer.Option(help="Which snapshot of the file to schedule.")] = 0,
    subband_group: Annotated[
        int | None, _own("column-generation: search on one in so many subbands.")
    ] = None,
    preselect: Annotated[int | None, _own("two-stage: K0, the most users in a set.")] = None,
    sets: Annotated[int | None, _own("two-stage: N, how many sets to generate.")] = None,
    parallel: Annotated[int | None, _own("two-stage: P, how many independent generators.")] = None,
    exact: Annotated[bool, _own("two-stage: solve the integer programme; do not round.", "--exact")] = False,
    min_sum_rate: Annotated[
        float | None, _own("two-stage: be as fair as this sum rate allows.", parser=number)
    ] = None,
    option: Annotated[
        list[str] | None, _own("Any other option. May be repeated.", metavar="NAME=VALUE")
    ] = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Compute precoders and a fair slot table for a channel file."""
    import schedules
    from schedules.support.atomic import check_output
    from testbed.cli.views.schedule import schedule_view
    from testbed.files.text.shares import read_fairness

    algorithm = canonical_name(algorithm)
    if output.exists() and channel_file.exists() and output.samefile(channel_file):
        raise InputError(f"{output} is the channel file, which would be lost. Choose another output.")
    if output.suffix.lower() == ".npz":
        raise InputError(f"{output} would hold HDF5. End its name with .h5; `testbed export` makes a .npz.")
    check_output(output, force)
    channels = schedules.Channels.load(channel_file).snapshot(snapshot)
    names = channels.user_names
    flags: dict[str, Any] = {"subband_group": subband_group, "preselect": preselect, "sets": sets}
    flags |= {"parallel": parallel, "exact": exact or None, "min_sum_rate": min_sum_rate}
    options: dict[str, Any] = {name: value for name, value in flags.items() if value is not None}
    arguments: dict[str, Any] = {
        "fairness": read_fairness(fairness, names),
        "weights": planning.by_user(weights, "--weight", names),
        "demands": planning.by_user(demands, "--demand", names),
        "solo_users": [
            int(user) if user not in names and user.isdecimal() else user for user in solo_users or ()
        ],
        "previous": schedules.Schedule.load(previous) if previous else None,
    }
    arguments |= {"slots": slots, "epsilon": epsilon, "time_limit": time_limit, "seed": seed}
    arguments |= {"objective": objective, **planning.rate_arguments(rate_model, mcs_margin)}
    arguments |= {"robust": not no_robust, "joint_transmission": False if no_joint_transmission else None}
    options |= planning.own_options(option)
    if taken := sorted(options.keys() & {*arguments, "algorithm", "channels", "progress"}):
        raise InputError(f"--option cannot set {taken[0]}. Use its own flag: see `testbed schedule --help`.")
    started = time.perf_counter()
    with planning.scheduling(channel_file), progress_bar() as progress:
        schedule = schedules.plan(channels, algorithm, progress=progress, **arguments, **options)
    seconds = time.perf_counter() - started
    schedule.provenance.update(channel_file=str(channel_file), snapshot=snapshot)
    schedule.save(output, overwrite=force)
    view = schedule_view(schedule)
    view.figures.update(output=str(output), seconds=seconds)
    view.print(as_json)
    messages.print(f"Wrote {output}.", soft_wrap=True)
