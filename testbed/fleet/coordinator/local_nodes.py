"""The nodes that a coordinator starts on its own host, and replaces when they die or freeze."""

import logging
import math
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from testbed.bench.model import Bench, BenchRadio
from testbed.child_process import Child
from testbed.fleet.addresses import parse_address
from testbed.fleet.coordinator.connection import NodeConnection
from testbed.fleet.coordinator.nodes import Node
from testbed.fleet.node.deadlines import DeadlineFile
from testbed.fleet.node.settings import NodeSettings
from testbed.fleet.node.watchdog import Watchdog
from testbed.fleet.timing import FROZEN_S, RADIO_CALL_S, TICK_S
from testbed.simulation.access import needs_air_address

logger = logging.getLogger(__name__)
MAX_NODES_OF_ONE_RADIO = 32
SIMULATED_USERS_A_NODE = 64
_RESTART_AFTER_S = 1.0


class LocalNode(Node):
    """The system says whether it is dead or frozen. So one that is merely slow is waited for."""

    def __init__(
        self, bench: Bench, radios: list[BenchRadio], air_address: str, deadlines: DeadlineFile
    ) -> None:
        name = radios[0].name if len(radios) == 1 else f"{radios[0].name}..{radios[-1].name}"
        super().__init__(name, radios)
        self.air_address = air_address
        self._settings = NodeSettings.of(bench, name, radios, air_address, deadlines)
        self.lease_s = self._settings.lease_s
        self._frozen: Child | None = None
        self._frozen_ticks = 0
        self._started_at_s = time.monotonic()
        self.process = self._dialled = self._start()
        """The connection leads to `_dialled`, while `process` may be its successor already."""

    @property
    def falls_silent_within_s(self) -> float:
        return RADIO_CALL_S

    def silence_s(self) -> float:
        return RADIO_CALL_S

    def dial(self) -> bool:
        if self.death():
            self.hang_up()
        return super().dial()

    def give_up(self) -> None:
        self.hang_up()
        self._dialled.end(patience_s=0)

    def death(self) -> str | None:
        code = self._dialled.exit_code
        if code is None:
            return None
        if self._dialled is self._frozen:
            return "its node was frozen"
        return f"its node was killed by signal {-code}" if code < 0 else f"its node ended with code {code}"

    def keep_alive(self) -> None:
        """Call it every tick."""
        self._frozen_ticks = self._frozen_ticks + 1 if self.process.is_stopped else 0
        if self._frozen_ticks * TICK_S >= FROZEN_S:
            self._frozen, self._frozen_ticks = self.process, 0
            self.process.end(patience_s=0)
        if self.process.exit_code is not None and time.monotonic() > self._started_at_s + _RESTART_AFTER_S:
            self.process.end()
            self._started_at_s = time.monotonic()
            self.process = self._start()

    def _start(self) -> Child:
        return Child("testbed.fleet.node.local", self.name, self._settings)

    def _connect(self) -> NodeConnection | None:
        self._dialled = self.process
        address = self._dialled.announcement
        return NodeConnection(parse_address(address)) if address and not self.death() else None


@contextmanager
def kept_alive(processes: Sequence[LocalNode | Watchdog]) -> Iterator[None]:
    """From a thread, as the coordinator may have nothing to ask for a long time."""
    ended = threading.Event()

    def look_after() -> None:
        while not ended.wait(TICK_S):
            for process in processes:
                try:
                    process.keep_alive()
                except OSError as error:
                    logger.warning("cannot restart a node or a watchdog yet: %s", error)

    thread = threading.Thread(target=look_after, name="local nodes", daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()


def group_local_radios(bench: Bench) -> list[list[BenchRadio]]:
    """The radios of each local node.

    Every AP and every board has a process to itself, so that a crash loses one radio. Simulated users, which
    may be hundreds, share processes: at least two, so that losing one leaves users to serve.
    """
    aps = [radio for radio in bench.aps if not radio.host]
    users = [radio for radio in bench.user_radios if not radio.host]
    boards = [radio for radio in users if not needs_air_address(radio)]
    simulated = [radio for radio in users if needs_air_address(radio)]
    return [
        *_split(aps, MAX_NODES_OF_ONE_RADIO),
        *_split(boards, MAX_NODES_OF_ONE_RADIO),
        *_split(simulated, max(2, math.ceil(len(simulated) / SIMULATED_USERS_A_NODE))),
    ]


def _split(radios: list[BenchRadio], most_parts: int) -> list[list[BenchRadio]]:
    count, parts = len(radios), min(most_parts, len(radios))
    return [radios[index * count // parts : (index + 1) * count // parts] for index in range(parts)]
