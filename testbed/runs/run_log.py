"""What a run writes down: its header, its events, each period, and how it ended."""

import json
import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

import numpy as np

from schedules import Channels, Schedule
from testbed.bench.model import Bench
from testbed.fleet import OpenBench
from testbed.link.delivering.outcome import Delivery
from testbed.link.session import LinkSession
from testbed.runs import contents
from testbed.runs.contents import Event, Record
from testbed.runs.folder import RunFolder
from testbed.runs.goodput import with_goodput
from testbed.runs.watcher import Watcher

logger = logging.getLogger(__name__)


class RunLog:
    """Passes everything both to the run folder and to the watcher."""

    def __init__(self, folder: RunFolder, watcher: Watcher) -> None:
        self.folder = folder
        self.watcher = watcher
        self._seconds: dict[str, float] = {}

    @property
    def period(self) -> int:
        return self.folder.next_period

    def start(self, bench: Bench, opened: OpenBench, link: LinkSession, periods: int | None) -> None:
        self.folder.start(
            {
                "periods_asked": periods,
                "simulated": link.simulated,
                "joint_transmission": link.joint_transmission,
                "joint_transmission_note": link.joint_transmission_note,
                "bench": describe(bench),
                "layout": opened.air.layout(),
            }
        )

    def event(self, kind: str, message: str, radio: str | None = None) -> None:
        event = Event(contents.now(), self.period, kind, message, radio)
        logger.log(
            logging.WARNING if kind in contents.FAULT_KINDS else logging.INFO,
            "period %d: %s",
            self.period,
            message,
        )
        self.folder.add_event(event)
        self.watcher.event(event)

    @contextmanager
    def step(self, name: str) -> Iterator[None]:
        """Announce a step, and add its time to the period under way."""
        self.watcher.step(name)
        began = time.perf_counter()
        try:
            yield
        finally:
            self._seconds[name] = self._seconds.get(name, 0.0) + time.perf_counter() - began

    def store(self, channels: Channels, schedule: Schedule, delivery: Delivery, notes: Record) -> None:
        self.watcher.step("store")
        record = {
            "period": self.period,
            "time": contents.now(),
            "aps": list(channels.ap_names),
            "tdma_sum_rate": schedule.tdma_sum_rate,
            "seconds": {name: round(seconds, 4) for name, seconds in self._seconds.items()},
            **notes,
            **delivery.to_json(),
        }
        if delivery.goodput:
            record = with_goodput(record, delivery.goodput.counts())
        self.folder.add_period(channels, schedule, record)
        self._seconds = {}
        self.watcher.period(record)


def describe(bench: Bench) -> Record:
    """The bench as plain JSON values."""
    described: Record = json.loads(json.dumps(asdict(bench), default=_plain))
    return described


def _plain(value: object) -> object:
    if isinstance(value, range | np.ndarray | np.generic):
        return np.asarray(value).tolist()
    if isinstance(value, Path):
        return value.name  # Run folders get shared and moved.
    if callable(value):
        return f"{value.__module__}:{getattr(value, '__qualname__', type(value).__name__)}"
    return str(value)
