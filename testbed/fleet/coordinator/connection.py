"""One session with one node: a socket for requests, and one that echoes the node's heartbeats."""

import secrets
import threading
import time
from contextlib import suppress

import zmq
from zmq.utils.monitor import recv_monitor_message

from testbed.fleet import wire
from testbed.fleet.addresses import Address
from testbed.fleet.keys import CoordinatorKeys
from testbed.fleet.messages import heartbeat_route

_HANDSHAKE_PROBLEMS: dict[int, str] = {
    zmq.EVENT_HANDSHAKE_FAILED_AUTH: "it does not allow this coordinator's key; copy `allowed` to its keys",
    zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL: "only one end uses keys; give both hosts the same bench file",
    zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL: "it hangs up; check that both hosts have the same keys",
}


def dial(socket: wire.Socket, address: Address, keys: CoordinatorKeys | None) -> None:
    socket.immediate = True  # or what is sent while the node is down would reach it after its restart
    socket.ipv6 = address.is_ipv6
    if keys:
        socket.curve_serverkey = keys.node_public
        socket.curve_publickey, socket.curve_secretkey = keys.own.public, keys.own.secret
    socket.connect(address.endpoint)


class NodeConnection:
    def __init__(self, address: Address, keys: CoordinatorKeys | None = None) -> None:
        self.session = secrets.token_hex(16)
        self.opened_at_s = time.monotonic()
        self.node_version: int | None = None
        self._last_id = 0
        self._clock_offset_s = 0.0
        self._handshake_event = 0
        self._context: zmq.Context[wire.Socket] = zmq.Context()
        echo = wire.open_socket(self._context, zmq.DEALER)
        echo.routing_id = heartbeat_route(self.session)
        dial(echo, address, keys)
        threading.Thread(target=_echo, args=(echo,), name="heartbeats", daemon=True).start()
        self.socket = wire.open_socket(self._context, zmq.DEALER)
        self._monitor = self.socket.get_monitor_socket(sum(_HANDSHAKE_PROBLEMS))
        dial(self.socket, address, keys)

    def next_id(self) -> int:
        self._last_id += 1
        return self._last_id

    def is_up(self, wait_s: float = 0.0) -> bool:
        return bool(self.socket.poll(int(wait_s * 1000), zmq.POLLOUT))

    def handshake_problem(self) -> str | None:
        while self._monitor.poll(0):
            event = recv_monitor_message(self._monitor)["event"]
            if self._handshake_event != zmq.EVENT_HANDSHAKE_FAILED_AUTH:
                self._handshake_event = event
        return _HANDSHAKE_PROBLEMS.get(self._handshake_event)

    def note_node_clock(self, clock_s: float) -> None:
        self._clock_offset_s = clock_s - time.monotonic()

    def node_clock_s(self) -> float:
        """Early by the time that the last reply took to be read, so a command never lives too long."""
        return time.monotonic() + self._clock_offset_s

    def close(self) -> None:
        """The echoes stop, so the lease runs out."""
        self.socket.disable_monitor()
        self._monitor.close(linger=0)
        self.socket.close()
        self._context.term()


def _echo(socket: wire.Socket) -> None:
    """The proxy runs in C without the GIL: no solver or compiler can starve it, and a freeze stops it."""
    with socket, suppress(zmq.ContextTerminated):
        zmq.proxy(socket, socket)
