"""The asking end of a connection to an air."""

import io
import socket
import threading
from typing import TypeVar

import msgspec

from drivers.errors import RadioError, SettingsError
from drivers.sim.messages import MAX_MESSAGE_BYTES, AirMessage, Refusal, Reply, Request
from drivers.sim.transport.wire import LOCAL_AIRS, framed, parse_address, read_message

TIMEOUT_S = 30.0

ReplyT = TypeVar("ReplyT", bound=AirMessage)
_REPLIES = msgspec.msgpack.Decoder(Reply)


class AirClient:
    """Safe to share between threads. It connects when first used, and again after a failure."""

    def __init__(self, address: str, speaker: str = "simulator") -> None:
        self._address = address
        self._speaker = speaker
        self._lock = threading.RLock()
        self._connection: tuple[socket.socket, io.BufferedReader] | None = None

    def ask(self, request: Request, expected: type[ReplyT]) -> ReplyT:
        message = msgspec.msgpack.encode(request, enc_hook=_plain_number)
        if len(message) > MAX_MESSAGE_BYTES:
            raise SettingsError(f"{self._speaker}: the air takes at most {MAX_MESSAGE_BYTES} bytes at once")
        try:
            reply = _REPLIES.decode(self._exchange(message))
            if not isinstance(reply, expected | Refusal):
                raise ConnectionError(f"it answered with {type(reply).__name__}")
        except (OSError, msgspec.DecodeError) as error:
            raise RadioError(
                f"{self._speaker}: cannot reach the air at {self._address}: {error}; check that it is running"
            ) from error
        if isinstance(reply, Refusal):
            raise SettingsError(f"{self._speaker}: {reply.reason}")
        return reply

    def close(self) -> None:
        with self._lock:
            for end in self._connection or ():
                end.close()
            self._connection = None

    def _exchange(self, message: bytes) -> bytes:
        if self._address.startswith("local://"):
            if self._address not in LOCAL_AIRS:
                raise ConnectionError("this process has no such air")
            return LOCAL_AIRS[self._address](message)
        with self._lock:
            try:
                connection, reader = self._connection or self._connect()
                connection.sendall(framed(message))
                return read_message(reader.read)
            except BaseException:
                self.close()  # After Ctrl-C too: the reply under way would be taken for the next one.
                raise

    def _connect(self) -> tuple[socket.socket, io.BufferedReader]:
        family, target = parse_address(self._address)
        connection = socket.socket(family)
        self._connection = connection, connection.makefile("rb")
        connection.settimeout(TIMEOUT_S)
        if family == socket.AF_INET:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.connect(target)
        return self._connection


def _plain_number(value: object) -> object:
    """NumPy's scalars, which callers often have at hand, as Python's."""
    if hasattr(value, "item"):
        return value.item()
    raise NotImplementedError
