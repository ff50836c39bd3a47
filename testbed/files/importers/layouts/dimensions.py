"""Layouts that NetCDF's named dimensions tell."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from schedules.support.arrays import Real
from testbed.files.importers.contents import Contents, Layout, Variable
from testbed.files.importers.options import ImportOptions
from testbed.files.importers.selection import axis_named

TECHTILE_DIMENSIONS = ("experiment_id", "cycle_id", "hostname")
TECHTILE_NOTE = (
    "read as Techtile's layout: the rover's stops stand in for users, though it made them in turn; "
    "each experiment is a snapshot with stops of its own, so choose one with --snapshot"
)


def recognise_techtile(paths: Sequence[Path], contents: Contents, options: ImportOptions) -> Contents:
    """DRAMCO's Techtile room: `csi` [experiment, rover stop, ceiling host], with the rover's positions."""
    csi = contents.find("csi")
    if not csi or csi.dimensions != TECHTILE_DIMENSIONS:
        return contents
    rover = [variable for axis in "xyz" if (variable := contents.find(f"rover_{axis}"))]

    def positions_m(experiment: int, stops: Sequence[int]) -> Real:
        return np.stack([coordinate.read([[experiment], stops])[0] for coordinate in rover], axis=1)

    layout = Layout(("snapshot", "user", "ap"), user_positions_m=positions_m if len(rover) == 3 else None)
    return replace(contents, mend={"snapshot": "0"}).with_channel(replace(csi, layout=layout), TECHTILE_NOTE)


def recognise(paths: Sequence[Path], contents: Contents, options: ImportOptions) -> Contents:
    """Dimensions that already bear the names of our axes."""
    return replace(contents, variables=[_with_layout(variable) for variable in contents.variables])


def _with_layout(variable: Variable) -> Variable:
    axes = tuple(axis_named(dimension) or "" for dimension in variable.dimensions or ())
    is_channel = (variable.is_complex or "complex" in axes) and "user" in axes and {"tx", "ap"} & set(axes)
    return (
        replace(variable, layout=Layout(axes))
        if is_channel and all(axes) and not variable.layout
        else variable
    )
