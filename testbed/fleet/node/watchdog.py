"""A second process that mutes a node's radios if the node is killed or frozen: a board plays on by itself.

Local nodes need none, as their coordinator replaces them.
"""

import sys
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from queue import Empty, SimpleQueue

import msgspec

from drivers.radio import RadioSpec
from drivers.registry import find_factory, open_radio
from testbed.child_process import Child, Parent
from testbed.fleet.timing import HEARTBEAT_S, LEASE_S


class Watchdog:
    """The node's side."""

    def __init__(self, host: str) -> None:
        self._host = host
        self._start()

    def _start(self) -> None:
        self._process = Child(__name__, f"watchdog of {self._host}", None)
        self._started_at_s = time.monotonic()
        self._guarded: list[RadioSpec] = []
        self._fed_at_s = 0.0
        self._last_bark: str | None = None

    def feed(self, guarded: list[RadioSpec]) -> None:
        """Name the radios to mute if no more word comes."""
        if self._process.exit_code is not None and time.monotonic() > self._started_at_s + LEASE_S:
            self._process.end()
            self._start()
        if guarded != self._guarded or time.monotonic() >= self._fed_at_s + HEARTBEAT_S:
            self._guarded, self._fed_at_s = guarded, time.monotonic()
            self._process.tell(guarded)

    def has_barked(self) -> bool:
        """True after it has muted the radios, and as soon as it is due to: it may be at work on them now."""
        last, self._last_bark = self._last_bark, self._process.announcement
        is_due = bool(self._guarded) and time.monotonic() > self._fed_at_s + LEASE_S
        return is_due or last != self._last_bark

    def dismiss(self) -> None:
        self._process.ask_to_end()
        self._process.end()


def mute_radios(specs: Iterable[RadioSpec]) -> None:
    """Opening a radio mutes it. All at once, so that one that cannot be reached delays no other."""

    def mute(spec: RadioSpec) -> None:
        try:
            open_radio(spec).close()
        except Exception as error:
            print(f"warning: radio {spec.name} may still be transmitting: {error}", file=sys.stderr)

    threads = [threading.Thread(target=mute, args=(spec,)) for spec in specs]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()


def main() -> None:
    parent = Parent()
    parent.read_settings(type(None))
    lines: SimpleQueue[bytes] = SimpleQueue()

    def listen() -> None:
        for line in sys.stdin.buffer:
            lines.put(line)
        lines.put(b"")

    threading.Thread(target=listen).start()
    guarded: list[RadioSpec] = []
    while True:
        try:
            line = lines.get(timeout=LEASE_S if guarded else None)
        except Empty:
            mute_radios(guarded)
            guarded = []
            parent.announce(f"muted at {time.monotonic()}")
            continue
        if not line.endswith(b"\n"):
            return mute_radios(guarded)
        guarded = msgspec.json.decode(line, type=list[RadioSpec])
        for spec in guarded:
            with suppress(Exception):  # the node tells of it
                find_factory(spec)  # imports the driver now, so that muting is quick


if __name__ == "__main__":
    main()
