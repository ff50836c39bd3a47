"""`testbed export`: the product's files for MATLAB, NumPy and spreadsheets."""

from pathlib import Path
from typing import Annotated

import typer

from testbed.cli.options import Force
from testbed.cli.terminal import results


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Channels, a schedule or a SigMF recording.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", help="A .mat or .npz file; or .csv for a schedule's slot table.")
    ],
    samples: Annotated[
        str | None, typer.Option(metavar="START:STOP", help="The part of a SigMF recording to export.")
    ] = None,
    force: Force = False,
) -> None:
    """Write channels or a schedule as .mat or .npz, or the slot table as CSV."""
    from testbed.files.exporters import export

    export(file, output, samples=samples, overwrite=force)
    results.print(f"Wrote {output}", soft_wrap=True)
