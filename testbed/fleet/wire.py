"""Messages as ZeroMQ frames: the protocol's name and version, a MessagePack header, and each array."""

import math
import re
from collections.abc import Sequence
from types import UnionType
from typing import Any, Literal, TypeAlias

import msgspec
import numpy as np
import zmq

from testbed.errors import BenchError
from testbed.fleet.versions import FIRST_VERSION, LATEST_VERSION

MAX_HEADER_BYTES = 2**20
MAX_FRAME_BYTES = 2**27
MAX_MESSAGE_BYTES = 2**29
MAX_ARRAYS = 4096

_MAX_DIMENSIONS = 8

Socket: TypeAlias = zmq.Socket[bytes]
Frames: TypeAlias = list[bytes | memoryview]
_ArrayReference: TypeAlias = tuple[
    int, Literal["|b1", "|i1", "|u1", "<i2", "<i4", "<i8", "<f4", "<f8", "<c8", "<c16"], list[int]
]
"""The array's frame, type and shape."""


class MessageError(BenchError):
    """A message is malformed or too large."""


class VersionError(MessageError):
    def __init__(self, version: int) -> None:
        super().__init__(
            f"the other end speaks version {version} of the protocol and this end version "
            f"{LATEST_VERSION}; upgrade mimo-testbed on this host"
        )


def encode(message: object, version: int = FIRST_VERSION) -> Frames:
    """The frames share memory with the message's arrays."""
    arrays: list[memoryview] = []

    def set_aside(value: object) -> object:
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray):
            raise NotImplementedError(f"cannot send a {type(value).__name__}")
        array = np.ascontiguousarray(value, dtype=value.dtype.newbyteorder("<"))
        arrays.append(array.reshape(-1).view(np.uint8).data)
        return len(arrays) - 1, array.dtype.str, value.shape

    preamble = f"mimo-testbed/{version}".encode()
    frames: Frames = [preamble, msgspec.msgpack.encode(message, enc_hook=set_aside), *arrays]
    _check_size(frames)
    return frames


def decode(frames: Sequence[bytes | memoryview], kind: type | UnionType) -> Any:
    """Raises MessageError for anything but a `kind`. Its arrays may share memory with the frames."""
    preamble = re.fullmatch(rb"mimo-testbed/(\d{1,9})", frames[0]) if frames else None
    if preamble and not FIRST_VERSION <= int(preamble[1]) <= LATEST_VERSION:
        raise VersionError(int(preamble[1]))
    if not preamble or len(frames) < 2:
        raise MessageError("not a mimo-testbed message")
    _check_size(frames)
    unused = dict(enumerate(frames[2:]))

    def take_array(_: type, reference: object) -> Any:
        index, dtype, shape = msgspec.convert(reference, _ArrayReference)
        data = unused.pop(index, None)
        if data is None or len(shape) > _MAX_DIMENSIONS or min(shape, default=0) < 0:
            raise ValueError(f"no array {index} of shape {shape[:_MAX_DIMENSIONS]}")
        if math.prod(shape) * np.dtype(dtype).itemsize != len(data):
            raise ValueError(f"an array of shape {shape} came with {len(data)} bytes")
        return np.require(np.frombuffer(data, dtype).reshape(shape), requirements=["ALIGNED", "WRITEABLE"])

    try:
        return msgspec.msgpack.decode(frames[1], type=kind, dec_hook=take_array)
    except (msgspec.DecodeError, ValueError, RecursionError) as error:
        raise MessageError(f"malformed message: {ascii(str(error))[1:-1][:200]}") from error


def size_of(frames: Sequence[bytes | memoryview]) -> int:
    return sum(map(len, frames))


def _check_size(frames: Sequence[bytes | memoryview]) -> None:
    for what, size, limit in (
        ("arrays", len(frames) - 2, MAX_ARRAYS),
        ("bytes of header", len(frames[1]), MAX_HEADER_BYTES),
        ("bytes in one array", max(map(len, frames)), MAX_FRAME_BYTES),
        ("bytes", size_of(frames), MAX_MESSAGE_BYTES),
    ):
        if size > limit:
            raise MessageError(
                f"a message has {size} {what}, over the limit of {limit}; "
                "use fewer subbands or slots, or spread the radios over more nodes"
            )


def open_socket(context: zmq.Context[Socket], kind: int) -> Socket:
    """A socket without ZeroMQ's unlimited defaults."""
    socket = context.socket(kind)
    socket.linger = 0
    socket.maxmsgsize = MAX_FRAME_BYTES
    socket.rcvhwm = socket.sndhwm = 64
    socket.tcp_keepalive, socket.tcp_keepalive_idle = 1, 60
    return socket


def try_send(socket: Socket, frames: Sequence[bytes | memoryview]) -> bool:
    """Never waits. False if there is no connection, or no room in it."""
    try:
        socket.send_multipart(frames, zmq.NOBLOCK, copy=False)
    except zmq.ZMQError as error:
        if error.errno not in (zmq.EAGAIN, zmq.EHOSTUNREACH):
            raise
        return False
    return True


def try_receive(socket: Socket) -> list[memoryview] | None:
    """Never waits."""
    try:
        return [frame.buffer for frame in socket.recv_multipart(zmq.NOBLOCK, copy=False)]
    except zmq.Again:
        return None
