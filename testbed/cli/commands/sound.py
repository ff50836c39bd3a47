"""`testbed sound`: measure a bench's channels, or estimate them again from recorded samples."""

from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from testbed.cli.options import AsJson, Force, Output
from testbed.cli.terminal import progress_bar
from testbed.cli.views import View

if TYPE_CHECKING:
    from schedules import Channels
    from testbed.bench.model import Bench


class Method(StrEnum):
    explicit = "explicit"
    reciprocity = "reciprocity"


def command(
    source: Annotated[
        Path,
        typer.Argument(
            metavar="BENCH.yaml", help="The bench file, or a folder of --record-iq to estimate again."
        ),
    ],
    output: Output,
    method: Annotated[
        Method | None, typer.Option(help="Downlink probes, or uplink pilots. Overrides the bench file.")
    ] = None,
    calibration: Annotated[
        Path | None, typer.Option(metavar="FILE", help="From `testbed calibrate`. Without it, calibrate now.")
    ] = None,
    append: Annotated[bool, typer.Option("--append", help="Add the users to those in the output.")] = False,
    record_iq: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep the raw captures in this folder, as SigMF.")
    ] = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Measure the channel from every AP antenna to every user, with an estimate of its error."""
    from schedules import Channels
    from schedules.support.atomic import check_output
    from testbed.errors import InputError
    from testbed.link.compatibility import check_calibration
    from testbed.link.record import Calibration
    from testbed.link.sounding.appending import check_appendable
    from testbed.link.sounding.recording import CALIBRATION, estimate_recording
    from testbed.link.sounding.to_file import recording_folder, sound_bench

    check_output(output, force or append)
    if record_iq and output.resolve() in (record_iq.resolve(), record_iq.resolve() / CALIBRATION):
        raise InputError(f"{output} is needed for the recording. Choose another output.")
    if source.is_dir():
        if method or calibration or append or record_iq:
            raise InputError(
                f"{source} is a recording, which is estimated as it was made. "
                "Leave out --method, --calibration, --append and --record-iq."
            )
        channels = estimate_recording(source)
        channels.save(output, overwrite=force)
    else:
        bench = _bench(source, method)
        stored = Calibration.load(calibration) if calibration else None
        if stored and calibration:
            check_calibration(stored, bench, path=calibration)
        earlier = Channels.load(output) if append and output.exists() else None
        if earlier:
            check_appendable(earlier, bench, output)
        with recording_folder(record_iq, force) as folder, progress_bar() as progress:
            channels = sound_bench(bench, stored, earlier, folder, progress)
            channels.save(output, overwrite=force or earlier is not None)
    _view(channels, output).print(as_json)


def _bench(path: Path, method: Method | None) -> "Bench":
    from testbed.bench.file import read_bench
    from testbed.errors import InputError

    bench = read_bench(path)
    silent = [radio.name for radio in bench.user_radios if radio.power_dbm is None]
    if method == "reciprocity" and silent:
        raise InputError(
            f"{path}: reciprocity makes users transmit, but {silent[0]} has no power_dbm. State it."
        )
    return bench if method is None else replace(bench, sounding=replace(bench.sounding, method=method.value))


def _view(channels: "Channels", output: Path) -> View:
    from testbed.cli.views.channels import channels_view

    view = channels_view(channels)
    simulated = bool(channels.provenance.get("simulated"))
    closing = f"Wrote {output}." + " The radios were simulated." * simulated
    return View({"output": str(output), "simulated": simulated, **view.figures}, [*view.parts, closing])
