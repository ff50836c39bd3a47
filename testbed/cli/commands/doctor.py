"""`testbed doctor`: what is wrong with the install or the bench, and the mend."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from testbed.cli.options import AsJson, Force
from testbed.cli.terminal import messages, print_json, results

_STYLES = {"ok": "green", "warning": "yellow", "failed": "red", "skipped": "dim"}


def command(
    bench_file: Annotated[
        Path | None, typer.Argument(metavar="[BENCH.yaml]", help="Check this bench's radios too.")
    ] = None,
    host: Annotated[
        str | None, typer.Option(help="Check the radios of this host of the bench. Run it on that host.")
    ] = None,
    scan: Annotated[
        bool, typer.Option("--scan", help="List the boards on USB and on the local network.")
    ] = False,
    bundle: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.zip", help="Also write versions, attributes and a capture, for a bug report."
        ),
    ] = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Check the install, and each radio of a bench. Nothing is changed, and nothing transmits."""
    from schedules.support.atomic import check_output
    from testbed.bench.file import read_bench
    from testbed.doctor import examine
    from testbed.doctor.bundle import write_bundle
    from testbed.errors import InputError

    if host is not None and bench_file is None:
        raise InputError("--host names a host of a bench. Give the bench file too.")
    if bundle:
        check_output(bundle, force)
    bench = read_bench(bench_file) if bench_file else None
    findings = examine(bench, host=host, scan=scan)
    if bundle:
        write_bundle(bundle, findings, bench, host, overwrite=force)
        messages.print(f"For a bug report: {bundle}", soft_wrap=True)
    failures = sum(finding.status == "failed" for finding in findings)
    if as_json:
        print_json({"ok": not failures, "findings": [asdict(finding) for finding in findings]})
    else:
        subject = None
        for finding in findings:
            if finding.subject != subject:
                results.print(subject := finding.subject, style="bold", soft_wrap=True)
            results.print(f"  {finding.status:8}", style=_STYLES[finding.status], end="")
            results.print(f"{finding.check}: {finding.detail}", soft_wrap=True)
            if finding.mend:
                results.print(f"{'':10}mend: {finding.mend}", soft_wrap=True)
        results.print(f"{failures} of {len(findings)} checks failed." if failures else "No check failed.")
    if failures:
        raise typer.Exit(1)
