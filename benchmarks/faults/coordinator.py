"""A run in a process of its own, which pauses at each phase until it is told to go on.

As a program it takes BENCH.yaml, the run folder and the number of periods, and resumes what is there.
"""

import json
import logging
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from benchmarks.faults.rig import PATIENCE_S, Rig
from schedules import Schedule
from testbed.bench.file import read_bench
from testbed.fleet import OpenBench
from testbed.runs.contents import Record
from testbed.runs.watcher import Watcher

PHASES = ("calibrate", "sound", "schedule", "load", "play", "deliver", "store")
"""`load` is before a push, and `play` between its two phases. In `store`, half a period is written."""

ON_AIR_PHASES = ("calibrate", "sound", "deliver")
"""These pause with APs on the air, just before a capture."""


@dataclass(frozen=True)
class Pause:
    phase: str
    """One of PHASES, or `stored`, or `wait for radios`."""
    periods_stored: int
    node_pids: dict[str, int]
    lost: dict[str, str]


class Coordinator:
    def __init__(self, rig: Rig, folder: Path, periods: int, within: Sequence[str] = ()) -> None:
        self._rig = rig
        self.process: subprocess.Popen[str] = rig.start(
            "coordinator", __name__, rig.bench_file, folder, periods, within=within
        )
        self.pushes_s = [time.monotonic()]
        """When it started, and when each schedule was about to go out."""
        self._paused = False
        self._lines: SimpleQueue[str] = SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    def go_on(self) -> None:
        if self._paused and self.process.stdin:
            print(file=self.process.stdin, flush=True)
        self._paused = False

    def next_pause(self) -> Pause | None:
        """None if the run has ended."""
        self.go_on()
        try:
            line = self._lines.get(timeout=PATIENCE_S)
        except Empty:
            raise TimeoutError(f"the run hangs:\n{self._rig.log('coordinator')[-2000:]}") from None
        if not line:
            return None
        pause, self._paused = Pause(**json.loads(line)), True
        if pause.phase == "load":
            self.pushes_s.append(time.monotonic())
        return pause

    def run_to(self, phase: str, where: Callable[[Pause], object] = lambda pause: True) -> Pause:
        while pause := self.next_pause():
            if pause.phase == phase and where(pause):
                return pause
        raise AssertionError(f"the run ended before {phase}:\n{self._rig.log('coordinator')[-2000:]}")

    def run_to_end(self) -> int:
        while self.next_pause():
            pass
        return self.process.wait(PATIENCE_S)

    def _listen(self) -> None:
        for line in self.process.stdout or ():
            self._lines.put(line)
        self._lines.put("")


class _Pauser(Watcher):
    def __init__(self, folder: Path) -> None:
        self._stored = len(list(folder.glob("periods/*")))
        self._due: set[str] = set()

    def started(self, opened: OpenBench) -> None:
        self._opened = opened
        self._pause_in(opened.fleet, "load", lambda: "load")
        for method in ("play", "transmit"):  # a probe may come before the first slot
            self._pause_in(opened.fleet, method, lambda: "play" if self._step == "deliver" else None)
        self._pause_in(opened.fleet, "receive", self._capture_phase)
        self._pause_in(Schedule, "save", lambda: "store")

    def step(self, name: str) -> None:
        self._step, self._due = name, {name, "load", "play"}
        if name in ("schedule", "wait for radios"):
            self._pause(name)

    def period(self, record: Record) -> None:
        self._stored += 1
        self._pause("stored")

    def _capture_phase(self) -> str | None:
        return self._step if self._opened.fleet.transmitting else None

    def _pause_in(self, owner: object, method: str, find_phase: Callable[[], str | None]) -> None:
        original = getattr(owner, method)

        def pausing(*arguments: Any, **keywords: Any) -> Any:
            if (phase := find_phase()) in self._due:
                self._due.remove(phase)
                self._pause(phase)
            return original(*arguments, **keywords)

        setattr(owner, method, pausing)

    def _pause(self, phase: str) -> None:
        pause = Pause(phase, self._stored, self._opened.node_pids, dict(self._opened.fleet.lost))
        print(json.dumps(vars(pause)), flush=True)
        if not sys.stdin.readline():
            sys.exit("nobody is left to say go on")


def main(bench_file: str, folder: str, periods: str) -> None:
    from testbed.api import run_bench

    signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's `&` has it ignored
    logging.basicConfig(level=logging.WARNING, format="%(message)s")
    watcher = _Pauser(Path(folder))
    with suppress(KeyboardInterrupt):
        run_bench(read_bench(bench_file), folder, int(periods), resume=True, report=False, watcher=watcher)


if __name__ == "__main__":
    main(*sys.argv[1:])
