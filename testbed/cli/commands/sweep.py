"""`testbed sweep`: algorithms over many random deployments, as plots and CSV with confidence intervals."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from testbed.cli.options import AsJson
from testbed.cli.tables import table
from testbed.cli.terminal import messages, print_json, progress_bar, results


def command(
    experiment: Annotated[
        str, typer.Argument(metavar="paper|FILE.yaml", help="The paper's figures, or a sweep of your own.")
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="The folder to fill, or to resume.")
    ],
    deployments: Annotated[
        int | None,
        typer.Option(
            min=1, help="Random deployments to average over. Default: the file's, or 20. The paper has 500."
        ),
    ] = None,
    seed: Annotated[
        int | None, typer.Option(min=0, max=2**62, help="Of the first deployment. Default: the file's, or 0.")
    ] = None,
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="FIGURE", help="Only this figure, such as figure4 or table4. May be repeated."),
    ] = None,
    workers: Annotated[int | None, typer.Option(min=1, help="Local processes. Default: one a core.")] = None,
    cluster: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers instead.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Start afresh, replacing the sweep in DIR.")] = False,
    as_json: AsJson = False,
) -> None:
    """Run algorithms over many random deployments. Run it again to resume, or to add deployments."""
    import msgspec

    from testbed.errors import InputError
    from testbed.report.sweep import write_sweep_report
    from testbed.runs.contents import REPORT
    from testbed.runs.sweeps.evaluation import RESUME
    from testbed.runs.sweeps.sweep import run_sweep
    from testbed.runs.sweeps.sweep_file import choose_experiment

    if cluster is not None and workers is not None:
        raise InputError("--workers counts local processes, and --cluster uses none. Give one of the two.")
    chosen = choose_experiment(experiment, only or [])
    chosen = replace(
        chosen, deployments=deployments or chosen.deployments, seed=chosen.seed if seed is None else seed
    )
    try:
        with progress_bar() as progress:
            summary, computed = run_sweep(
                chosen,
                output,
                write_sweep_report,
                workers=workers,
                cluster=cluster,
                force=force,
                progress=progress,
            )
    except KeyboardInterrupt:
        messages.print(f"Interrupted. {RESUME[:-1]}{', without --force' if force else ''}.", soft_wrap=True)
        raise
    page = output / REPORT
    if as_json:
        print_json(msgspec.to_builtins(summary) | {"points_computed": computed, "report": str(page)})
        return
    if summary.claims:
        rows = (
            (f"{claim.source}: {claim.statement}", claim.measured, claim.verdict) for claim in summary.claims
        )
        results.print(table(("claim", "measured", "verdict"), rows))
    for line in (*summary.verdict, f"Wrote {page}, with plots and CSV files beside it."):
        results.print(line, soft_wrap=True)
