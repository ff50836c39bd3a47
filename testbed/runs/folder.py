"""Writes a run folder so that a kill or a full disk, at any moment, loses at most the period under way."""

import json
import os
import shutil
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import asdict
from pathlib import Path

from schedules import Channels, Schedule
from schedules.support.atomic import check_output, write_text
from schedules.support.release import release
from testbed.errors import BenchError, InputError
from testbed.fleet.locks import exclusive
from testbed.runs import contents
from testbed.runs.contents import Event, Record, Totals

_UNDER_WAY = ".under-way"
_REPLACED = ".replaced"
_RESERVE = ".reserve"
_RESERVE_BYTES = 1 << 19  # given back when the disk is full, to make room for the last summary
_OWN_FILES = (contents.SUMMARY, contents.EVENTS, contents.REPORT, contents.PERIODS)


class RunFolder:
    """Nothing is written until `start`. An old run is kept aside until the new one has a period."""

    def __init__(self, path: Path, *, resume: bool = False, overwrite: bool = False) -> None:
        self.path = path
        if resume and overwrite:
            raise InputError("--resume continues a run and --force replaces it. Give one of them.")
        check_output(path / contents.SUMMARY, overwrite=True)
        holds_a_run = any((path / name).exists() for name in _OWN_FILES)
        if holds_a_run and not (resume or overwrite):
            raise InputError(
                f"{path} already holds a run. Replace it with --force, choose another folder, "
                "or continue it with `testbed run --resume`."
            )
        self.earlier: Record | None = contents.read_summary(path) if resume and holds_a_run else None
        self._totals = Totals(contents.read_periods(path) if self.earlier else ())
        self.next_period = max(contents.finished_periods(path), default=-1) + 1 if self.earlier else 0
        self._is_new = not path.exists()
        self._header: Record | None = None
        self._unwritten: list[Event] = []

    @property
    def started(self) -> bool:
        return self._header is not None

    def start(self, header: Record) -> None:
        """`header` is what the summary says beside its figures: the bench, and whether it is simulated."""
        self.path.mkdir(parents=True, exist_ok=True)
        self._remove(_REPLACED)
        if self.earlier is None:
            _move_run(self.path, self.path / _REPLACED)
        self._remove(contents.REPORT, *(path.name for path in self.path.glob(".partial-*")))
        first_started = self.earlier["started"] if self.earlier else contents.now()
        self._header = header | {"started": first_started, "software_version": release()}
        self._write_summary("running")
        (self.path / contents.PERIODS).mkdir(exist_ok=True)
        with suppress(OSError):
            (self.path / _RESERVE).write_bytes(os.urandom(_RESERVE_BYTES))  # random, so it cannot compress
        self._write_events()

    def note(self, **entries: object) -> None:
        """More for the summary of a run that has started. Later changes to the values are written too."""
        self._header = (self._header or {}) | entries

    def add_event(self, event: Event) -> None:
        self._unwritten.append(event)
        if self.started:
            self._write_events()

    def add_period(self, channels: Channels, schedule: Schedule, record: Record) -> None:
        self._remove(_UNDER_WAY)
        under_way = self.path / _UNDER_WAY
        channels.save(under_way / contents.CHANNELS)
        schedule.save(under_way / contents.SCHEDULE)
        header = {"format": contents.DELIVERY_FORMAT, "version": contents.VERSION}
        write_text(under_way / contents.DELIVERY, json.dumps(header | record, allow_nan=False) + "\n")
        under_way.rename(contents.period_folder(self.path, self.next_period))
        self.next_period += 1
        self._totals.add(record)
        self._write_summary("running")
        self._remove(_REPLACED)

    def withdraw(self) -> bool:
        """Leave the folder as it was found, if this run has no period yet. Says whether it did."""
        if not self.started or self.earlier is not None or contents.finished_periods(self.path):
            return False
        self._remove(_RESERVE, _UNDER_WAY, *_OWN_FILES)
        _move_run(self.path / _REPLACED, self.path)
        self._remove(_REPLACED)
        if self._is_new:
            with suppress(OSError):  # someone else has put a file there
                self.path.rmdir()
        return True

    def finish(self, status: str, error: str | None = None) -> None:
        self._remove(_RESERVE, _UNDER_WAY, _REPLACED)
        interrupted_after_rename = len(contents.finished_periods(self.path)) != self._totals.periods
        if interrupted_after_rename:
            self._totals = Totals(contents.read_periods(self.path))
        self._write_summary(status, error)
        with suppress(OSError):
            self._write_events()

    def _write_summary(self, status: str, error: str | None = None) -> None:
        summary = {
            "format": contents.RUN_FORMAT,
            "version": contents.VERSION,
            "status": status,
            "error": error,
        }
        summary = summary | self._totals.figures() | {"updated": contents.now()}
        summary |= {
            key: value for key, value in (self._header or self.earlier or {}).items() if key not in summary
        }
        write_text(self.path / contents.SUMMARY, json.dumps(summary, indent=1) + "\n", overwrite=True)

    def _write_events(self) -> None:
        with (self.path / contents.EVENTS).open("ab+") as file:
            file.seek(max(file.tell() - 1, 0))
            if file.read(1) not in (b"", b"\n"):
                file.write(b"\n")  # ends a line that was cut short
            file.write("".join(json.dumps(asdict(event)) + "\n" for event in self._unwritten).encode())
        self._unwritten.clear()

    def _remove(self, *names: str) -> None:
        for path in (self.path / name for name in names):
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path)
            else:
                path.unlink(missing_ok=True)


def _move_run(source: Path, target: Path) -> None:
    for name in reversed(_OWN_FILES):
        if os.path.lexists(source / name):
            target.mkdir(exist_ok=True)
            (source / name).rename(target / name)


@contextmanager
def open_folder(path: Path, *, resume: bool = False, overwrite: bool = False) -> Iterator[RunFolder]:
    with _lock(path):
        yield RunFolder(path, resume=resume, overwrite=overwrite)


def current_summary(path: Path, totals: Totals | None = None) -> Record:
    """The summary, with the figures of the periods on disk. A run that was killed is `interrupted`."""
    summary = contents.read_summary(path) | (totals or Totals(contents.read_periods(path))).figures()
    if summary["status"] == "running":
        with suppress(BenchError), _lock(path):
            summary["status"] = "interrupted"
    return summary


def _lock(path: Path) -> AbstractContextManager[None]:
    return exclusive(f"the run folder {path.resolve()}")
