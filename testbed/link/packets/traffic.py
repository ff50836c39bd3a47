"""What one user's packets carry: endless noise to measure with, or files that must arrive whole."""

import hashlib
import math
import os
import struct
from collections.abc import Iterator, Mapping
from typing import Protocol

import numpy as np

_SEGMENT = struct.Struct("<IB")
"""Where a run of bytes belongs, and its length. A length of 0 ends the packet."""
_LONGEST_SEGMENT = 255
_FILE = struct.Struct("<I32sH")
"""A file's length, its SHA-256, and the length of its name. The name and the contents follow."""


class Traffic(Protocol):
    header_bytes: int
    """The part of each payload that is of no use to the user."""

    @property
    def missing_bytes(self) -> float:
        """How many the user still waits for."""

    def next_payload(self, size: int) -> bytes:
        """At most `size` bytes to send."""

    def accept(self, payload: bytes) -> int:
        """Take a payload whose checksum held. Returns how many of its bytes were new to the user."""


class Saturation:
    """There is always more to send, so what is lost is simply replaced."""

    header_bytes = 0
    missing_bytes = math.inf

    def __init__(self, seed: int) -> None:
        self._random = np.random.default_rng(seed)

    def next_payload(self, size: int) -> bytes:
        return self._random.bytes(size)

    def accept(self, payload: bytes) -> int:
        return len(payload)


class Inbox:
    """The receiving end. It is told only how many bytes will come, and learns all else from its packets."""

    def __init__(self, size: int) -> None:
        self.acknowledged = bytearray(size)
        """1 for each byte that has come."""
        self.missing_bytes = size
        self._data = bytearray(size)
        self._next_file = 0

    def accept(self, payload: bytes) -> int:
        before, place = self.missing_bytes, 0
        while place + _SEGMENT.size < len(payload):
            start, length = _SEGMENT.unpack_from(payload, place)
            place += _SEGMENT.size + length
            if not length or place > len(payload) or start + length > len(self._data):
                break
            self.missing_bytes -= self.acknowledged.count(0, start, start + length)
            self.acknowledged[start : start + length] = b"\1" * length
            self._data[start : start + length] = payload[place - length : place]
        return before - self.missing_bytes

    def new_files(self) -> Iterator[tuple[str, bytes]]:
        """The names and contents of those that have become whole, and whose hashes agree."""
        while self._has(name_at := self._next_file + _FILE.size):
            size, digest, name_size = _FILE.unpack_from(self._data, self._next_file)
            end = name_at + name_size + size
            if end <= len(self._data) and not self._has(end):
                return
            named = bytes(self._data[name_at:end])
            if end > len(self._data) or hashlib.sha256(named).digest() != digest:
                return self._ask_again()
            self._next_file = end
            yield os.fsdecode(named[:name_size]), named[name_size:]

    def _has(self, end: int) -> bool:
        return end <= len(self._data) and self.acknowledged.find(0, self._next_file, end) < 0

    def _ask_again(self) -> None:
        """A damaged packet has passed its CRC, as one in four billion does. Nothing says which one."""
        self.missing_bytes = len(self._data) - self._next_file
        self.acknowledged[self._next_file :] = bytes(self.missing_bytes)


class FileTraffic:
    """Selective repeat: the sender goes round and round the bytes that the inbox has not acknowledged.

    So it needs no timers, a resent byte may go in a packet of any size, and the last bytes go out several
    times in one push. Acknowledgements return through the coordinator, and not over the air.
    """

    header_bytes = _SEGMENT.size

    def __init__(self, files: Mapping[str, bytes]) -> None:
        self._data = b"".join(part for name, contents in files.items() for part in _framed(name, contents))
        self._cursor = 0
        self.inbox = Inbox(len(self._data))

    @property
    def total_bytes(self) -> int:
        return len(self._data)

    @property
    def missing_bytes(self) -> int:
        return self.inbox.missing_bytes

    def next_payload(self, size: int) -> bytes:
        payload, acknowledged = b"", self.inbox.acknowledged
        while self.missing_bytes and (room := size - len(payload) - _SEGMENT.size) > 0:
            start = acknowledged.find(0, self._cursor)
            start = acknowledged.find(0) if start < 0 else start
            limit = min(start + min(room, _LONGEST_SEGMENT), len(self._data))
            end = acknowledged.find(1, start, limit)
            self._cursor = limit if end < 0 else end
            payload += _SEGMENT.pack(start, self._cursor - start) + self._data[start : self._cursor]
        return payload

    def accept(self, payload: bytes) -> int:
        return self.inbox.accept(payload)


def _framed(name: str, contents: bytes) -> tuple[bytes, ...]:
    encoded = os.fsencode(name)
    digest = hashlib.sha256(encoded)
    digest.update(contents)
    return _FILE.pack(len(contents), digest.digest(), len(encoded)), encoded, contents
