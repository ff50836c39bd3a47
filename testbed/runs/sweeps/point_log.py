"""points.jsonl: a header, then one line for each finished point. It is all that resuming needs."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from schedules.support.atomic import check_output
from schedules.support.release import release
from testbed.errors import InputError
from testbed.runs.sweeps.model import METRICS, Point, Result

FILE_NAME = "points.jsonl"
FORMAT = "mimo-testbed-sweep"
VERSION = 1
_START_AFRESH = "Choose another folder, or start afresh with --force."


class PointLog:
    def __init__(self, file: BinaryIO, path: Path) -> None:
        self._file, self._path = file, path
        self.results: dict[str, Result] = {}
        self._release = release()

    def add(self, point: Point, result: Result) -> None:
        self._append(point.to_json() | {"result": result})
        self.results[point.key] = result

    def restart(self) -> None:
        self._file.truncate(0)
        self.results = {}
        self._append({"format": FORMAT, "version": VERSION, "release": self._release})

    def load(self) -> None:
        """Read what is there. A last line that a crash cut short is dropped, and its point done again."""
        self._file.seek(0)
        whole_bytes = 0
        for number, line in enumerate(self._file, start=1):
            if number == 1 and not (FORMAT.encode() in line and line.endswith(b"\n")):
                raise InputError(f"{self._path} was not written by a sweep. {_START_AFRESH}")
            if not line.endswith(b"\n"):
                break
            try:
                self._take(json.loads(line), is_header=number == 1)
            except (ValueError, KeyError, TypeError) as error:
                if isinstance(error, InputError):
                    raise
                raise InputError(f"{self._path}, line {number}: the line is damaged. Delete it.") from error
            whole_bytes += len(line)
        self._file.truncate(whole_bytes)
        if not whole_bytes:
            self.restart()

    def _take(self, record: Any, is_header: bool) -> None:
        if not is_header:
            metrics = {name: float(record["result"][name]) for name in METRICS}
            self.results[record["key"]] = metrics | {"details": record["result"]["details"]}
        elif record["version"] > VERSION:
            raise InputError(
                f"{self._path} has version {record['version']}, and this release reads up to {VERSION}. "
                "Upgrade mimo-testbed."
            )
        elif record["release"] != self._release:
            raise InputError(
                f"{self._path} was begun by mimo-testbed {record['release']}, whose results may differ from "
                f"those of {self._release}. {_START_AFRESH}"
            )

    def _append(self, record: dict[str, Any]) -> None:
        self._file.write(json.dumps(record, separators=(",", ":")).encode() + b"\n")
        self._file.flush()


@contextmanager
def open_point_log(folder: Path, wanted_keys: set[str], force: bool) -> Iterator[PointLog]:
    """Take the folder for this sweep alone. Without `force`, only if no finished point would be lost.

    With `force` the old points are not read, and stay in the file until `restart`.
    """
    path = folder / FILE_NAME
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give the folder that the sweep should fill.")
    if not force and not path.exists() and folder.exists() and any(folder.iterdir()):
        raise InputError(
            f"{folder} holds files, but no sweep. Choose another folder, or use it with --force."
        )
    check_output(path, overwrite=True)
    is_new, had_points = not folder.exists(), path.exists()
    folder.mkdir(parents=True, exist_ok=True)
    with path.open("a+b") as file:
        _lock(file, folder)
        point_log = PointLog(file, path)
        if not force:
            point_log.load()
        if foreign := len(point_log.results.keys() - wanted_keys):
            raise InputError(
                f"{folder} holds {foreign:,} points that this sweep does not have: its settings, seed or "
                f"algorithm's code differ, or it has fewer deployments or figures. {_START_AFRESH}"
            )
        try:
            yield point_log
        finally:
            os.fsync(file.fileno())
            if not point_log.results and not (force and had_points):
                path.unlink()
                if is_new and not any(folder.iterdir()):
                    folder.rmdir()


def _lock(file: BinaryIO, folder: Path) -> None:
    if sys.platform == "win32":
        return
    import fcntl

    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise InputError(f"Another sweep is running in {folder}. Wait for it, or choose another.") from None
    except OSError:  # Some network file systems have no locks.
        pass


def is_sweep_folder(folder: Path) -> bool:
    """Whether a sweep, finished or not, has its points here."""
    return (Path(folder) / FILE_NAME).is_file()
