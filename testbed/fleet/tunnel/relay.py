"""The coordinator's end of the tunnel. A process, so that a frozen coordinator's radios can still mute."""

import socket
import threading
import time
from contextlib import suppress
from dataclasses import dataclass

import zmq

from drivers.radio import RadioSpec
from testbed.child_process import Parent
from testbed.fleet import wire
from testbed.fleet.addresses import Address, parse_address
from testbed.fleet.coordinator.connection import dial
from testbed.fleet.keys import CoordinatorKeys
from testbed.fleet.node.watchdog import mute_radios
from testbed.fleet.timing import NODE_SILENCE_S, TICK_S
from testbed.fleet.tunnel import CLOSE, DATA, MARK, OPEN

_CHUNK_BYTES = 2**20
_REDIAL_AFTER_S = 2.0


@dataclass(frozen=True)
class RelaySettings:
    route: str
    node: Address
    keys: CoordinatorKeys | None
    radios: list[RadioSpec]
    """The node's simulated radios, each with the air's address for its URI."""
    lease_s: float


class Relay:
    def __init__(self, settings: RelaySettings) -> None:
        self._settings = settings
        self._context: zmq.Context[wire.Socket] = zmq.Context()
        self._to_air: dict[bytes, socket.socket] = {}
        self._is_muted = True
        self._dial()

    def turn(self) -> None:
        poller = zmq.Poller()
        for source in (self._to_node, *(each.fileno() for each in self._to_air.values())):
            poller.register(source, zmq.POLLIN)
        ready = dict(poller.poll(int(TICK_S * 1000)))
        for connection, to_air in list(self._to_air.items()):
            if to_air.fileno() in ready:
                self._from_air(connection)
        while frames := wire.try_receive(self._to_node):
            self._heard_at_s = time.monotonic()
            if len(frames) == 4 and frames[0] == MARK:
                self._from_node(bytes(frames[1]), bytes(frames[2]), frames[3])
            self._is_muted = False
        silent_for_s = time.monotonic() - self._heard_at_s
        if silent_for_s > self._settings.lease_s and not self._is_muted:
            # A node that is cut off mutes its radios, but its word of that cannot reach the air. We bring it.
            self._is_muted = True
            mute_radios(self._settings.radios)
        if silent_for_s > self._settings.lease_s + _REDIAL_AFTER_S:
            self._start_again()

    def _dial(self) -> None:
        self._to_node = wire.open_socket(self._context, zmq.DEALER)
        self._to_node.routing_id = self._settings.route.encode()
        self._to_node.sndhwm = 0
        dial(self._to_node, self._settings.node, self._settings.keys)
        self._heard_at_s = time.monotonic()

    def _start_again(self) -> None:
        while self._to_air:
            self._to_air.popitem()[1].close()
        self._to_node.close()
        self._dial()

    def _from_air(self, connection: bytes) -> None:
        data = b""
        with suppress(OSError):
            data = self._to_air[connection].recv(_CHUNK_BYTES)
        if not data or not wire.try_send(self._to_node, [MARK, connection, DATA, data]):
            self._drop(connection)

    def _from_node(self, connection: bytes, kind: bytes, data: memoryview) -> None:
        try:
            if kind == OPEN:
                self._to_air[connection] = _connect(self._settings.radios[0].uri)
            elif kind == DATA:
                self._to_air[connection].sendall(data)
            elif kind == CLOSE:
                self._to_air.pop(connection).close()
        except (KeyError, OSError):
            self._drop(connection)

    def _drop(self, connection: bytes) -> None:
        if to_air := self._to_air.pop(connection, None):
            to_air.close()
        wire.try_send(self._to_node, [MARK, connection, CLOSE, b""])


def _connect(air_address: str) -> socket.socket:
    air = parse_address(air_address)
    to_air = socket.create_connection((air.host, air.port), timeout=NODE_SILENCE_S)
    to_air.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return to_air


def main() -> None:
    parent, ended = Parent(), threading.Event()
    relay = Relay(parent.read_settings(RelaySettings))
    check_parent = parent.watch(ended.set)
    while not ended.is_set():
        relay.turn()
        check_parent()
