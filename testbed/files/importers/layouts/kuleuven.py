"""KU Leuven's Ultra Dense Indoor MaMIMO CSI: one file [64 antennas, 100 subcarriers] for each position."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from schedules.support.arrays import Real
from testbed.files.importers.contents import Contents, Layout
from testbed.files.importers.options import ImportOptions

SHAPE = (64, 100)
CARRIER_HZ = 2.61e9
DISTRIBUTED_ARRAYS = (8,) * 8
METRES_A_MILLIMETRE = 1e-3
FILE_NAME = re.compile(r"channel_measurement_(\d+)\.npy")


def recognise(paths: Sequence[Path], contents: Contents, options: ImportOptions) -> Contents:
    array = contents.find("array")
    if not array or array.shape[contents.stacked :] != SHAPE:
        return contents
    numbers = [int(match[1]) for path in paths if (match := FILE_NAME.fullmatch(path.name))]
    if len(numbers) < len(paths):
        return contents
    scenario = paths[0].absolute().parent.parent
    antennas = _positions_mm(scenario / "antenna_positions.npy", SHAPE[0])
    grid = _positions_mm(scenario / "user_positions.npy", max(numbers) + 1)
    layout = Layout(
        ("user", "tx", "subband") if contents.stacked else ("tx", "subband"),
        ap_antennas=DISTRIBUTED_ARRAYS if scenario.name.startswith("DIS_") else None,
        center_frequency_hz=CARRIER_HZ,
        antenna_positions_m=None if antennas is None else antennas * METRES_A_MILLIMETRE,
    )
    if grid is not None:
        users_m = grid[numbers] * METRES_A_MILLIMETRE
        layout = replace(layout, user_positions_m=lambda snapshot, users: users_m[list(users)])
    note = "read as KU Leuven's layout: an uplink at 2.61 GHz, each file one user's [antenna, subcarrier]"
    return contents.with_channel(replace(array, layout=layout), note)


def _positions_mm(path: Path, rows: int) -> Real | None:
    """Positions are a courtesy: without a sound file of them, the channels are imported all the same."""
    try:
        positions: Real = np.load(path, mmap_mode="r", allow_pickle=False)
    except (OSError, ValueError, EOFError):
        return None
    return positions if positions.shape[1:] == (3,) and len(positions) >= rows else None
