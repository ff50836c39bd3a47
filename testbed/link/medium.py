"""One step over the air: some radios repeat a frame, and others capture it."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Protocol

import numpy as np

from drivers.radio import Capture, Samples
from schedules import Progress
from testbed.fleet.protocol import Fleet
from testbed.link.mishaps import Mishaps

CLIPPING_PEAK = 0.999
_SAMPLES_IN_A_BATCH = 2**22
_AGAIN = " again "


def repeated(step: str, number: int) -> str:
    """The name of a step that is taken only if an earlier one leaves a doubt."""
    return f"{step}{_AGAIN}{number}"


def is_repeated(step: str) -> bool:
    return _AGAIN in step


class Medium(Protocol):
    """The air, or a recording of it. Within one sounding, no two steps have the same name."""

    mishaps: Mishaps

    def hear(
        self, step: str, frames: Mapping[str, Samples], listeners: Sequence[str], count: int
    ) -> Iterator[tuple[str, Capture]]: ...

    def hear_more(self, step: str, listeners: Sequence[str], count: int) -> Iterator[tuple[str, Capture]]:
        """Capture the frames of the last step again, without a new push."""


class LiveMedium:
    def __init__(self, fleet: Fleet, progress: Progress) -> None:
        self.fleet = fleet
        self.progress = progress
        self.mishaps = Mishaps()
        self.buffer_frames = 1
        """How many frames the radios' cyclic buffers hold."""
        self.captured_at_s: dict[str, float] = {}
        """When each radio last captured, on the fleet's clock."""

    def transmit(self, frames: Mapping[str, Samples], frames_given: int = 1) -> None:
        """Fill the radios' buffers, by repeating what is given."""
        repeats = self.buffer_frames // frames_given
        self.fleet.transmit({name: np.tile(frame, repeats) for name, frame in frames.items()})

    def hear(
        self, step: str, frames: Mapping[str, Samples], listeners: Sequence[str], count: int
    ) -> Iterator[tuple[str, Capture]]:
        self.transmit(frames)
        yield from self.hear_more(step, listeners, count)

    def hear_more(self, step: str, listeners: Sequence[str], count: int) -> Iterator[tuple[str, Capture]]:
        for done, heard in enumerate(self.listen(listeners, count)):
            self.progress(step, done, len(listeners))
            yield heard

    def listen(self, listeners: Sequence[str], count: int) -> Iterator[tuple[str, Capture]]:
        """Capture what is on the air now, a few radios at a time to bound the memory."""
        size = max(_SAMPLES_IN_A_BATCH // count, 1)
        for first in range(0, len(listeners), size):
            captures = self.fleet.receive(listeners[first : first + size], count)
            self.captured_at_s |= dict.fromkeys(captures, self.fleet.clock.now_s())
            yield from captures.items()
