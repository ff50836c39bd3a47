"""The answering end. As a program, it reads a scene from standard input and serves it until that closes."""

import contextlib
import os
import socket
import sys
import threading
from collections.abc import Callable
from pathlib import Path

import msgspec

from drivers.errors import SettingsError
from drivers.sim.messages import Refusal, Reply, Request
from drivers.sim.model.air import Air
from drivers.sim.scene import Scene
from drivers.sim.transport.wire import framed, parse_address, read_message

_REQUESTS = msgspec.msgpack.Decoder(Request)


def answerer(scene: Scene) -> Callable[[bytes], bytes]:
    """Build an air, and return the function that answers its messages, one at a time."""
    air = Air(scene)
    lock = threading.Lock()

    def answer(message: bytes) -> bytes:
        reply: Reply
        try:
            request = _REQUESTS.decode(message)
            with lock:
                reply = air.handle(request)
        except (msgspec.DecodeError, UnicodeDecodeError) as error:
            reply = Refusal(f"the air cannot take this request: {error}")
        except SettingsError as error:
            reply = Refusal(str(error))
        return msgspec.msgpack.encode(reply)

    return answer


def _accept(listener: socket.socket, answer: Callable[[bytes], bytes]) -> None:
    while True:
        with contextlib.suppress(ConnectionError):
            threading.Thread(target=_serve, args=(listener.accept()[0], answer), daemon=True).start()


def _serve(connection: socket.socket, answer: Callable[[bytes], bytes]) -> None:
    with connection, connection.makefile("rb") as reader, contextlib.suppress(OSError):
        if connection.family == socket.AF_INET:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while True:
            connection.sendall(framed(answer(read_message(reader.read))))


def main(listen: str) -> None:
    """Print one line: the address that is being served, or the reason why none is."""
    family, target = parse_address(listen)
    try:
        answer = answerer(msgspec.msgpack.decode(read_message(sys.stdin.buffer.read), type=Scene))
        listener = socket.create_server(target, family=family, backlog=1024)
    except (OSError, ValueError) as error:
        os.write(sys.stdout.fileno(), f"{error}\n".encode())
        return
    threading.Thread(target=_accept, args=(listener, answer), daemon=True).start()
    address = listen if isinstance(target, str) else "tcp://{}:{}".format(*listener.getsockname())
    os.write(sys.stdout.fileno(), f"{address}\n".encode())
    # The system closes this pipe however the parent ends, SIGKILL included.
    sys.stdin.buffer.read()
    if isinstance(target, str):
        Path(target).unlink(missing_ok=True)
    os._exit(0)


if __name__ == "__main__":
    with contextlib.suppress(BrokenPipeError):
        main(sys.argv[1])
