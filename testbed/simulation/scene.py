"""From a bench to the scene of its air: modelled or recorded channels, laid onto the radios' antennas."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from drivers.checks import MAX_LEVEL_DBM
from drivers.radio import OCCUPIED_FRACTION
from drivers.sim.deployment import delay_profile, deploy
from drivers.sim.messages import MAX_ARRAY_ENTRIES, Array
from drivers.sim.model.fading import doppler_of_coherence_hz, doppler_of_speed_hz
from drivers.sim.presets import PRESETS, conditions_of
from drivers.sim.scene import Scene, Station
from schedules import Channels
from schedules.support.limits import check_entries
from testbed.bench.model import Bench
from testbed.errors import InputError

WALKING_SPEED_M_PER_S = 1.0

_PLAIN_DELAY = 0.5
"""The correlation of neighbouring subbands from which their phase slope counts as a delay."""
_SMALL_SLOPE_RAD = 1.0
_SUBBANDS_TO_SHOW_A_DELAY = 16


@dataclass(frozen=True)
class Scenery:
    scene: Scene
    snapshots: int
    read_snapshot: Callable[[int], Array]
    ap_positions_m: NDArray[np.floating] | None
    user_positions_m: NDArray[np.floating] | None


def scenery_of(bench: Bench) -> Scenery:
    if bench.air.channels is None:
        return _modelled(bench)
    return _recorded(bench, Channels.load(bench.air.channels))


def _modelled(bench: Bench) -> Scenery:
    air = bench.air
    _check_size(bench, len(delay_profile(air.delay_spread_s)[0]))
    deployment = deploy(
        [len(user.antennas) for user in bench.users],
        [ap.antennas for ap in bench.aps],
        air.seed,
        radius_m=air.radius_m,
        loss_at_1m_db=air.loss_at_1m_db,
        delay_spread_s=air.delay_spread_s,
    )
    taps = _on_radios(bench, next(deployment.taps()))
    scene = _scene(bench, taps, [air.noise_dbm] * len(bench.users), tuple(deployment.tap_delays_s.tolist()))
    return Scenery(scene, 1, lambda _: taps, deployment.ap_positions_m, deployment.user_positions_m)


def _recorded(bench: Bench, channels: Channels) -> Scenery:
    _check_size(bench, channels.subbands)
    ap_antennas = {ap.name: ap.antennas for ap in bench.aps}
    user_antennas = {user.name: len(user.antennas) for user in bench.users}
    aps = _match(bench, "AP", ap_antennas, channels.ap_names, channels.ap_antennas)
    users = _match(bench, "user", user_antennas, channels.user_names, channels.user_antennas)
    if np.abs(channels.noise_dbm).max() > MAX_LEVEL_DBM:
        raise InputError(
            f"{bench.air.channels}: noise_dbm must be within {MAX_LEVEL_DBM:g} dB of 0 dBm to be replayed. "
            "Scale H and the noise together."
        )
    firsts = np.cumsum(channels.ap_antennas) - channels.ap_antennas
    columns = [
        firsts[ap] + n for ap, count in zip(aps, ap_antennas.values(), strict=True) for n in range(count)
    ]
    owners = np.repeat(users, list(user_antennas.values()))
    rows = [row for count in user_antennas.values() for row in range(count)]

    def read_snapshot(index: int) -> Array:
        return _on_radios(
            bench, _without_bulk_delay(channels.snapshot(index).h)[:, owners, rows][:, :, columns]
        )

    return Scenery(
        _scene(bench, read_snapshot(0), channels.noise_dbm[users].tolist(), tap_delays_s=None),
        channels.snapshot_count,
        read_snapshot,
        None if channels.ap_positions_m is None else channels.ap_positions_m[aps],
        None if channels.user_positions_m is None else channels.user_positions_m[users],
    )


def _without_bulk_delay(h: NDArray[np.complexfloating]) -> NDArray[np.complexfloating]:
    """Take out a user's timing offset if it is too large to interpolate. No rate depends on it."""
    if len(h) < _SUBBANDS_TO_SHOW_A_DELAY:
        return h
    turns = (h[1:] * h[:-1].conj()).sum(axis=(0, 2, 3))
    is_plain = abs(turns) > _PLAIN_DELAY * (abs(h[1:]) ** 2).sum(axis=(0, 2, 3))
    slopes_rad = np.angle(turns) * (is_plain & (abs(np.angle(turns)) > _SMALL_SLOPE_RAD))
    return np.asarray(h * np.exp(-1j * np.arange(len(h))[:, None] * slopes_rad)[..., None, None])


