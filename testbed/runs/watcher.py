"""How a run tells a display what it is doing."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from testbed.runs.contents import Event, Record

if TYPE_CHECKING:
    from testbed.fleet import OpenBench


class Watcher:
    """Does nothing. Override what you want to hear of."""

    def started(self, opened: "OpenBench") -> None:
        """The nodes are up."""

    def radios(self, lost: Mapping[str, str]) -> None:
        """Which radios are lost now, and why."""

    def step(self, name: str) -> None:
        """One of calibrate, sound, schedule, deliver and store begins, or a wait for radios."""

    def progress(self, step: str, done: int, total: int) -> None:
        """How far a step has come."""

    def received(self, user: str, done_bytes: int, total_bytes: int) -> None:
        """How much of its files a user has, in a `send`."""

    def period(self, record: Record) -> None:
        """A period is on the disk. `record` is its delivery.json."""

    def event(self, event: Event) -> None:
        """Something happened that the run folder records."""
