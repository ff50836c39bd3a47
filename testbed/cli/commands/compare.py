"""`testbed compare`: all algorithms on one channel file, in one table and plot."""

from typing import Annotated, Any

import typer

from schedules import ALGORITHMS, canonical_name
from testbed.cli import pictures, planning
from testbed.cli.options import AsJson, ChannelFile, Force, Seed
from testbed.cli.terminal import progress_bar


def command(
    channel_file: ChannelFile,
    picture_name: pictures.NameAfterPlot = None,
    algorithm: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="Compare only these. Your own module:function, given alone, joins all built-in ones. "
            "May be repeated, or separated by commas.",
        ),
    ] = None,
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
    no_joint_transmission: planning.NoJointTransmission = False,
    plot: pictures.Plot = False,
    output: pictures.PictureOutput = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Run all algorithms on one channel file, and put their figures in one table and plot."""
    import schedules
    from testbed.cli.views.comparison import comparison_view
    from testbed.files.text.shares import read_fairness
    from testbed.runs.comparison import compare

    names = _chosen(algorithm or [])
    picture = pictures.picture_path(plot, picture_name, output, f"{channel_file.stem}-comparison", force)
    channels = schedules.Channels.load(channel_file)
    arguments: dict[str, Any] = {
        "fairness": read_fairness(fairness, channels.user_names),
        "weights": planning.by_user(weights, "--weight", channels.user_names),
        "demands": planning.by_user(demands, "--demand", channels.user_names),
        "joint_transmission": False if no_joint_transmission else None,
    }
    arguments |= {"slots": slots, "epsilon": epsilon, "time_limit": time_limit, "seed": seed}
    arguments |= {"objective": objective, **planning.rate_arguments(rate_model, mcs_margin)}
    with planning.scheduling(channel_file), progress_bar() as progress:
        entries = compare(channels, names, progress, **arguments)
    rows = sorted((entry.to_json() for entry in entries), key=lambda row: -(row["fair_rate"] or 0))
    if picture:
        from testbed.report.comparison_plot import comparison_figure

        pictures.write_picture(comparison_figure(rows), picture, force)
    comparison_view(rows, str(channel_file)).print(as_json)


def _chosen(flags: list[str]) -> list[str]:
    names = [canonical_name(name) for flag in flags for name in flag.split(",")]
    only_own = all(name not in ALGORITHMS for name in names)
    return list(dict.fromkeys([*ALGORITHMS, *names] if only_own else names))
