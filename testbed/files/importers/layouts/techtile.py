"""DRAMCO's Techtile room: `csi` [experiment, rover stop, ceiling host], with the rover's positions."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from schedules.arrays import Real
from testbed.files.importers.contents import Contents, Layout
from testbed.files.importers.options import ImportOptions

DIMENSIONS = ("experiment_id", "cycle_id", "hostname")
NOTE = (
    "read as Techtile's layout: the rover's stops stand in for users, though it made them in turn; "
    "each experiment is a snapshot with stops of its own, so choose one with --snapshot"
)


def recognise(paths: Sequence[Path], contents: Contents, options: ImportOptions) -> Contents:
    csi = contents.find("csi")
    if not csi or csi.dimensions != DIMENSIONS:
        return contents
    rover = [variable for axis in "xyz" if (variable := contents.find(f"rover_{axis}"))]

    def positions_m(experiment: int, stops: Sequence[int]) -> Real:
        return np.stack([coordinate.read([[experiment], stops])[0] for coordinate in rover], axis=1)

    layout = Layout(("snapshot", "user", "ap"), user_positions_m=positions_m if len(rover) == 3 else None)
    return replace(contents, mend={"snapshot": "0"}).with_channel(replace(csi, layout=layout), NOTE)
