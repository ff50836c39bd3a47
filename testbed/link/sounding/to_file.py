"""The work of `testbed sound`: one sounding into a new channel file, or onto an old one."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from schedules import Channels, Progress
from testbed.bench.model import Bench
from testbed.errors import InputError
from testbed.link.opening import open_link
from testbed.link.record import Calibration
from testbed.link.sounding.appending import appended, measure_anchor, return_to_anchor
from testbed.link.sounding.recording import MANIFEST


def sound_bench(
    bench: Bench,
    stored: Calibration | None,
    earlier: Channels | None,
    record_iq: Path | None,
    progress: Progress,
) -> Channels:
    """Open the bench and sound all its users. They are added to `earlier`, if given."""
    if earlier is not None:
        bench = replace(bench, sounding=replace(bench.sounding, subbands=earlier.subbands))
    with open_link(bench, progress) as link:
        calibration = link.calibrate(stored)
        if earlier is not None:
            link.calibration = return_to_anchor(link.medium, calibration, earlier)
            return appended(earlier, link.sound(record_iq=record_iq))
        channels = link.sound(record_iq=record_iq)
        return channels.replace(provenance=channels.provenance | measure_anchor(link.medium, calibration))


@contextmanager
def recording_folder(folder: Path | None, overwrite: bool) -> Iterator[Path | None]:
    """Yield an empty folder that becomes `folder` if all goes well. Only an earlier recording is replaced."""
    if folder is None:
        yield None
        return
    folder = folder.resolve()
    if folder.exists() and not (folder.is_dir() and not any(folder.iterdir())):
        if not (folder / MANIFEST).is_file():
            raise InputError(
                f"{folder} is in use for something else. Give --record-iq a new or empty folder."
            )
        if not overwrite:
            raise InputError(
                f"{folder} holds a recording. Choose another folder, or replace it with --force."
            )
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        staging = Path(tempfile.mkdtemp(prefix=".partial-", dir=folder.parent))
    except OSError as error:
        raise InputError(f"{folder} cannot be written: {error}. Choose another folder.") from None
    try:
        yield staging
        folder.mkdir(exist_ok=True)
        # File by file, so that whatever was put beside an earlier recording stays. The manifest is last.
        (folder / MANIFEST).unlink(missing_ok=True)
        for old in folder.glob("*-radio-*.sigmf-*"):
            old.unlink()
        for file in sorted(staging.iterdir(), key=lambda file: file.name == MANIFEST):
            file.replace(folder / file.name)
    finally:
        shutil.rmtree(staging, ignore_errors=True)