def _match(
    bench: Bench, kind: str, wanted: dict[str, int], names: Sequence[str], antennas: NDArray[np.int64]
) -> list[int]:
    """Find the bench's APs or users in the recording: by name if all are there, and otherwise in order."""
    where = f"{bench.path or 'the bench'}: air.channels: {bench.air.channels}"
    if len(wanted) > len(names):
        raise InputError(
            f"{where} has {len(names)} {kind}s, but the bench has {len(wanted)}. "
            f"Remove {kind}s from the bench, or replay another file."
        )
    by_name = set(wanted) <= set(names)
    indices = [names.index(name) if by_name else place for place, name in enumerate(wanted)]
    for (name, count), index in zip(wanted.items(), indices, strict=True):
        if count > antennas[index]:
            raise InputError(
                f"{where} has {antennas[index]} antennas for {kind} {name!r}, but the bench has {count}. "
                f"Set its `antennas` to {antennas[index]} or fewer."
            )
    return indices


def _check_size(bench: Bench, terms: int) -> None:
    shape = (terms, sum(radio.antennas for radio in bench.user_radios), sum(ap.antennas for ap in bench.aps))
    source = bench.air.channels or bench.path or "the bench"
    check_entries(shape, f"{source}: the simulated air's channel", MAX_ARRAY_ENTRIES)


def _user_rows(bench: Bench) -> list[list[int]]:
    """Where each user's antennas are among those of all users' radios."""
    firsts = np.cumsum([0, *(radio.antennas for radio in bench.user_radios)]).tolist()
    first_of = {radio.name: first for radio, first in zip(bench.user_radios, firsts, strict=False)}
    return [[first_of[user.radio] + antenna for antenna in user.antennas] for user in bench.users]


def _on_radios(bench: Bench, terms: NDArray[np.complexfloating]) -> Array:
    """From the order of the users to that of their radios. An antenna that no user has hears nothing."""
    antennas = sum(radio.antennas for radio in bench.user_radios)
    placed = np.zeros((len(terms), antennas, terms.shape[2]), np.complex64)
    placed[:, [row for rows in _user_rows(bench) for row in rows]] = terms
    return Array.pack(placed)


def _scene(
    bench: Bench, channels: Array, user_noise_dbm: list[float], tap_delays_s: tuple[float, ...] | None
) -> Scene:
    air = bench.air
    typical_noise_dbm = float(np.median(user_noise_dbm)) if user_noise_dbm else air.noise_dbm
    noise_dbm = np.full(channels.shape[1], typical_noise_dbm)
    doppler_hz = np.full(channels.shape[1], doppler_of_coherence_hz(air.coherence_time_s or math.inf))
    walking_hz = doppler_of_speed_hz(WALKING_SPEED_M_PER_S, bench.center_frequency_hz)
    for user, rows, level in zip(bench.users, _user_rows(bench), user_noise_dbm, strict=True):
        noise_dbm[rows] = level
        if user.name in air.moving_users:
            doppler_hz[rows] = np.maximum(doppler_hz[rows], walking_hz)

    stations = [
        Station(ap.name, True, (typical_noise_dbm,) * ap.antennas, float(ap.power_dbm or 0))
        for ap in bench.aps
    ]
    first = 0
    for radio in bench.user_radios:
        own = slice(first, first + radio.antennas)
        first = own.stop
        levels, shifts = tuple(noise_dbm[own].tolist()), tuple(doppler_hz[own].tolist())
        stations.append(Station(radio.name, False, levels, float(radio.power_dbm or 0), shifts))
    return Scene(
        tuple(stations),
        channels,
        tap_delays_s,
        float(bench.center_frequency_hz),
        float(bench.sample_rate_hz * OCCUPIED_FRACTION),
        air.wiring or bench.sync,
        PRESETS[air.impairments],
        int(air.seed),
        conditions=air.conditions or conditions_of(air.impairments),
    )
