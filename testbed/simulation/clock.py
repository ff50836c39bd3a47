"""The one clock that the loop reads: the host's for real radios, and the air's for simulated ones."""

import time
from typing import Literal, TypeAlias

Work: TypeAlias = Literal["plan", "refresh"]


class Clock:
    """The wall clock. Only differences between its readings mean anything."""

    def now_s(self) -> float:
        return time.monotonic()

    def spend(self, work: Work) -> None:
        """Say that the host has planned a period, or done its work between two pushes.

        On the wall clock that time has passed already. A modelled clock moves on by the modelled cost.
        """


WALL_CLOCK = Clock()
