"""A second process that mutes the radios of nodes that are killed or frozen: a board plays on by itself.

`testbed node` has one, and the nodes that a coordinator starts share one.
"""

import math
import os
import signal
import sys
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import msgspec

from drivers.radio import RadioSpec
from drivers.registry import open_radio, preload_driver
from testbed.child_process import Child, Parent
from testbed.errors import BenchError
from testbed.fleet.node.deadlines import CLOSED, DeadlineFile, SharedDeadline
from testbed.fleet.timing import BUSY_NODE_GRACE_S, START_S, TICK_S

_RESTART_AFTER_S = 2.0
_ATTEMPTS = 4


class WatchdogSettings(msgspec.Struct):
    deadlines: DeadlineFile
    specs: list[RadioSpec]
    grace_s: float
    """How long nodes have to close their own radios, if the watchdog's parent dies."""


class Watchdog:
    """The parent's side."""

    def __init__(self, name: str, specs: list[RadioSpec], grace_s: float = 0.0) -> None:
        self.deadlines = DeadlineFile.create(tuple(spec.name for spec in specs))
        self._name, self._specs, self._grace_s = f"watchdog of {name}", specs, grace_s
        self._start()

    def wait_until_ready(self) -> None:
        deadline_s = time.monotonic() + START_S
        while not self._process.announcement:
            if self._process.exit_code is not None or time.monotonic() > deadline_s:
                raise BenchError(f"the {self._name} did not start; free some memory or processor time")
            time.sleep(TICK_S / 5)

    def keep_alive(self) -> None:
        if self._process.exit_code is not None and time.monotonic() > self._started_at_s + _RESTART_AFTER_S:
            self._process.end()
            self._start()

    def guard(self, specs: list[RadioSpec]) -> None:
        """Say which of the radios can be reached now, and where."""
        if specs != self._specs:
            self._specs = specs
            self._process.tell(specs)

    def close(self) -> None:
        """It first closes any radio that its node has not."""
        self._process.tell(None)
        self._process.end()
        self.deadlines.remove()

    def _start(self) -> None:
        self._started_at_s = time.monotonic()
        settings = WatchdogSettings(self.deadlines, self._specs, self._grace_s)
        self._process = Child(__name__, self._name, settings)


def mute_radios(specs: Iterable[RadioSpec]) -> None:
    """For radios that no watchdog can reach."""
    for spec in specs:
        _intervene(spec, SharedDeadline())


class _Watch:
    """The watchdog's own side."""

    def __init__(self, settings: WatchdogSettings) -> None:
        self._deadlines = settings.deadlines.open()
        self._specs, self._grace_s = settings.specs, settings.grace_s
        self._missed_s: dict[str, float] = {}
        self._mutings: list[threading.Thread] = []
        self._parent = os.getppid()
        self._has_parent = True
        self._news = threading.Event()
        for spec in self._specs:
            with suppress(Exception):  # the node tells of it
                preload_driver(spec)
        threading.Thread(target=self._listen, daemon=True).start()

    def keep(self) -> None:
        while self._has_parent and os.getppid() == self._parent:
            self._turn()
        until_s = time.monotonic() + self._grace_s
        while time.monotonic() < until_s and any(each.at_s != CLOSED for each in self._deadlines.values()):
            self._turn()
        for spec in self._due(math.inf):
            self._mute(spec)
        for thread in self._mutings:
            thread.join()

    def _turn(self) -> None:
        now_s = time.monotonic()
        deadlines_s = [at_s for each in self._deadlines.values() if (at_s := each.at_s) > now_s]
        wake_s = min([now_s + TICK_S, *deadlines_s])
        if self._news.wait(wake_s - now_s):
            self._news.clear()
        if time.monotonic() > wake_s + 6 * TICK_S:
            time.sleep(TICK_S)  # The whole host stood still, and a node that wakes now mutes for itself.
        for spec in self._due(now_s := time.monotonic()):
            deadline = self._deadlines[spec.name]
            if now_s > deadline.at_s + BUSY_NODE_GRACE_S or not _is_runnable(deadline.node_pid):
                self._mute(spec)

    def _due(self, now_s: float) -> list[RadioSpec]:
        deadlines_s = ((spec, self._deadlines[spec.name].at_s) for spec in self._specs)
        return [
            spec
            for spec, at_s in deadlines_s
            if CLOSED < at_s <= now_s and at_s != self._missed_s.get(spec.name)
        ]

    def _mute(self, spec: RadioSpec) -> None:
        """Each on a thread, so that one that cannot be reached delays no other."""
        deadline = self._deadlines[spec.name]
        self._missed_s[spec.name] = deadline.at_s
        thread = threading.Thread(target=_intervene, args=(spec, deadline))
        self._mutings = [*filter(threading.Thread.is_alive, self._mutings), thread]
        thread.start()

    def _listen(self) -> None:
        for line in sys.stdin.buffer:
            if not line.endswith(b"\n"):
                break
            if (specs := msgspec.json.decode(line, type=list[RadioSpec] | None)) is None:
                self._grace_s = 0.0
                break
            self._specs = specs
        self._has_parent = False
        self._news.set()


def _intervene(spec: RadioSpec, deadline: SharedDeadline) -> None:
    """Opening a radio mutes it."""
    missed_s = deadline.at_s
    for attempts_left in reversed(range(_ATTEMPTS)):
        deadline.note_intervention()
        try:
            return open_radio(spec).close()
        except Exception as error:
            if not attempts_left:
                print(f"warning: radio {spec.name} may still be transmitting: {error}", file=sys.stderr)
        finally:
            deadline.note_intervention()
        if deadline.node_pid and os.name == "posix":
            with suppress(OSError):  # A stopped node keeps its claim on a USB device. Once woken, it mutes.
                os.kill(deadline.node_pid, signal.SIGCONT)
        time.sleep(TICK_S)
        if deadline.at_s != missed_s:
            break
    return None


def _is_runnable(pid: int) -> bool:
    """Whether the process only waits for a processor. Always False on a system that cannot tell."""
    with suppress(OSError):
        threads = Path(f"/proc/{pid}/task").glob("*/stat")
        return any(each.read_bytes().rpartition(b")")[2].startswith(b" R") for each in threads)
    return False


def main() -> None:
    parent = Parent()
    settings = parent.read_settings(WatchdogSettings)
    watch = _Watch(settings)
    parent.announce("ready")
    watch.keep()
    settings.deadlines.remove()
    sys.stderr.flush()
    os._exit(0)  # A thread may still be reading standard input, and Python would not end over it.
