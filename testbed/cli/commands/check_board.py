"""`testbed check-board`: whether one radio, cabled to itself, does what the drivers assume."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from testbed.cli.options import AsJson
from testbed.cli.terminal import messages, print_json, progress_bar, results

if TYPE_CHECKING:
    from testbed.doctor import Finding

_RESULTS = {"ok": "pass", "failed": "FAIL", "warning": "note", "skipped": "skipped"}


def command(
    target: Annotated[
        str,
        typer.Argument(
            metavar="URI|BENCH.yaml", help="Such as ip:192.168.2.1 or driver=uhd,serial=31A, or a bench file."
        ),
    ],
    radio: Annotated[
        str | None, typer.Option(help="Which radio of the bench. By default its first AP.")
    ] = None,
    driver: Annotated[str | None, typer.Option(help="For a URI. By default, the board is asked.")] = None,
    antennas: Annotated[
        int | None, typer.Option(min=1, help="How many are cabled, from the first: 1, or the bench's.")
    ] = None,
    attenuator: Annotated[str, typer.Option(help="The loss in each cable: 30 dB or more.")] = "30 dB",
    frequency: Annotated[str | None, typer.Option(help="2.45 GHz, or the bench's.")] = None,
    sample_rate: Annotated[str | None, typer.Option(help="One that suits the board, or the bench's.")] = None,
    sync: Annotated[str | None, typer.Option(help="The best that the board has, or the bench's.")] = None,
    pushes: Annotated[int, typer.Option(min=2, max=100_000, help="For the re-push checks.")] = 100,
    as_json: AsJson = False,
) -> None:
    """Check one radio in two minutes. It transmits: first cable TX to RX through 30 dB or more."""
    from dataclasses import replace
    from typing import get_args

    from drivers.radio import SyncLevel
    from testbed.bench.file import read_bench
    from testbed.doctor.board_check import check_board
    from testbed.doctor.board_setup import setup_for_bench, setup_for_uri
    from testbed.errors import InputError
    from testbed.files.text.quantities import Decibels, Hertz, canonical, nearest, read_flag
    from testbed.fleet.locks import exclusive

    levels = {level: level for level in get_args(SyncLevel)}
    if sync is not None and canonical(sync) not in levels:
        raise InputError(f"--sync: there is no level {sync!r}. {nearest(sync, levels)}.")
    if target.lower().endswith((".yaml", ".yml")) or Path(target).is_file():
        if driver is not None:
            raise InputError("--driver is for a URI. With a bench file, that file says it; drop the flag.")
        setup = setup_for_bench(read_bench(Path(target)), radio)
    elif radio is not None:
        raise InputError("--radio names a radio of a bench. Give the bench file in place of the URI.")
    else:
        setup = setup_for_uri(target, driver)
    setup = replace(
        setup,
        spec=replace(setup.spec, antennas=antennas or setup.spec.antennas),
        attenuator_db=read_flag("--attenuator", attenuator, Decibels),
        syncs=setup.syncs if sync is None else [levels[canonical(sync)]],
        pushes=pushes,
    )
    if frequency is not None:
        setup = replace(setup, center_frequency_hz=read_flag("--frequency", frequency, Hertz))
    if sample_rate is not None:
        setup = replace(setup, sample_rate_hz=read_flag("--sample-rate", sample_rate, Hertz))

    messages.print(
        f"Checking {setup.spec.uri} at {setup.center_frequency_hz / 1e6:g} MHz, with up to "
        f"{setup.power_dbm:g} dBm into {setup.attenuator_db:g} dB.",
        soft_wrap=True,
    )
    with exclusive(f"the radio at {setup.spec.uri}"), progress_bar() as progress:
        findings = check_board(setup, progress)
    failures = sum(finding.status == "failed" for finding in findings)
    if as_json:
        print_json({"ok": not failures, "findings": [asdict(finding) for finding in findings]})
    else:
        _print_table(findings, f"driver {setup.spec.driver}, {setup.attenuator_db:g} dB of attenuator")
    if failures:
        raise typer.Exit(1)


def _print_table(findings: list["Finding"], conditions: str) -> None:
    """As Markdown, which reads well both in a terminal and in a bug report."""
    from schedules.support.release import release

    width = max(len(finding.check) for finding in findings)
    rows = [("check", "result", "measured"), ("-" * width, "-" * 7, "---")]
    rows += [(each.check, _RESULTS[each.status], each.detail.replace("|", "\\|")) for each in findings]
    lines = [f"mimo-testbed {release()}, {conditions}", ""]
    lines += [f"| {check:{width}} | {result:7} | {detail} |" for check, result, detail in rows]
    lines += ["", *(f"- {each.check}: {each.mend}." for each in findings if each.mend)]
    results.print("\n".join(lines).rstrip(), soft_wrap=True)
