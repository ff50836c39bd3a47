"""Channel files from the paper's deployment model."""

import numpy as np

from drivers.sim import deployment as model
from schedules import Channels
from schedules.support import limits
from schedules.support.checks import real_number, whole_number
from testbed.errors import InputError

MAX_SIMULATED_ENTRIES = 2**24
"""Of all snapshots together: 256 MiB."""


def simulate_channels(
    users: int = 30,
    aps: int = 3,
    seed: int = 0,
    *,
    ap_antennas: int = 4,
    user_antennas: int = 2,
    subbands: int = 1,
    bandwidth_hz: float = 20e6,
    delay_spread_s: float = 0.0,
    radius_m: float = model.RADIUS_M,
    loss_at_1m_db: float = model.LOSS_AT_1M_DB,
    power_dbm: float = 23.0,
    noise_dbm: float = -85.0,
    snapshots: int = 1,
    snapshot_correlation: float = 0.99,
) -> Channels:
    """Rayleigh channels between APs and users placed at random in a disc, with a path-loss exponent of 3.

    The defaults are those of Ge and Blough (2018), section VII-A. The paper gives no loss at 1 m: 57 dB is
    fitted to its Table IV. With a delay spread, each subband holds the response at its centre.
    """
    settings = {
        "users": whole_number(users, "users", 1, limits.MAX_USERS),
        "aps": whole_number(aps, "aps", 1, limits.MAX_TX),
        "seed": whole_number(seed, "seed", 0),
        "ap_antennas": whole_number(ap_antennas, "the number of antennas of each AP", 1, limits.MAX_TX),
        "user_antennas": whole_number(user_antennas, "the number of antennas of each user", 1, limits.MAX_RX),
        "subbands": whole_number(subbands, "subbands", 1, limits.MAX_SUBBANDS),
        "bandwidth_hz": real_number(bandwidth_hz, "the bandwidth in Hz", 1e3, 1e11),
        "delay_spread_s": real_number(delay_spread_s, "the delay spread in seconds", 0, 1e-4),
        "radius_m": real_number(radius_m, "the radius in metres", 0, 1e5),
        "loss_at_1m_db": real_number(loss_at_1m_db, "the loss at 1 m in dB", 0, 200),
        "power_dbm": real_number(power_dbm, "the power in dBm", -200, 200),
        "noise_dbm": real_number(noise_dbm, "the noise in dBm", -200, 200),
        "snapshots": whole_number(snapshots, "snapshots", 1, limits.MAX_SNAPSHOTS),
        "snapshot_correlation": real_number(snapshot_correlation, "the snapshot correlation", 0, 1),
    }
    check_size(users, aps, ap_antennas, user_antennas, subbands, delay_spread_s, snapshots)
    shape = (subbands, users, user_antennas, aps * ap_antennas)
    deployment = model.deploy(
        [user_antennas] * users,
        [ap_antennas] * aps,
        seed,
        radius_m=radius_m,
        loss_at_1m_db=loss_at_1m_db,
        delay_spread_s=delay_spread_s,
    )
    responses = model.tap_responses(deployment.tap_delays_s, model.subband_centers_hz(subbands, bandwidth_hz))
    h = np.empty((snapshots, *shape), complex)
    for index, snapshot in enumerate(deployment.taps(snapshots, snapshot_correlation)):
        h[index] = np.tensordot(responses, snapshot, (0, 0)).reshape(shape)
    return Channels(
        h[0],
        [ap_antennas] * aps,
        power_dbm,
        noise_dbm,
        bandwidth_hz=bandwidth_hz,
        ap_positions_m=deployment.ap_positions_m,
        user_positions_m=deployment.user_positions_m,
        provenance={"source": "simulated", "path_loss_exponent": model.PATH_LOSS_EXPONENT, **settings},
        snapshots=h[1:],
    )


def check_size(
    users: int,
    aps: int,
    ap_antennas: int,
    user_antennas: int,
    subbands: int,
    delay_spread_s: float,
    snapshots: int,
) -> None:
    """Refuse a simulation that is too large, without drawing it."""
    if aps * ap_antennas > limits.MAX_TX:
        raise InputError(
            f"{aps} APs of {ap_antennas} antennas make {aps * ap_antennas} antennas, over the limit of "
            f"{limits.MAX_TX}. Use at most {limits.MAX_TX // ap_antennas} APs (--aps), "
            f"or lower the antennas of each AP to {limits.MAX_TX // aps} (--ap-antennas)."
        )
    taps = len(model.delay_profile(delay_spread_s)[0])
    limits.check_entries(
        (snapshots, max(subbands, taps), users, user_antennas, aps * ap_antennas),
        "The simulation, as [snapshots, subbands or taps, users, rx, tx],",
        MAX_SIMULATED_ENTRIES,
    )
