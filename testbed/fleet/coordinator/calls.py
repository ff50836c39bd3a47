"""Requests to many nodes at once, each with a deadline, and repeated where that helps."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

import zmq

from testbed.fleet import messages, wire
from testbed.fleet.coordinator.nodes import Node
from testbed.fleet.messages import Done, Granted, Refused, Reply, Request
from testbed.fleet.timing import (
    COMMAND_LIFE_S,
    NODE_SILENCE_S,
    RADIO_CALL_S,
    SLOWEST_LINK_BYTES_PER_S,
    TICK_S,
)
from testbed.fleet.versions import FIRST_VERSION, LATEST_VERSION, later_features

_POLL_EVERY_S = 0.25


@dataclass(frozen=True)
class Unanswered:
    message: str


@dataclass(frozen=True)
class Outdated:
    """The node is well, but its release is too old for the command."""

    message: str


Outcome: TypeAlias = Granted | Done | Refused | Unanswered | Outdated


@dataclass(frozen=True)
class Patience:
    radio_s: float = RADIO_CALL_S
    reply_bytes: int = 0


def call(commands: Mapping[Node, messages.Command], patience: Patience) -> dict[Node, Outcome]:
    """Give each node its command, and return when each has answered or has been given up."""
    exchanges = {node: _Exchange(node, command, patience) for node, command in commands.items()}
    outcomes: dict[Node, Outcome] = {}
    waited_s, looked_at_s = 0.0, time.monotonic()
    due = list(exchanges)
    while True:
        for node in due:
            if outcome := exchanges[node].advance(waited_s):
                outcomes[node] = outcome
                del exchanges[node]
        if not exchanges:
            return outcomes
        poller = zmq.Poller()
        for exchange in exchanges.values():
            poller.register(exchange.socket, zmq.POLLIN)
        ready = dict(poller.poll(int(TICK_S * 1000)))
        # Time in which this process did not run is no node's fault.
        now_s = time.monotonic()
        waited_s, looked_at_s = waited_s + min(now_s - looked_at_s, 2 * TICK_S), now_s
        due = [node for node, each in exchanges.items() if each.socket in ready or each.is_due(waited_s)]


class _Exchange:
    """One request and its reply. Times are those waited since the call began."""

    def __init__(self, node: Node, command: messages.Command, patience: Patience) -> None:
        assert node.connection
        self._node, self._connection, self.socket = node, node.connection, node.connection.socket
        self._command, self._patience = command, patience
        self._later_features = later_features(command)
        self._id = self._connection.next_id()
        self._transfer_s = patience.reply_bytes / SLOWEST_LINK_BYTES_PER_S
        self._must_send = True
        self._trouble = "its node does not answer"
        self._asked_at_s = self._looked_at_s = -math.inf
        self._heard_at_s = 0.0

    def is_due(self, now_s: float) -> bool:
        return now_s - self._looked_at_s >= TICK_S

    def advance(self, now_s: float) -> Outcome | None:
        self._looked_at_s = now_s
        while (frames := wire.try_receive(self.socket)) is not None:
            if outcome := self._take(frames, now_s):
                return outcome
        if death := self._node.death():
            return Unanswered(death)
        silence_s = self._node.silence_s() + self._transfer_s
        overdue = now_s > self._patience.radio_s + NODE_SILENCE_S + silence_s
        if overdue or now_s - self._heard_at_s > silence_s:
            return Unanswered(self._trouble)
        if now_s - self._asked_at_s >= (TICK_S / 2 if self._must_send else _POLL_EVERY_S):
            self._asked_at_s = now_s
            self._ask()
        return None

    def _ask(self) -> None:
        repeatable = self._must_send or isinstance(self._command, messages.Acquire | messages.AskVersion)
        command = self._command if repeatable else messages.Poll()
        if repeatable:
            size = wire.size_of(wire.encode(command)) + self._patience.reply_bytes
            self._transfer_s = size / SLOWEST_LINK_BYTES_PER_S
        life_s = max(COMMAND_LIFE_S, self._node.lease_s)
        expires_at_s = self._connection.node_clock_s() + life_s + self._transfer_s
        request = Request(self._connection.session, self._id, command, expires_at_s, self._patience.radio_s)
        version = LATEST_VERSION if repeatable and self._later_features else FIRST_VERSION
        if wire.try_send(self.socket, wire.encode(request, version)):
            self._must_send = False

    def _take(self, frames: list[memoryview], now_s: float) -> Outcome | None:
        try:
            reply: Reply = wire.decode(frames, Reply)
        except wire.VersionError as error:
            return Refused("unreadable", str(error))
        except wire.MessageError as error:  # Ctrl-C can cut a message in two; the next poll fetches it again
            self._trouble = f"its node's reply cannot be read: {error}"
            return None
        if reply.id != self._id:
            if isinstance(reply.answer, Refused) and reply.answer.cause == "unreadable":
                if self._later_features and "speaks version" in reply.answer.message:
                    return Outdated(
                        f"host {self._node.name} runs an older release, which lacks "
                        f"{', '.join(self._later_features)}; upgrade mimo-testbed there"
                    )
                self._trouble = f"its node cannot read the request: {reply.answer.message}"
            return None
        self._connection.note_node_clock(reply.clock_s)
        match reply.answer:
            case messages.Working():
                self._heard_at_s, self._must_send = now_s, False
            case messages.SendAgain(reason):
                self._must_send, self._trouble = True, reason
            case answer:
                return answer
        return None
