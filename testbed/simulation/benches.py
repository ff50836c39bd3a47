"""Benches of simulated radios that need no bench file."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from schedules import Channels
from schedules.support.atomic import PathLike
from schedules.support.checks import whole_number
from testbed.bench.file import bench_from_data
from testbed.bench.model import Bench
from testbed.bench.schema import MAX_APS, MAX_USERS
from testbed.errors import InputError

CENTER_FREQUENCY_HZ = 2.45e9
CARRIER_RANGE_HZ = (70e6, 6e9)  # of the boards whose oscillators the presets model
SAMPLE_RATE_HZ = 4e6
PAPER_POWER_DBM = 23.0


def simulated_bench(
    aps: int = 3,
    users: int = 8,
    *,
    ap_antennas: int = 4,
    user_antennas: int = 1,
    impairments: str = "pluto",
    sync: str = "triggered",
    seed: int = 0,
    **air: object,
) -> Bench:
    """Radios placed at random, as in the paper. `air` takes the other keys of a bench file's `air`."""
    ap_numbers = range(1, whole_number(aps, "aps", 1, MAX_APS) + 1)
    user_numbers = range(1, whole_number(users, "users", 1, MAX_USERS) + 1)
    return _bench(
        "simulated bench",
        aps=[(f"ap{number}", ap_antennas, PAPER_POWER_DBM) for number in ap_numbers],
        users=[(f"user{number}", user_antennas) for number in user_numbers],
        sync=sync,
        air={"impairments": impairments, "seed": seed, **air},
    )


def replay_bench(
    channels: PathLike, *, impairments: str = "none", sync: str = "triggered", seed: int = 0, lag: int = 1
) -> Bench:
    """A radio for each AP and user of a channel file, with that file as their air."""
    file = Channels.load(channels)
    for count, limit, radios, mend in (
        (file.users, MAX_USERS, "users", "--users 0:30"),
        (file.aps, MAX_APS, "APs", f"--tx 0:{MAX_APS}"),
    ):
        if count > limit:
            raise InputError(
                f"{channels}: {count} {radios} are over a bench's limit of {limit}. "
                f"Keep a part with `testbed import {mend}`."
            )
    clash = set(file.ap_names) & set(file.user_names)
    ap_names = [f"AP {name}" for name in file.ap_names] if clash else file.ap_names
    bench = _bench(
        str(channels),
        aps=list(zip(ap_names, file.ap_antennas.tolist(), file.ap_power_dbm.tolist(), strict=True)),
        users=list(zip(file.user_names, file.user_antennas.tolist(), strict=True)),
        sync=sync,
        air={
            "channels": str(Path(channels).absolute()),
            "lag": lag,
            "impairments": impairments,
            "seed": seed,
        },
        center_frequency_hz=_carrier_hz(file.center_frequency_hz),
    )
    return replace(bench, sounding=replace(bench.sounding, subbands=file.subbands))


def _carrier_hz(recorded_hz: float | None) -> float:
    low_hz, high_hz = CARRIER_RANGE_HZ
    return min(recorded_hz, high_hz) if recorded_hz and recorded_hz >= low_hz else CENTER_FREQUENCY_HZ


def _bench(
    source: str,
    aps: Sequence[tuple[str, int, float]],
    users: Sequence[tuple[str, int]],
    sync: str,
    air: dict[str, object],
    center_frequency_hz: float = CENTER_FREQUENCY_HZ,
) -> Bench:
    """Goes the way of a bench file, so that it passes the same checks."""
    uplink_dbm = max(power_dbm for _, _, power_dbm in aps)
    radios = {"aps": aps, "users": [(name, antennas, uplink_dbm) for name, antennas in users]}
    entries = {
        role: [
            {"name": name, "driver": "sim", "antennas": antennas, "power_dbm": power_dbm}
            for name, antennas, power_dbm in members
        ]
        for role, members in radios.items()
    }
    band = {"center_frequency": center_frequency_hz, "sample_rate": SAMPLE_RATE_HZ}
    return bench_from_data({**band, "sync": sync, **entries, "air": air}, source)
