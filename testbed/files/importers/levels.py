"""Powers and noise: from a flag or from the format, and never from a guess."""

import logging

import numpy as np

from schedules.arrays import Real
from testbed.errors import InputError
from testbed.files.importers.contents import Layout, NoiseFloor
from testbed.files.importers.gaps import Selection, antennas_in_use
from testbed.files.importers.options import ImportOptions, UnclearError, parse_dbm

logger = logging.getLogger(__name__)

NOMINAL_POWER_DBM = 0.0  # where only the ratio of power to noise is known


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
