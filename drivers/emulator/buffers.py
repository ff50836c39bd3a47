"""The kernel's DMA buffers, with their rules."""

import errno
from collections import deque
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from drivers.emulator.tree import refusal

Words = NDArray[np.int16]
"""Converter words [samples, channels]: I and Q of the first antenna, then of the next."""


class ReceiveBuffer:
    """Blocks are filled as soon as they are queued, so all but one were captured before they are asked for.

    Samples are lost between one block and the next.
    """

    def __init__(self, capture: Callable[[], Words | None], blocks: int, closed: Callable[[], None]) -> None:
        """`capture` gives None while a gate holds the DMA."""
        self._capture, self._blocks, self.close = capture, blocks, closed
        self._queue: deque[bytes] = deque()
        self._fill()

    def read(self, size: int) -> bytes:
        """IIOD makes up for a block that came short with the start of the next."""
        data = self._next_block()
        if not len(data) <= size < 2 * len(data):
            raise refusal()
        return data if size == len(data) else (data + self._next_block())[:size]

    def write(self, data: bytes) -> None:
        raise refusal(errno.EBADF)

    def _next_block(self) -> bytes:
        self._fill()
        if not self._queue:
            raise refusal(errno.ETIMEDOUT)
        return self._queue.popleft()

    def _fill(self) -> None:
        while len(self._queue) < self._blocks and (words := self._capture()) is not None:
            self._queue.append(words.astype("<i2").tobytes())


class TransmitBuffer:
    """A cyclic buffer takes one push. Any other plays once, and is over before a capture can begin."""

    def __init__(
        self, size: int, cyclic: bool, pushed: Callable[[bytes], None], closed: Callable[[], None]
    ) -> None:
        self._size, self._cyclic, self._pushed, self.close = size, cyclic, pushed, closed
        self._is_playing = False

    def read(self, size: int) -> bytes:
        raise refusal(errno.EBADF)

    def write(self, data: bytes) -> None:
        if self._is_playing:
            raise refusal(errno.EBUSY)
        if not 0 < len(data) <= self._size:
            raise refusal()
        if self._cyclic:
            self._pushed(data)
            self._is_playing = True
