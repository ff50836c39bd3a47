"""What a bug report needs, as one ZIP file. Keys are never read, and paths lose their folders."""

import io
import json
import platform
import re
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import asdict, replace
from importlib import metadata
from pathlib import Path

import numpy as np

from drivers.boards.connection import BoardConnection
from drivers.boards.failures import as_radio_errors
from drivers.boards.inspection import capture_as_found, dump_attributes
from drivers.boards.models import BOARDS, identify
from drivers.errors import RadioError
from drivers.radio import RadioSettings
from drivers.registry import open_radio
from schedules.support.atomic import write_bytes
from schedules.support.release import release
from testbed.bench.model import Bench, BenchRadio
from testbed.doctor.finding import Finding
from testbed.errors import BenchError
from testbed.fleet.locks import lock_radios
from testbed.simulation.access import needs_air_address

CAPTURE_SAMPLES = 16384
_LIBRARIES = ("numpy", "scipy", "numba", "cvxpy", "highspy", "h5py", "pyzmq", "pyadi-iio", "pylibiio")
_ANYONES_HOME = re.compile(r"(?:[A-Za-z]:)?[/\\](?:home|Users)[/\\][^/\\\s]+")


def write_bundle(
    path: Path, findings: Sequence[Finding], bench: Bench | None, host: str | None, *, overwrite: bool
) -> None:
    folders = [Path.home(), Path.cwd(), *([bench.path.resolve().parent] if bench and bench.path else [])]
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, value in _entries(findings, bench, host):
            if isinstance(value, np.ndarray):
                with archive.open(name, "w") as file:
                    np.save(file, value)
            else:
                archive.writestr(name, json.dumps(_without_folders(value, folders), indent=1))
    write_bytes(path, content.getvalue(), overwrite)


def _entries(
    findings: Sequence[Finding], bench: Bench | None, host: str | None
) -> Iterator[tuple[str, object]]:
    versions = {"mimo-testbed": release(), "python": platform.python_version(), "system": platform.platform()}
    yield "versions.json", versions | {name: _version(name) for name in _LIBRARIES}
    yield "findings.json", [asdict(finding) for finding in findings]
    if bench is None:
        return
    yield "bench.json", asdict(bench)
    for number, radio in enumerate(bench.radios):
        if radio.host == host and not needs_air_address(radio):
            folder = f"radios/{number}-{re.sub(r'[^A-Za-z0-9_-]', '_', radio.name)}"
            try:
                for name, value in _radio_entries(bench, radio):
                    yield f"{folder}/{name}", value
            except (RadioError, BenchError) as error:
                yield f"{folder}/error.json", str(error)


def _radio_entries(bench: Bench, radio: BenchRadio) -> Iterator[tuple[str, object]]:
    """A board is left as it is. Any other radio is tuned, to listen. Neither is taken from a run."""
    spec = radio.spec()
    if radio.driver in BOARDS:
        with as_radio_errors(spec):
            connection = BoardConnection(spec.uri)
            yield "attributes.json", dump_attributes(connection)
            with lock_radios(bench, [radio]):
                yield "capture.npy", capture_as_found(identify(connection, spec).adc, CAPTURE_SAMPLES)
        return
    with lock_radios(bench, [radio]), closing(open_radio(spec)) as opened:
        info = opened.configure(RadioSettings(bench.center_frequency_hz, bench.sample_rate_hz, 4096))
        gain_db = opened.set_receive_gain(sum(info.receive_gain_range_db) / 2)
        yield "attributes.json", asdict(replace(info, receive_gain_db=gain_db))
        yield "capture.npy", opened.receive(CAPTURE_SAMPLES).samples


def _version(name: str) -> str:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return "not installed"


def _without_folders(value: object, folders: Sequence[Path]) -> object:
    """As JSON can hold it."""
    if isinstance(value, dict):
        return {str(key): _without_folders(each, folders) for key, each in value.items()}
    if isinstance(value, list | tuple | range):
        return [_without_folders(each, folders) for each in value]
    if value is None or isinstance(value, int | float):
        return value
    text = value.name if isinstance(value, Path) else str(value)
    for folder in sorted(folders, key=lambda each: -len(each.parts)):
        if len(folder.parts) > 1:
            text = text.replace(str(folder), "...")
    return _ANYONES_HOME.sub("...", text)
