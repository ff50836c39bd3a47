"""`testbed init`: a commented bench file to start from, or its JSON Schema."""

import json
import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from testbed.cli.options import Force
from testbed.cli.terminal import messages
from testbed.errors import InputError


def command(
    file: Annotated[Path | None, typer.Argument(metavar="BENCH.yaml", help="Default: bench.yaml.")] = None,
    board: Annotated[
        str,
        typer.Option(metavar="NAME", help="sim, pluto, usrp, ad9361, fmcomms5, adrv9009 or adrv9009-zu11eg."),
    ] = "sim",
    output: Annotated[Path | None, typer.Option("--output", "-o", help="The same as BENCH.yaml.")] = None,
    schema: Annotated[
        bool,
        typer.Option("--schema", help="Print the JSON Schema of bench files instead, or write it to -o."),
    ] = False,
    force: Force = False,
) -> None:
    """Write a commented bench file for a chosen board."""
    from schedules.support.atomic import write_text
    from testbed.bench.schema import json_schema
    from testbed.bench.starter import starter_text

    if file and output:
        raise InputError(f"there are two files to write, {file} and {output}. Name one.")
    path = file or output
    if schema:
        text = json.dumps(json_schema(), indent=1) + "\n"
        if path:
            write_text(path, text, force)
        else:
            sys.stdout.write(text)
        return
    path = path or Path("bench.yaml")
    write_text(path, starter_text(board), force)
    messages.print(
        f"Wrote {path}. Edit it, then try: testbed doctor {shlex.quote(str(path))}", soft_wrap=True
    )
