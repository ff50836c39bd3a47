"""The quasi-cyclic LDPC codes of IEEE 802.11: their structure, the encoder, and a decoder in NumPy."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from calibration.arrays import Indices
from calibration.coding.prototypes import PROTOTYPES

Bits: TypeAlias = NDArray[np.uint8]
SoftBits: TypeAlias = NDArray[np.int8]
"""Log-likelihood ratios, ln P(0) / P(1), in steps of 1 / `STEPS_PER_NAT`."""

CODEWORD_LENGTHS = (648, 1296, 1944)
BLOCK_COLUMNS = 24
STEPS_PER_NAT = 4
CERTAIN = 127
LARGEST_MESSAGE = 31
"""Small beside `CERTAIN`, so that a belief that has saturated keeps its sign when a message is taken back."""
OFFSET = 2
"""Taken off each message, because the least of a check's inputs overstates what the check knows."""
MOST_ITERATIONS = 30


@dataclass(frozen=True, eq=False)
class LdpcCode:
    """A parity-check matrix as its nonzero blocks, row after row. A row of blocks is a layer."""

    lifting: int
    """The side of a block."""
    layer_starts: Indices
    """[layers + 1]: where each layer begins in `columns` and `shifts`."""
    columns: Indices
    shifts: Indices
    """Check i of a block is on bit (i + shift) mod lifting of its column."""

    @property
    def layers(self) -> int:
        return len(self.layer_starts) - 1

    @property
    def length(self) -> int:
        return BLOCK_COLUMNS * self.lifting

    @property
    def data_bits(self) -> int:
        return self.length - self.layers * self.lifting

    @cached_property
    def checked_bits(self) -> list[Indices]:
        """For each layer [blocks, lifting]: the bits that each of its checks adds up."""
        within = (np.arange(self.lifting) + self.shifts[:, None]) % self.lifting
        return np.split(self.columns[:, None] * self.lifting + within, self.layer_starts[1:-1])


@cache
def ldpc_code(length: int, rate: Fraction) -> LdpcCode:
    entries = PROTOTYPES[length, str(rate)].replace("-", "-1").split()
    prototype = np.array(entries, np.intp).reshape(-1, BLOCK_COLUMNS)
    layers, columns = np.nonzero(prototype >= 0)
    starts = np.searchsorted(layers, np.arange(len(prototype) + 1))
    return LdpcCode(length // BLOCK_COLUMNS, starts, columns.copy(), prototype[layers, columns])


def encode(code: LdpcCode, data: Bits) -> Bits:
    """From `data` [codewords, data_bits] to [codewords, length]: the data, then the parity."""
    # Eight codewords share each byte, and the codewords lie along the last axis, which makes the sums cheap.
    words = np.zeros((code.length, -(-len(data) // 8)), np.uint8)
    words[: code.data_bits] = np.packbits(data.T, axis=1)
    parity = words[code.data_bits :].reshape(code.layers, code.lifting, -1)
    layers = code.checked_bits
    # In the sum of all layers, every block of parity cancels but the first.
    parity[0] = np.bitwise_xor.reduce(words[np.concatenate(layers)])
    for layer, bits in enumerate(layers[:-1]):
        parity[layer + 1] = np.bitwise_xor.reduce(words[bits])
    return np.unpackbits(words, axis=1, count=len(data)).T


def decode(
    code: LdpcCode, soft_bits: SoftBits, most_iterations: int = MOST_ITERATIONS
) -> tuple[Bits, Indices]:
    """Layered offset min-sum, from `soft_bits` [codewords, length] to the data and the iterations taken.

    `kernels.decode` gives the same bits, and is much faster.
    """
    layers = code.checked_bits
    beliefs, iterations = soft_bits.astype(np.int16), np.zeros(len(soft_bits), np.intp)
    messages = [np.zeros((len(beliefs), *bits.shape), np.int16) for bits in layers]
    for _ in range(most_iterations):
        failing = [np.bitwise_xor.reduce(beliefs[:, bits] < 0, axis=1).any(axis=1) for bits in layers]
        busy = np.flatnonzero(np.any(failing, axis=0))
        if not len(busy):
            break
        iterations[busy] += 1
        for bits, message in zip(layers, messages, strict=True):
            inputs = (beliefs[busy[:, None, None], bits] - message[busy]).clip(-CERTAIN - 1, CERTAIN)
            sizes = np.minimum(abs(inputs), LARGEST_MESSAGE)
            least, second = np.split(np.partition(sizes, 1, axis=1)[:, :2], 2, axis=1)
            others = np.maximum(np.where(sizes == least, second, least) - OFFSET, 0)
            is_negative = np.bitwise_xor.reduce(inputs < 0, axis=1, keepdims=True) ^ (inputs < 0)
            message[busy] = np.where(is_negative, -others, others)
            beliefs[busy[:, None, None], bits] = (inputs + message[busy]).clip(-CERTAIN - 1, CERTAIN)
    return (beliefs[:, : code.data_bits] < 0).astype(np.uint8), iterations
