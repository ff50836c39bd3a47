"""Which antennas make an AP, and the names and positions of the radios that are kept."""

import logging
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from testbed.errors import InputError
from testbed.files.importers.contents import Layout, Variable
from testbed.files.importers.gaps import Selection
from testbed.files.importers.options import ImportOptions, parse_aps

logger = logging.getLogger(__name__)


def ap_of_antenna(
    variable: Variable, layout: Layout, antennas: Sequence[int], options: ImportOptions
) -> dict[int, int]:
    """The AP of each selected antenna: by --aps, or else by the format, or else one AP for all."""
    if options.aps is not None:
        sizes = parse_aps(options.aps, len(antennas))
        return dict(zip(antennas, np.repeat(np.arange(len(sizes)), sizes).tolist(), strict=True))
    if layout.ap_antennas is not None:
        ends = np.cumsum(layout.ap_antennas)
        return {antenna: int(np.searchsorted(ends, antenna, side="right")) for antenna in antennas}
    if "ap" not in layout.axes and len(antennas) > 1:
        logger.info("All %d tx antennas are taken as one AP; --aps divides them.", len(antennas))
    tx_lengths = [length for axis, length in zip(layout.axes, variable.shape, strict=True) if axis == "tx"]
    return {antenna: antenna // int(np.prod(tx_lengths)) for antenna in antennas}


def group_antennas(aps: Sequence[int]) -> dict[int, int]:
    """How many antennas each AP has, in their order along tx."""
    if len(list(groupby(aps))) > len(set(aps)):
        raise InputError(
            "--tx mixes up the antennas of different APs; list each AP's together, or give --aps"
        )
    return dict(Counter(aps))


def names_and_positions(
    selection: Selection, aps: Mapping[int, int], layout: Layout, options: ImportOptions
) -> dict[str, Any]:
    """Radios keep the file's names or numbers, so that `user7` is the same after a selection."""
    users = selection.kept["user"]
    ap_names = layout.ap_names if options.aps is None else None
    found: dict[str, Any] = {
        "user_names": [layout.user_names[user] if layout.user_names else f"user{user}" for user in users],
        "ap_names": [ap_names[ap] if ap_names else f"ap{ap}" for ap in aps],
    }
    positions_m = {}
    if layout.user_positions_m:
        positions_m["user_positions_m"] = layout.user_positions_m(selection.kept["snapshot"][0], users)
    if layout.antenna_positions_m is not None:
        arrays = np.split(
            layout.antenna_positions_m[selection.kept["tx"]], np.cumsum(list(aps.values()))[:-1]
        )
        positions_m["ap_positions_m"] = np.array([array.mean(axis=0) for array in arrays])
    return found | {key: value for key, value in positions_m.items() if np.isfinite(value).all()}
