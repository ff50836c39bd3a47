"""Arrays under the keys of the product's own files, written for MATLAB or NumPy. Names are tuples of text."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import IO, Any

import numpy as np

from schedules import Channels, Schedule
from schedules.support.files import CHANNELS_FORMAT, SCHEDULE_FORMAT, VERSION, plain
from schedules.support.limits import check_entries
from testbed.errors import InputError
from testbed.files.importers.options import parse_indices
from testbed.files.iq_recordings import inspect_recording, read_recording

Arrays = dict[str, Any]

CHANNEL_KEYS = (
    *("ap_antennas", "ap_power_dbm", "noise_dbm", "user_antennas", "user_names", "ap_names"),
    *("center_frequency_hz", "bandwidth_hz", "ap_positions_m", "user_positions_m"),
)
SCHEDULE_KEYS = (
    *("slot_table", "precoders", "stream_user", "combiners", "rates", "target_share"),
    *("expected_rates", "solo_rates", "user_rates", "stream_mcs", "user_names", "ap_names"),
)


def channel_arrays(channels: Channels) -> Arrays:
    arrays = {
        "H": channels.h,
        **_stamp(CHANNELS_FORMAT, channels.provenance),
        **_present(channels, CHANNEL_KEYS),
    }
    if channels.uncertainty:
        arrays |= asdict(channels.uncertainty)
    if further := range(1, channels.snapshot_count):
        check_entries((len(further), *channels.h.shape), "snapshots")
        arrays["snapshots"] = np.stack([channels.snapshot(index).h for index in further])
    return arrays


def schedule_arrays(schedule: Schedule) -> Arrays:
    arrays = _stamp(SCHEDULE_FORMAT, schedule.provenance) | _present(schedule, SCHEDULE_KEYS)
    if (table := schedule.rate_table) is not None:
        arrays |= {"rate_table_snr_db": table.snr_db, "rate_table_rate": table.rates}
    return arrays


def recording_arrays(path: Path, samples: str | None) -> Arrays:
    wanted = parse_indices("samples", samples, inspect_recording(path).length)
    if not isinstance(wanted, range) or wanted.step != 1:
        raise InputError(f"--samples {samples} is not one stretch; write it like 0:100000")
    recording = read_recording(path, start=wanted.start, count=len(wanted))
    return _present(recording, ("samples", "sample_rate_hz", "center_frequency_hz"))


def _stamp(format: str, provenance: dict[str, Any]) -> Arrays:
    return {"format": format, "version": VERSION, "provenance": json.dumps(plain(provenance))}


def _present(owner: object, keys: tuple[str, ...]) -> Arrays:
    return {key: getattr(owner, key) for key in keys if getattr(owner, key) is not None}


def write_mat(file: IO[bytes], arrays: Arrays) -> None:
    """Axes keep their order. Names become cell arrays, since a char matrix would pad them with spaces."""
    from scipy.io import savemat

    cells = {key: np.array(value, dtype=object) for key, value in arrays.items() if isinstance(value, tuple)}
    savemat(file, arrays | cells, oned_as="column")


def write_npz(file: IO[bytes], arrays: Arrays) -> None:
    np.savez(file, **arrays)
