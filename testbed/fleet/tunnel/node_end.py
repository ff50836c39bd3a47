"""The node's end of the tunnel: a loopback port that stands in for the air."""

from collections import deque
from collections.abc import Sequence

import zmq

from testbed.fleet import wire
from testbed.fleet.addresses import LOOPBACK
from testbed.fleet.tunnel import ALIVE, CLOSE, DATA, MARK, OPEN, SCHEME


class NodeEnd:
    def __init__(self, context: zmq.Context[wire.Socket], to_relay: wire.Socket) -> None:
        self.socket = wire.open_socket(context, zmq.STREAM)
        self.socket.sndhwm = 0  # a radio asks one thing at a time, which bounds the queue
        self.address = ""
        self._to_relay = to_relay
        self._route = b""
        self._connections: set[bytes] = set()
        self._outbox: deque[tuple[bytes, bytes, bytes]] = deque()

    def find_air(self, address: str) -> str:
        """The address at which radios reach the air that a new lease names."""
        for connection in list(self._connections):
            self._drop(connection)
        self._outbox.clear()
        if not address.startswith(SCHEME):
            self._route = b""
            return address
        self._route = address.removeprefix(SCHEME).encode()
        if not self.address:
            self.address = f"tcp://{LOOPBACK}:{self.socket.bind_to_random_port(f'tcp://{LOOPBACK}')}"
        return self.address

    def take(self, sender: bytes, frames: Sequence[memoryview]) -> bool:
        """False if this is no packet from the relay."""
        if sender != self._route or len(frames) != 4 or frames[0] != MARK:
            return False
        connection = bytes(frames[1])
        if connection in self._connections:
            if frames[2] == DATA and frames[3]:
                wire.try_send(self.socket, [connection, frames[3]])
            else:
                self._drop(connection)
        return True

    def forward(self) -> None:
        while self.address and (frames := wire.try_receive(self.socket)):
            connection, data = map(bytes, frames)
            if data:
                self._outbox.append((connection, DATA, data))
            else:  # an empty frame tells of both the start and the end of a connection
                self._connections ^= {connection}
                self._outbox.append((connection, OPEN if connection in self._connections else CLOSE, b""))
        while self._outbox and wire.try_send(self._to_relay, [self._route, MARK, *self._outbox[0]]):
            self._outbox.popleft()

    def show_life(self) -> None:
        if self._route:
            wire.try_send(self._to_relay, [self._route, MARK, b"", ALIVE, b""])

    def _drop(self, connection: bytes) -> None:
        self._connections.remove(connection)
        wire.try_send(self.socket, [connection, b""])
