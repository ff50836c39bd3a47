"""What nodes and their watchdog share: for each radio, when it must be muted if its node says no more.

It is a mapped file, so a node's word is there before its radio starts, and needs no thread to deliver it.
"""

import math
import mmap
import os
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

CLOSED, MUTED = 0.0, math.inf
"""The deadlines of radios that are off the air."""

_AT, _NODE, _INTERVENTIONS = range(3)
_ROW_BYTES = 3 * 8


class SharedDeadline:
    """One radio's row. Without `memory`, no watchdog sees it."""

    def __init__(self, memory: memoryview | None = None) -> None:
        self._row = (memory or memoryview(bytearray(_ROW_BYTES))).cast("d")

    @property
    def at_s(self) -> float:
        """On the host's monotonic clock."""
        return self._row[_AT]

    @property
    def node_pid(self) -> int:
        return int(self._row[_NODE])

    @property
    def interventions(self) -> float:
        """Rises both before and after the watchdog touches the radio."""
        return self._row[_INTERVENTIONS]

    def move_to(self, time_s: float) -> None:
        """For the node alone to call."""
        self._row[_NODE], self._row[_AT] = os.getpid(), time_s

    def note_intervention(self) -> None:
        """For the watchdog alone to call."""
        self._row[_INTERVENTIONS] += 1


@dataclass(frozen=True)
class DeadlineFile:
    path: str
    radios: tuple[str, ...]

    @classmethod
    def create(cls, radios: tuple[str, ...]) -> "DeadlineFile":
        with tempfile.NamedTemporaryFile(prefix="mimo-testbed-", suffix=".deadlines", delete=False) as file:
            file.write(bytes(_ROW_BYTES * max(1, len(radios))))
        return cls(file.name, radios)

    def open(self) -> dict[str, SharedDeadline]:
        with Path(self.path).open("r+b") as file:
            memory = memoryview(mmap.mmap(file.fileno(), 0))
        return {
            name: SharedDeadline(memory[row * _ROW_BYTES : (row + 1) * _ROW_BYTES])
            for row, name in enumerate(self.radios)
        }

    def remove(self) -> None:
        with suppress(OSError):
            Path(self.path).unlink()
