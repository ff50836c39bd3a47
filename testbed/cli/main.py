"""The table of commands, and the one place where errors become messages and exit codes."""

import importlib
import os
import sys
from typing import Annotated

import typer

from schedules.support.release import release
from testbed.cli.terminal import escape_what_cannot_be_printed, log_to_stderr, print_error, results
from testbed.interrupts import reliable_ctrl_c

COMMANDS = {
    "Start here": ("demo", "init", "doctor", "check-board"),
    "Channels and schedules": ("simulate", "import", "schedule", "compare", "show", "export", "sweep"),
    "On a bench": ("survey", "calibrate", "sound", "push", "run", "send", "report"),
    "Hosts and boards": ("node", "keys", "emulate"),
}
EXIT_FAILURE = 1
EXIT_BAD_INPUT = 2


def build_app(command: str | None = None) -> typer.Typer:
    """With the name of a command, only that one is loaded, which is quicker."""
    is_known = any(command in names for names in COMMANDS.values())
    app = typer.Typer(
        help="Sound channels, schedule users fairly, push precoders to radios, and measure what arrives.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for panel, names in COMMANDS.items():
        for name in names:
            if is_known and name != command:
                continue
            module = f"testbed.cli.commands.{'import_' if name == 'import' else name.replace('-', '_')}"
            app.command(name, rich_help_panel=panel)(importlib.import_module(module).command)
    app.callback()(_before_any_command)
    return app


def _print_version(asked: bool) -> None:
    if asked:
        results.print(f"mimo-testbed {release()}")
        raise typer.Exit


def _before_any_command(
    _version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    log_to_stderr()


def main(arguments: list[str] | None = None) -> None:
    """Run one command and exit: 0 is success, 2 is bad input, 1 is any other failure."""
    escape_what_cannot_be_printed()
    words = sys.argv[1:] if arguments is None else arguments
    try:
        with reliable_ctrl_c():
            build_app(next(iter(words), None))(arguments, prog_name="testbed")
    except Exception as error:
        exit_code = _exit_code(error)
        if exit_code is None or os.environ.get("TESTBED_DEBUG"):
            raise
        print_error(str(error) or type(error).__name__)
        sys.exit(exit_code)


def _exit_code(error: Exception) -> int | None:
    """None for a bug of ours, whose traceback is worth reporting."""
    from drivers.errors import RadioError, SettingsError
    from testbed.errors import BenchError, InputError

    if isinstance(error, InputError | SettingsError):
        return EXIT_BAD_INPUT
    if isinstance(error, BenchError | RadioError | OSError | MemoryError):
        return EXIT_FAILURE
    return None
