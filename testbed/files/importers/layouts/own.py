"""Our own channel file, also as the .mat that `testbed export` writes. Importing it selects a part."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from schedules import Channels
from schedules.support.files import CHANNELS_FORMAT, file_format
from testbed.files.importers.contents import Contents, Indices, Layout, Variable, take
from testbed.files.importers.options import ImportOptions
from testbed.files.importers.selection import ORDER
from testbed.files.importers.variables import stack

REQUIRED = ("H", "ap_antennas", "ap_power_dbm", "noise_dbm")
OPTIONAL = ("user_antennas", "center_frequency_hz", "bandwidth_hz")


def recognise(paths: Sequence[Path], contents: Contents, options: ImportOptions) -> Contents:
    if contents.stacked or options.axes or not all(map(contents.find, REQUIRED)):
        return contents
    is_ours = file_format(paths[0]) == CHANNELS_FORMAT
    channels = Channels.load(paths[0]) if is_ours else _from_variables(contents)
    positions_m = channels.user_positions_m
    layout = Layout(
        ORDER,
        ap_antennas=channels.ap_antennas.tolist(),
        ap_power_dbm=channels.ap_power_dbm,
        noise_dbm=channels.noise_dbm,
        user_names=channels.user_names,
        ap_names=channels.ap_names,
        center_frequency_hz=channels.center_frequency_hz,
        bandwidth_hz=channels.bandwidth_hz,
        antenna_positions_m=None
        if channels.ap_positions_m is None
        else channels.ap_positions_m[channels.ap_of_antenna],
        user_positions_m=None if positions_m is None else lambda _, users: positions_m[list(users)],
    )

    def read_snapshot(index: int, indices: Indices) -> np.ndarray:
        return take(channels.snapshot(index).h, indices)

    return contents.with_channel(
        stack(Variable.of("H", channels.h), channels.snapshot_count, read_snapshot, layout)
    )


def _from_variables(contents: Contents) -> Channels:
    found = {variable.name: variable for variable in contents.variables}
    # MATLAB has no vectors or scalars, only matrices.
    values: dict[str, Any] = {
        key: found[key].whole().squeeze()[()] for key in (*REQUIRED[1:], *OPTIONAL) if key in found
    }
    snapshots = found["snapshots"].whole() if "snapshots" in found else None
    return Channels(found["H"].whole(), snapshots=snapshots, **values)
