"""The text protocol of IIOD, as libiio 0.x speaks it. Every buffer has a TCP connection of its own."""

import errno
import socket
import socketserver
import threading
from collections import deque
from contextlib import suppress
from typing import NamedTuple, Protocol

from drivers.emulator.tree import Attribute, EmulatedDevice, context_xml, device_ids, refusal
from drivers.errors import RadioError

_VERSION = b"0.25.emulate\n"  # The client insists on a tag of seven characters.
_MAX_LINE_BYTES = 1024
_MAX_PAYLOAD_BYTES = 16 * 2**20
_LOG_LENGTH = 10_000


class Buffer(Protocol):
    def read(self, size: int) -> bytes: ...

    def write(self, data: bytes) -> None: ...

    def close(self) -> None: ...


class Served(Protocol):
    """What the server needs of a board. It calls these, and all attributes, with `lock` held."""

    lock: threading.Condition
    facts: dict[str, str]
    devices: list[EmulatedDevice]

    def open_buffer(self, device: EmulatedDevice, samples: int, mask: int, cyclic: bool) -> Buffer: ...

    def set_buffer_count(self, device: EmulatedDevice, count: int) -> None: ...


class Access(NamedTuple):
    """One use of an attribute."""

    device: str
    place: str
    """`INPUT voltage0`, `OUTPUT altvoltage1`, `DEBUG`, or empty for the device's own."""
    attribute: str
    written: str | None


class IiodServer(socketserver.ThreadingTCPServer):
    """Serves one board from its own threads until `close`."""

    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = 32

    def __init__(self, board: Served, port: int = 0, host: str = "127.0.0.1") -> None:
        self.board = board
        self.devices = device_ids(board.devices)
        self.xml = context_xml(board.facts, board.devices)
        self.log: deque[Access] = deque(maxlen=_LOG_LENGTH)
        self.clients: set[socket.socket] = set()
        try:
            super().__init__((host, port), _Client)
        except OSError as error:
            raise RadioError(
                f"cannot listen on {host}:{port}: {error.strerror}. Free that port, or choose another"
            ) from error
        self.uri = f"ip:{host}:{self.server_address[1]}"
        threading.Thread(target=self.serve_forever, args=(0.02,), name=self.uri, daemon=True).start()

    def close(self) -> None:
        """As a board that loses power: open connections break too."""
        self.shutdown()
        self.server_close()
        for client in list(self.clients):
            with suppress(OSError):
                client.shutdown(socket.SHUT_RDWR)


class _HangUpError(Exception):
    """The connection cannot go on."""


class _Client(socketserver.StreamRequestHandler):
    server: IiodServer
    disable_nagle_algorithm = True

    def handle(self) -> None:
        self._buffers: dict[str, tuple[Buffer, str]] = {}
        self._timeout_s = 2.5
        self.server.clients.add(self.connection)
        try:
            while (line := self.rfile.readline(_MAX_LINE_BYTES)).endswith(b"\n"):
                if words := line.decode("ascii", "replace").split():
                    self.wfile.write(self._answer(words[0].upper(), words[1:]))
        except (_HangUpError, OSError):
            pass
        finally:
            self.server.clients.discard(self.connection)
            for buffer, _ in self._buffers.values():
                with self.server.board.lock, suppress(RadioError):
                    buffer.close()

    def _answer(self, command: str, words: list[str]) -> bytes:
        try:
            if command == "WRITEBUF":
                self._buffer(words[0])
                self.wfile.write(b"0\n")
            payload = self._payload(words[-1]) if command in ("WRITE", "WRITEBUF") else b""
            with self.server.board.lock:
                return self._execute(command, words, payload)
        except OSError as error:
            return _status(-(error.errno or errno.EIO))
        except RadioError:
            return _status(-errno.EIO)
        except (ValueError, IndexError):
            return _status(-errno.EINVAL)

    def _execute(self, command: str, words: list[str], payload: bytes) -> bytes:
        match command, words:
            case "PRINT", []:
                return _counted(self.server.xml)
            case "VERSION", []:
                return _VERSION
            case "EXIT", []:
                raise _HangUpError
            case "TIMEOUT", [milliseconds]:
                self._timeout_s = _count(milliseconds) / 1000 or float("inf")
            case "READ", [device, *place, name]:
                return _counted(self._attribute(device, place, name, None).read().encode() + b"\0")
            case "WRITE", [device, *place, name, _]:
                text = payload.rstrip(b"\0").decode("ascii")
                attribute = self._attribute(device, place, name, text)
                if attribute.write_time_s > self._timeout_s:
                    raise refusal(errno.ETIMEDOUT)
                attribute.write(text)
                return _status(len(payload))
            case "GETTRIG" | "SETTRIG", [_, *_]:
                raise refusal(errno.ENOENT)
            case _:
                return self._execute_on_buffer(command, words, payload)
        return _status(0)

    def _execute_on_buffer(self, command: str, words: list[str], payload: bytes) -> bytes:
        board = self.server.board
        match command, words:
            case "SET", [device, "BUFFERS_COUNT", count]:
                board.set_buffer_count(self._device(device), _count(count))
            case "OPEN", [device, samples, mask, *cyclic] if cyclic in ([], ["CYCLIC"]):
                if device in self._buffers:
                    raise refusal(errno.EBUSY)
                opened = board.open_buffer(self._device(device), _count(samples), int(mask, 16), bool(cyclic))
                self._buffers[device] = opened, mask
            case "READBUF", [device, size]:
                data = self._buffer(device).read(_count(size))
                return _status(len(data)) + f"{self._buffers[device][1]}\n".encode() + data
            case "WRITEBUF", [device, _]:
                self._buffer(device).write(payload)
                return _status(len(payload))
            case "CLOSE", [device]:
                buffer = self._buffer(device)
                del self._buffers[device]
                buffer.close()
            case _:
                raise refusal()
        return _status(0)

    def _payload(self, size_text: str) -> bytes:
        """Taken even from a command that will be refused, or it would be read as the next command."""
        size = _count(size_text)
        if size > _MAX_PAYLOAD_BYTES or len(payload := self.rfile.read(size)) < size:
            raise _HangUpError
        return payload

    def _device(self, word: str) -> EmulatedDevice:
        for device_id, device in self.server.devices.items():
            if word in (device_id, device.name, device.label):
                return device
        raise refusal(errno.ENODEV)

    def _buffer(self, device: str) -> Buffer:
        if device not in self._buffers:
            raise refusal(errno.EBADF)
        return self._buffers[device][0]

    def _attribute(self, device_word: str, place: list[str], name: str, written: str | None) -> Attribute:
        device = self._device(device_word)
        places = {(): device.attributes, ("DEBUG",): device.debug_attributes} | {
            ("OUTPUT" if channel.is_output else "INPUT", channel.id): channel.attributes
            for channel in device.channels
        }
        if name not in (attributes := places.get(tuple(place), {})):
            raise refusal(errno.ENOENT)
        self.server.log.append(Access(device.label or device.name, " ".join(place), name, written))
        return attributes[name]


def _count(text: str) -> int:
    if not text.isdigit():
        raise refusal()
    return int(text)


def _status(number: int) -> bytes:
    return b"%d\n" % number


def _counted(data: bytes) -> bytes:
    return _status(len(data)) + data + b"\n"
