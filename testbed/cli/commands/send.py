"""`testbed send`: files over the air, to all their users at once."""

from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from testbed.cli.options import AsJson, BenchFile, Force
from testbed.errors import BenchError, InputError

if TYPE_CHECKING:
    from testbed.bench.model import Bench


def command(
    bench_file: BenchFile,
    to: Annotated[
        list[str], typer.Option("--to", metavar="USER=FILE", help="Repeat it for more users or more files.")
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="Files land as DIR/received/USER/NAME.")
    ],
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Send each user its files at the same time. A file lands whole, or not at all."""
    from testbed.api import send
    from testbed.bench.file import read_bench
    from testbed.cli.outcome import print_transfer, stored_summary
    from testbed.cli.transfers import watching_transfers
    from testbed.interrupts import stop_as_on_ctrl_c

    bench, before = read_bench(bench_file), stored_summary(output)
    try:
        with stop_as_on_ctrl_c(), watching_transfers() as watcher:
            send(bench, _files_by_user(bench, to), output, overwrite=force, watcher=watcher)
    except (KeyboardInterrupt, BenchError) as error:
        if stored_summary(output) != before:
            print_transfer(output, as_json)
        if isinstance(error, BenchError):
            raise
        raise BenchError("interrupted. The radios are muted, and only whole files were kept.") from None
    print_transfer(output, as_json)


def _files_by_user(bench: "Bench", pairs: list[str]) -> dict[str, list[str]]:
    """Both a user's name and a file's may hold "=", so the longest name that fits is taken."""
    files = defaultdict(list)
    for pair in pairs:
        fitting = (user.name for user in bench.users if pair.startswith(f"{user.name}="))
        user = max(fitting, key=len, default=pair.partition("=")[0])
        if not (path := pair[len(user) + 1 :]):
            raise InputError(
                f"--to {pair} is not USER=FILE. Write it as --to {bench.users[0].name}=photo.jpg."
            )
        files[user].append(path)
    return files
