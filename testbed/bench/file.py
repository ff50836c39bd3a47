"""Read a bench file."""

import os
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

from drivers.radio import SoapyOptions
from schedules import rate_model_source
from testbed.bench import schema
from testbed.bench.checks import SOAPY_KEYS, board_of, problems
from testbed.bench.conditions import conditions_from
from testbed.bench.model import (
    AirSettings,
    Bench,
    BenchRadio,
    BenchUser,
    ClusterSettings,
    ScheduleSettings,
    SoundingSettings,
)
from testbed.errors import InputError
from testbed.files.text.shares import fairness_source
from testbed.files.text.yaml_file import validate
from testbed.files.text.yaml_tree import YamlTree, read_tree

# The paper's deployment is sized for 23 dBm. At the power of boards, nobody in it would hear anything.
_BOARD_POWER_DBM = 10.0
_LAB_ROOM = AirSettings(radius_m=4.0, loss_at_1m_db=40.0)


def read_bench(path: str | os.PathLike[str]) -> Bench:
    """The bench that a YAML file describes. A fault is an InputError with its line and its mend."""
    return _bench(read_tree(Path(path)), Path(path).absolute())


def bench_from_data(data: Mapping[str, object], source: str) -> Bench:
    """As `read_bench`, from the keys of such a file. Errors name `source`."""
    return _bench(YamlTree(Path(source), dict(data)), None)


def _bench(tree: YamlTree, path: Path | None) -> Bench:
    file = validate(tree, schema.BenchFile)
    for location, problem in problems(file):
        raise tree.error(location, problem)
    folder = path.parent if path else Path.cwd()
    try:
        schedule = _schedule(file.schedule, folder)
    except InputError as error:
        raise tree.error(("schedule", "fairness"), str(error)) from None
    user_radios, users = _users(file.users, folder)
    return Bench(
        center_frequency_hz=file.center_frequency,
        sample_rate_hz=file.sample_rate,
        sync=file.sync,
        aps=tuple(_radio([entry], folder) for entry in file.aps),
        user_radios=user_radios,
        users=users,
        air=_air(file.air, max(ap.power_dbm for ap in file.aps), folder),
        schedule=schedule,
        sounding=SoundingSettings(
            method=file.sounding.method,
            subbands=file.sounding.subbands,
            every_periods=file.sounding.every,
            calibration_max_age_s=file.sounding.calibration_max_age,
        ),
        cluster=ClusterSettings(
            hosts=dict(file.cluster.hosts), keys=_path(file.cluster.keys, folder), lease_s=file.cluster.lease
        ),
        path=path,
    )


def _path(text: str | None, folder: Path) -> Path | None:
    return folder / Path(text).expanduser() if text else None


def _radio(entries: Sequence[schema.ApEntry | schema.UserEntry], folder: Path) -> BenchRadio:
    first = entries[0]
    return BenchRadio(
        name="+".join(entry.name for entry in entries),
        driver=first.driver,
        antennas=sum(entry.antennas for entry in entries),
        uri=first.uri,
        power_dbm=first.power_dbm,
        host=first.host,
        profile=_path(first.profile, folder),
        soapy=SoapyOptions(**{key: getattr(first, key) for key in SOAPY_KEYS}),
    )


def _users(
    entries: Sequence[schema.UserEntry], folder: Path
) -> tuple[tuple[BenchRadio, ...], tuple[BenchUser, ...]]:
    boards = defaultdict(list)
    for entry in entries:
        boards[board_of(entry)].append(entry)
    radios = {board: _radio(sharing, folder) for board, sharing in boards.items()}
    taken = dict.fromkeys(boards, 0)
    users = []
    for entry in entries:
        board = board_of(entry)
        antennas = range(taken[board], taken[board] + entry.antennas)
        taken[board] = antennas.stop
        users.append(
            BenchUser(
                entry.name,
                radios[board].name,
                antennas,
                entry.weight,
                entry.demand,
                entry.joins,
                entry.leaves,
            )
        )
    return tuple(radios.values()), tuple(users)


def _air(section: schema.AirSection, strongest_dbm: float, folder: Path) -> AirSettings:
    place = _LAB_ROOM if strongest_dbm <= _BOARD_POWER_DBM else AirSettings()
    return AirSettings(
        channels=_path(section.channels, folder),
        lag_snapshots=section.lag,
        impairments=section.impairments,
        seed=section.seed,
        radius_m=place.radius_m if section.radius is None else section.radius,
        loss_at_1m_db=place.loss_at_1m_db if section.loss_at_1m is None else section.loss_at_1m,
        noise_dbm=section.noise_dbm,
        delay_spread_s=section.delay_spread,
        coherence_time_s=section.coherence_time,
        moving_users=tuple(section.moving_users),
        wiring=section.wiring,
        address=section.address,
        conditions=conditions_from(section, section.impairments),
    )


def _schedule(section: schema.ScheduleSection, folder: Path) -> ScheduleSettings:
    return ScheduleSettings(
        algorithm=section.algorithm,
        fairness=fairness_source(section.fairness, folder),
        slots=section.slots,
        epsilon=section.epsilon,
        time_limit_s=section.time_limit,
        seed=section.seed,
        robust=section.robust,
        objective=section.objective,
        rate_model=rate_model_source(section.rate_model, folder),
        mcs_margin_db=section.mcs_margin,
        coded=section.coded,
        slots_per_push=section.slots_per_push,
    )
