"""The flags that `schedule` and `compare` share, and their way into `schedules.plan`."""

import json
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Annotated, Any

import typer

from testbed.cli.options import number, seconds
from testbed.errors import InputError

Fairness = Annotated[
    str,
    typer.Option(metavar="time|rate|FILE", help="Shares by solo rate, equal shares, or a file of shares."),
]
Objective = Annotated[
    str,
    typer.Option(
        metavar="fair|sum-rate|proportional",
        help="Keep the shares, maximise the weighted sum rate, or maximise the sum of log rates.",
    ),
]
RateModel = Annotated[
    str,
    typer.Option(
        metavar="shannon|802.11ax|FILE",
        help="The rates that streams can have. FILE is a CSV file with the columns snr_db,rate.",
    ),
]
McsMargin = Annotated[
    str, typer.Option(metavar="DB", help="Give each stream this much more SINR than the rate table asks.")
]
Slots = Annotated[int, typer.Option(help="Slots in a period.")]
Epsilon = Annotated[
    float | None,
    typer.Option(
        parser=number, help="How far a share may stray from its target. Default: 0.05 for two-stage, else 0."
    ),
]
TimeLimit = Annotated[
    float | None,
    typer.Option(parser=seconds, metavar="SECONDS", help="Return the best schedule found in this time."),
]
Weights = Annotated[
    list[str] | None,
    typer.Option("--weight", metavar="USER=FACTOR", help="Multiply a user's share. May be repeated."),
]
Demands = Annotated[
    list[str] | None,
    typer.Option("--demand", metavar="USER=RATE", help="Cap a user at this many bit/s/Hz. May be repeated."),
]
NoJointTransmission = Annotated[
    bool,
    typer.Option("--no-joint-transmission", help="For APs that share no phase: one AP serves each user."),
]


def rate_arguments(rate_model: str, mcs_margin: str) -> dict[str, Any]:
    """The keywords of `plan`, with a rate table's file read once, and before anything is computed."""
    from schedules import rate_table_for
    from testbed.files.text.quantities import Decibels, read_flag

    margin_db = read_flag("--mcs-margin", mcs_margin, Decibels)
    return {"rate_model": rate_table_for(rate_model) or rate_model, "mcs_margin_db": margin_db}


def by_user(pairs: list[str] | None, flag: str, user_names: tuple[str, ...]) -> dict[str, float] | None:
    """Read `USER=NUMBER`, with the user given by name or by index."""
    values: dict[str, float] = {}
    for pair in pairs or ():
        user, equals, text = pair.rpartition("=")
        if user not in user_names and user.isdecimal() and int(user) < len(user_names):
            user = user_names[int(user)]
        if user in values:
            raise InputError(f"{flag} names {user!r} twice. Keep one.")
        try:
            values[user] = number(text if equals else "")
        except typer.BadParameter as error:
            cause = f"{error.message} " if "," in text else ""
            raise InputError(
                f"{flag} is {pair!r}. {cause}Write USER=NUMBER, as in {user_names[0]}=2.5."
            ) from None
    return values or None


def own_options(pairs: list[str] | None) -> dict[str, Any]:
    """Read `NAME=VALUE`. A value is taken as JSON where it can be, and as text otherwise."""
    options: dict[str, Any] = {}
    for pair in pairs or ():
        name, equals, text = (part.strip() for part in pair.partition("="))
        if not (name and equals):
            raise InputError(f"--option is {pair!r}. Write NAME=VALUE, as in rounds=40.")
        try:
            value = json.loads(text.lower() if text.lower() in ("true", "false") else text)
        except ValueError:
            value = number(text) if re.fullmatch(r"[+-]?\d+,\d+([eE][+-]?\d+)?", text) else text
        options[name.replace("-", "_")] = value
    return options


@contextmanager
def scheduling(path: Path) -> Iterator[None]:
    """Name the channel file in errors, and keep what a user's own scheduler prints out of the results."""
    try:
        with redirect_stdout(sys.stderr):
            yield
    except InputError as error:
        raise InputError(f"cannot schedule {path}: {error}") from error
