"""`testbed calibrate`: measure a bench's radios, and test whether its APs keep in step."""

from typing import Annotated

import typer

from testbed.cli.options import AsJson, BenchFile, Force, Output
from testbed.cli.terminal import progress_bar
from testbed.cli.views import View


def command(
    bench_file: BenchFile,
    output: Output,
    reciprocity: Annotated[
        bool, typer.Option(help="Measure reciprocity too. For this, users with a power_dbm transmit.")
    ] = True,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Measure frequency, timing, phase, IQ errors, noise and gain, and test the bench's sync level."""
    from schedules.support.atomic import check_output
    from testbed.bench.file import read_bench
    from testbed.cli.views.calibration import calibration_tables
    from testbed.link.opening import open_link

    bench = read_bench(bench_file)
    check_output(output, force)
    with progress_bar() as progress, open_link(bench, progress) as link:
        calibration = link.calibrate(reciprocity=reciprocity)
    calibration.save(output, overwrite=force)
    figures = {"output": str(output), **calibration.to_json()}
    View(figures, [*calibration_tables(calibration), f"Wrote {output}."]).print(as_json)
