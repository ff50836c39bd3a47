"""The product's files in other programs' formats."""

from pathlib import Path

from schedules import Channels, Schedule
from schedules.support.atomic import PathLike, atomic_path, check_output
from schedules.support.files import SCHEDULE_FORMAT, file_format
from testbed.errors import InputError
from testbed.files.exporters.arrays import (
    Arrays,
    channel_arrays,
    recording_arrays,
    schedule_arrays,
    write_mat,
    write_npz,
)
from testbed.files.exporters.slot_table import write_slot_table
from testbed.files.iq_recordings import is_recording

__all__ = ["export"]

WRITERS = {".mat": write_mat, ".npz": write_npz}


def export(
    source: PathLike, output: PathLike, *, samples: str | None = None, overwrite: bool = False
) -> None:
    """Write channels, a schedule or a SigMF recording in the format that `output`'s suffix names."""
    source, output = Path(source), Path(output)
    suffix = output.suffix.lower()
    if suffix not in (*WRITERS, ".csv"):
        raise InputError(f"{output}: the suffix chooses the format; end the name with .mat, .npz or .csv")
    if source.is_dir():
        raise InputError(f"{source} is a folder; name a file in it, such as a run's periods/0000/schedule.h5")
    if not source.is_file():
        raise InputError(f"{source}: no such file; check the path")
    if output.exists() and output.samefile(source):
        raise InputError(f"{output} is the file to export; choose another output")
    if samples is not None and not is_recording(source):
        raise InputError(f"{source}: --samples is for SigMF recordings only; leave it out")
    if suffix == ".csv" and file_format(source) != SCHEDULE_FORMAT:
        raise InputError(f"{source} is not a schedule, and CSV holds a slot table; export it as .mat or .npz")
    check_output(output, overwrite)
    if suffix == ".csv":
        write_slot_table(Schedule.load(source), output, overwrite)
        return
    arrays = _arrays(source, samples)
    with atomic_path(output, overwrite) as temporary, temporary.open("wb") as file:
        WRITERS[suffix](file, arrays)


def _arrays(source: Path, samples: str | None) -> Arrays:
    if is_recording(source):
        return recording_arrays(source, samples)
    if file_format(source) == SCHEDULE_FORMAT:
        return schedule_arrays(Schedule.load(source))
    return channel_arrays(Channels.load(source))
