"""A node's socket and its loop. Nothing in the loop waits for a radio or for the network."""

import logging
import math
import signal
import socket
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress

import zmq

from drivers.radio import RadioSpec
from testbed.errors import BenchError
from testbed.fleet import wire
from testbed.fleet.addresses import Address
from testbed.fleet.keys import NodeKeys
from testbed.fleet.messages import Granted, Heartbeat, Refused, Reply, Request, heartbeat_route
from testbed.fleet.node.admission import Complaints, FailedHandshakes, admit_only
from testbed.fleet.node.service import Service
from testbed.fleet.node.settings import NodeSettings
from testbed.fleet.timing import CLOSE_S, HEARTBEAT_S, TICK_S
from testbed.fleet.tunnel.node_end import NodeEnd

logger = logging.getLogger(__name__)
_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
_MESSAGES_A_TURN = 32
"""So that a flood of messages cannot keep the loop from its lease."""


class Server:
    """Listens from its creation, and touches no radio before `serve`."""

    def __init__(self, settings: NodeSettings, address: Address, keys: NodeKeys | None = None) -> None:
        with ExitStack() as resources:
            context: zmq.Context[wire.Socket] = zmq.Context()
            resources.callback(context.destroy, linger=0)
            self._complaints = Complaints(settings.name)
            self._socket = wire.open_socket(context, zmq.ROUTER)
            self._socket.router_mandatory = self._socket.router_handover = 1
            if keys:
                resources.enter_context(admit_only(context, self._socket, keys, self._complaints))
            self._handshakes = FailedHandshakes(self._socket, keys, self._complaints)
            resources.enter_context(closing(self._handshakes))
            self.address = _bind(self._socket, address)
            self._bell, self._ringer = (resources.enter_context(end) for end in socket.socketpair())
            self._ringer.setblocking(False)
            self._tunnel = NodeEnd(context, self._socket)
            self._resources = resources.pop_all()
        self.service = Service(settings, time.monotonic, self._wake, self._tunnel.find_air)
        self._stopping = False
        self._requester = b""
        self._next_tick_s = self._next_heartbeat_s = 0.0

    def serve(self, each_tick: Callable[[], None] = lambda: None) -> None:
        """Serve until `stop` or a signal. However this ends, the radios are closed."""
        poller = zmq.Poller()
        for source in (self._socket, self._tunnel.socket, self._bell.fileno()):
            poller.register(source, zmq.POLLIN)
        with self._resources, self._stopping_on_signals():
            try:
                self.service.radios.look_after()
                while not self._stopping:
                    self._turn(poller)
                    self._keep_time(each_tick)
            finally:
                self._close_radios(poller)

    def stop(self) -> None:
        self._stopping = True
        self._wake()

    def transmitters(self) -> list[RadioSpec]:
        """The radios that a lease could put on the air, and that another process could reach without us."""
        radios = [
            radio for radio in self.service.radios.by_name.values() if radio.limits.power_dbm is not None
        ]
        tunnel = self._tunnel.address or None
        return [radio.spec for radio in radios if not radio.waits_for_air and radio.spec.uri != tunnel]

    def _turn(self, poller: zmq.Poller) -> None:
        wait_s = TICK_S if self._stopping else max(0.0, self._next_tick_s - time.monotonic())
        if self._bell.fileno() in dict(poller.poll(math.ceil(wait_s * 1000))):
            self._bell.recv(4096)
        for _ in range(_MESSAGES_A_TURN):
            frames = wire.try_receive(self._socket)
            if frames is None:
                break
            self._take(bytes(frames[0]), frames[1:])
        self._tunnel.forward()
        self.service.enforce_lease()
        if reply := self.service.finished_reply():
            self._reply(self._requester, reply)

    def _keep_time(self, each_tick: Callable[[], None]) -> None:
        now_s = time.monotonic()
        if now_s >= self._next_tick_s:
            self._next_tick_s = now_s + TICK_S
            self.service.radios.look_after()
            each_tick()
            self._tunnel.show_life()
            self._handshakes.report()
        due = now_s >= self._next_heartbeat_s or not self.service.may_transmit()
        if due and (heartbeat := self.service.heartbeat()):
            self._next_heartbeat_s = now_s + HEARTBEAT_S
            wire.try_send(self._socket, [heartbeat_route(heartbeat.session), *wire.encode(heartbeat)])

    def _take(self, sender: bytes, frames: Sequence[memoryview]) -> None:
        if self._tunnel.take(sender, frames):
            return
        try:
            message = wire.decode(frames, Request | Heartbeat)
        except wire.MessageError as error:
            self._complaints.note("a message", f": {error}")
            self._reply(sender, Reply(0, time.monotonic(), Refused("unreadable", str(error))))
            return
        if isinstance(message, Heartbeat):
            self.service.take_echo(message)
        elif self._stopping:
            self._reply(
                sender, Reply(message.id, time.monotonic(), Refused("no lease", "its node was stopped"))
            )
        elif reply := self.service.take_request(message):
            self._reply(sender, reply)
            if isinstance(reply.answer, Granted):
                self._next_tick_s = 0.0  # the watchdog must learn of the air before anything is sent
        else:
            self._requester = sender

    def _reply(self, receiver: bytes, reply: Reply) -> None:
        try:
            frames = wire.encode(reply)
        except (wire.MessageError, NotImplementedError) as error:
            frames = wire.encode(Reply(reply.id, reply.clock_s, Refused("unreadable", str(error))))
        wire.try_send(self._socket, [receiver, *frames])

    def _close_radios(self, poller: zmq.Poller) -> None:
        self._stopping = True
        closing = self.service.close()
        deadline_s = time.monotonic() + CLOSE_S
        while closing.unfinished and time.monotonic() < deadline_s:
            self._turn(poller)  # a simulated radio's last words may go through the tunnel
        for name in closing.unfinished:
            logger.warning("radio %s would not close and may still be transmitting; switch it off", name)

    def _wake(self) -> None:
        with suppress(OSError):  # it is ringing already, or the node has ended
            self._ringer.send(b"!")

    @contextmanager
    def _stopping_on_signals(self) -> Iterator[None]:
        previous = {number: signal.getsignal(number) for number in _STOP_SIGNALS}
        for number, handler in previous.items():
            if number.name != "SIGHUP" or handler != signal.SIG_IGN:  # nohup means it
                signal.signal(number, lambda *_: self.stop())
        try:
            yield
        finally:
            for number, handler in previous.items():
                signal.signal(number, handler)


def _bind(listener: wire.Socket, address: Address) -> Address:
    listener.ipv6 = address.is_ipv6
    try:
        listener.bind(address.endpoint)
    except zmq.ZMQError as error:
        busy = error.errno == zmq.EADDRINUSE
        mend = (
            "stop the node that runs there, or choose another port" if busy else "is it this host's address?"
        )
        raise BenchError(f"cannot listen on {address}: {zmq.strerror(error.errno or 0)}; {mend}") from error
    return Address(address.host, int(listener.getsockopt_string(zmq.LAST_ENDPOINT).rpartition(":")[2]))
