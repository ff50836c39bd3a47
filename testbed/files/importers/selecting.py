"""Which indices of each axis the flags select, within the limits, and the band that they cover."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from schedules import limits
from testbed.errors import InputError
from testbed.files.importers.axes import ORDER, SELECT_LESS, lengths
from testbed.files.importers.contents import Layout, Variable
from testbed.files.importers.options import ImportOptions, UnclearError, flag, parse_hertz, parse_indices
from testbed.files.importers.slicing import MAX_ENTRIES

# For each axis: the option that selects from it, and how long it may be.
SELECTORS = {
    "snapshot": ("snapshot", limits.MAX_SNAPSHOTS),
    "subband": ("subbands", limits.MAX_SUBBANDS),
    "user": ("users", limits.MAX_USERS),
    "rx": ("rx", limits.MAX_RX),
    "tx": ("tx", limits.MAX_TX),
}


def select(variable: Variable, layout: Layout, options: ImportOptions) -> dict[str, Sequence[int]]:
    if 0 in variable.shape:
        raise InputError(f"{variable} is empty; check that it was saved")
    size = lengths(variable.shape, layout.axes)
    selected = {
        axis: parse_indices(name, getattr(options, name), size[axis]) for axis, (name, _) in SELECTORS.items()
    }
    if options.band is not None:
        in_band = _in_band(options.band, layout)
        selected["subband"] = [
            in_band[at] for at in parse_indices("subbands", options.subbands, len(in_band))
        ]
    for axis, (name, limit) in SELECTORS.items():
        if len(selected[axis]) > limit:
            raise UnclearError(
                f"{variable} as [{', '.join(layout.axes)}] gives {len(selected[axis]):,} along {axis}, over "
                f"the limit of {limit:,}; check the axes, or select less with {flag(name)}",
                name,
            )
    counts = [len(selected[axis]) for axis in ORDER]
    if np.prod(counts, dtype=float) > MAX_ENTRIES:
        raise UnclearError(
            f"[{', '.join(ORDER)}] = {counts} is over the limit of {MAX_ENTRIES:,} entries; {SELECT_LESS}",
            "snapshot",
        )
    return selected


def _in_band(band: str, layout: Layout) -> list[int]:
    frequencies_hz = layout.frequencies_hz
    if frequencies_hz is None:
        raise InputError("--band needs frequencies, which this file does not state; use --subbands")
    if band.count(":") != 1:
        raise InputError(f"--band: cannot read {band!r}; write it like 2.4GHz:2.5GHz")
    low_hz, high_hz = (parse_hertz("band", edge) or 0 for edge in band.split(":"))
    slack = 1e-12  # files give frequencies in GHz or MHz, and scaling them rounds
    inside = (frequencies_hz >= low_hz * (1 - slack)) & (frequencies_hz <= high_hz * (1 + slack))
    if not inside.any():
        raise InputError(
            f"--band {band} holds none of its frequencies, {frequencies_hz.min():g} to "
            f"{frequencies_hz.max():g} Hz; widen it"
        )
    return [int(index) for index in np.flatnonzero(inside)]


def band_of(subbands: Sequence[int], layout: Layout, options: ImportOptions) -> dict[str, Any]:
    center_hz, bandwidth_hz = layout.center_frequency_hz, layout.bandwidth_hz
    if layout.frequencies_hz is not None:
        kept_hz = layout.frequencies_hz[list(subbands)]
        center_hz = center_hz or float(kept_hz.min() + kept_hz.max()) / 2 or None
        bandwidth_hz = float(np.ptp(kept_hz)) * len(kept_hz) / max(len(kept_hz) - 1, 1) or None
    return {
        "center_frequency_hz": parse_hertz("center_frequency", options.center_frequency) or center_hz,
        "bandwidth_hz": parse_hertz("bandwidth", options.bandwidth) or bandwidth_hz,
    }
