"""The radios behind the axes: their antennas, names, positions, powers and noise. No level is guessed."""

import logging
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from schedules.support.arrays import Real
from testbed.errors import InputError
from testbed.files.importers.contents import Layout, NoiseFloor, Variable
from testbed.files.importers.gaps import Selection, antennas_in_use
from testbed.files.importers.options import ImportOptions, UnclearError, parse_aps, parse_dbm

logger = logging.getLogger(__name__)

NOMINAL_POWER_DBM = 0.0  # where only the ratio of power to noise is known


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


def require_levels(layout: Layout, options: ImportOptions) -> None:
    has_power = options.ap_power_dbm is not None or layout.ap_power_dbm is not None
    has_noise = options.noise_dbm is not None or layout.noise_dbm is not None
    if options.snr_db is not None or (has_power and has_noise):
        return
    if has_noise:
        raise InputError("noise in dBm needs the APs' power too; add --ap-power-dbm, or give --snr-db alone")
    if not (layout.noise_floor and layout.noise_floor([0]).from_noise_slot):
        raise UnclearError(
            "the file does not state its noise; give --snr-db, or --ap-power-dbm and --noise-dbm"
        )


def ap_powers_dbm(aps: list[int], layout: Layout, options: ImportOptions) -> Real:
    """`aps` are the APs that are kept, as the layout counts them unless --aps regrouped them."""
    if options.ap_power_dbm is not None:
        return np.array(parse_dbm("ap_power_dbm", options.ap_power_dbm, len(aps), "APs"))
    if layout.ap_power_dbm is None:
        return np.full(len(aps), NOMINAL_POWER_DBM)
    if options.aps is None:
        return layout.ap_power_dbm[aps]
    if np.ptp(layout.ap_power_dbm):
        raise InputError("--aps regroups APs of different powers; give the new ones' with --ap-power-dbm")
    return np.full(len(aps), layout.ap_power_dbm[0])


def noise_dbm(
    selection: Selection, power_dbm: Real, floor: NoiseFloor | None, layout: Layout, options: ImportOptions
) -> Real:
    """The noise of each user. `power_dbm` is the full power of each tx antenna's AP."""
    users = selection.kept["user"]
    if options.noise_dbm is not None:
        return np.array(parse_dbm("noise_dbm", options.noise_dbm, len(users), "users"))
    if options.snr_db is not None:
        return np.full(len(users), mean_received_dbm(selection, power_dbm) - options.snr_db)
    if layout.noise_dbm is not None:
        return layout.noise_dbm[users]
    if not floor or floor.power == 0:
        raise UnclearError("the trace's noise slot is empty; give --snr-db")
    logger.info("The noise is the trace's own: an AP at full power reaches a user at the SNR of its pilot.")
    gain_db = options.gain_db or 0
    return np.full(len(users), 10 * np.log10(floor.power * np.mean(10 ** (power_dbm / 10))) + gain_db)


def mean_received_dbm(selection: Selection, power_dbm: Real) -> float:
    """The mean over the antenna pairs and subbands of the first snapshot, each at its AP's full power."""
    subbands, _, _, tx = selection.h[0].shape
    pairs = subbands * sum(antennas_in_use(selection.h)) * tx
    with np.errstate(over="ignore", divide="ignore"):
        level_dbm = 10 * np.log10((abs(selection.h[0]) ** 2 * 10 ** (power_dbm / 10)).sum() / pairs)
    if not np.isfinite(level_dbm):
        raise InputError("the values are too large or too small to be gains; check --var and --gain-db")
    return float(level_dbm)
