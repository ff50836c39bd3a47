"""`testbed survey`: which centre frequency is the quietest."""

import re
from dataclasses import asdict
from typing import Annotated

import typer

from testbed.cli.options import AsJson, BenchFile, Force
from testbed.cli.pictures import PictureOutput
from testbed.errors import InputError

MAX_FREQUENCIES = 200


def command(
    bench_file: BenchFile,
    frequencies: Annotated[
        list[str] | None,
        typer.Option(
            "--frequencies",
            "--frequency",
            metavar="LIST",
            help="Such as '2412 MHz, 2437 MHz'. Default: the 2.4 GHz band, or those beside the bench's own.",
        ),
    ] = None,
    output: PictureOutput = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Listen on several frequencies with the transmitters off, plot what is there, and name the quietest."""
    from testbed.bench.file import read_bench
    from testbed.cli.pictures import picture_path, write_picture
    from testbed.cli.tables import facts, figure, table
    from testbed.cli.terminal import progress_bar
    from testbed.cli.views import View
    from testbed.fleet import open_bench
    from testbed.link.survey import survey, usual_frequencies_hz
    from testbed.report.survey_plot import survey_figure

    bench = read_bench(bench_file)
    frequencies_hz = _read(frequencies) if frequencies else usual_frequencies_hz(bench)
    picture = picture_path(True, None, output, f"{bench_file.stem}-survey", force)
    with open_bench(bench) as opened, progress_bar() as progress:
        heard = survey(bench, opened.fleet, frequencies_hz, progress)
    # Among equals, the nearest to the bench's own frequency.
    best = max(each.rate_share for each in heard) - 0.005
    quietest = min(
        (each for each in heard if each.rate_share >= best),
        key=lambda each: abs(each.center_frequency_hz - bench.center_frequency_hz),
    )
    rows = table(
        ("MHz", "noise (dBm)", "bursts", "over the noise (dB)", "spurs", "rate kept"),
        (
            (
                f"{each.center_frequency_hz / 1e6:.10g}",
                figure(each.noise_dbm, ".1f"),
                figure(each.burst_duty, ".1%"),
                figure(each.burst_level_db, ".0f"),
                len(each.spurs),
                figure(each.rate_share, ".0%"),
            )
            for each in heard
        ),
    )
    advice = facts({"Quietest": f"center_frequency: {quietest.center_frequency_hz / 1e6:.10g} MHz"})
    figures = {"quietest_hz": quietest.center_frequency_hz, "frequencies": list(map(asdict, heard))}
    View(figures, [rows, advice]).print(as_json)
    if picture:
        write_picture(survey_figure(heard, quietest, bench.sample_rate_hz), picture, force)


def _read(lists: list[str]) -> list[float]:
    from testbed.files.text.quantities import Hertz, read_flag

    # A comma after a few digits is decimal, as in 2,45 GHz.
    items = [
        item for text in lists for item in re.split(r";|,\s|(?<=[A-Za-z]),|(?<=\d{4}),|(?<=[eE]\d),", text)
    ]
    values = sorted({read_flag("--frequencies", item.strip(), Hertz) for item in items if item.strip()})
    if not 0 < len(values) <= MAX_FREQUENCIES:
        raise InputError(f"--frequencies has {len(values)} values. Give 1 to {MAX_FREQUENCIES}.")
    if values[0] < 1e6:
        raise InputError(
            f"--frequencies has {values[0]:g} Hz. Give each its unit, as in '2412 MHz, 2437 MHz'."
        )
    return values
