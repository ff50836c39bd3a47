"""From a packet's bytes to the cells that carry it, and back.

    payload, CRC-32 -> scrambler -> LDPC codewords -> shortening, puncturing -> interleaver -> QAM

The chain has 802.11's parts, in a frame of our own: no Wi-Fi card would receive it.
"""

import math
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from calibration.arrays import Complex, Indices, Real
from calibration.coding import ldpc, qam
from calibration.coding.ldpc import CERTAIN, CODEWORD_LENGTHS, Bits, LdpcCode, SoftBits
from calibration.coding.mcs import MCS_TABLE, scheme
from calibration.coding.scrambler import PERIOD, scramble
from calibration.sequences import random_words

CRC_BYTES = 4
MOST_CELLS = 2**20

_MOST_REPEATED = 0.1
"""Of a codeword's length: so much is filled by repeating bits, before a packet takes another codeword."""
_MOST_PUNCTURED = 0.2
"""Of the parity. Beyond it the codes need markedly more SNR, so a short packet gives up data instead."""
_INTERLEAVER_SEED = 5
_BITS_AT_ONCE = 2**18
"""Few enough that their soft bits stay in the processor's cache."""


@dataclass(frozen=True)
class PacketFormat:
    """A packet of one MCS that fills a given number of cells. Both ends must know it.

    Example:
        >>> packet = PacketFormat.holding(5, mcs=4)
        >>> symbols = encode_packets(packet, [b"hello"])
        >>> decode_packets(packet, symbols, noise=0.01)
        [b'hello']
    """

    mcs: int
    """The row of `MCS_TABLE`."""
    cells: int
    """A cell is one subcarrier of one symbol of one stream."""

    def __post_init__(self) -> None:
        scheme(self.mcs)
        if not 0 < self.cells <= MOST_CELLS:
            raise ValueError(f"expected a packet of 1 to {MOST_CELLS:,} cells, got {self.cells:,}")

    @classmethod
    def holding(cls, payload_bytes: int, mcs: int) -> "PacketFormat":
        """The shortest packet whose `payload_bytes` is at least this."""
        packet = cls(mcs, math.floor(8 * (payload_bytes + CRC_BYTES) / scheme(mcs).rate))
        while packet.payload_bytes < payload_bytes:
            packet = cls(mcs, packet.cells + 1)
        return packet

    @property
    def sent_bits(self) -> int:
        return self.cells * MCS_TABLE[self.mcs].bits_per_cell

    @property
    def constellation(self) -> Complex:
        return qam.constellation(MCS_TABLE[self.mcs].bits_per_cell)

    @property
    def codewords(self) -> int:
        return max(math.ceil(self.sent_bits / CODEWORD_LENGTHS[-1] - _MOST_REPEATED), 1)

    @cached_property
    def code(self) -> LdpcCode:
        """The one that holds the most."""
        codes = (ldpc.ldpc_code(length, MCS_TABLE[self.mcs].code_rate) for length in CODEWORD_LENGTHS)
        return max(codes, key=self._bytes_in)

    @cached_property
    def codeword_bytes(self) -> int:
        """The data in each codeword. Its other data bits are zero, and are not sent."""
        return self._bytes_in(self.code)

    def _bytes_in(self, code: LdpcCode) -> int:
        room = self.sent_bits // self.codewords
        least_parity = (1 - _MOST_PUNCTURED) * (code.length - code.data_bits)
        return max(int(min(room * code.data_bits / code.length, room - least_parity, code.data_bits) // 8), 0)

    @property
    def payload_bytes(self) -> int:
        """0 if the packet is too short to hold more than its checksum."""
        return max(self.codewords * self.codeword_bytes - CRC_BYTES, 0)


@lru_cache(maxsize=256)
def pack_cells(mcs: int, cells: int, longest: int = CODEWORD_LENGTHS[-1]) -> tuple[PacketFormat, ...]:
    """Packets of one codeword each, at most `longest` bits, that fill `cells`, one after another.

    Cells in the order of time make each packet brief and as wide as the band. A burst then costs only the
    packets under it, and a faded or jammed subcarrier costs each packet a few bits that its code restores.
    """
    shortest = CODEWORD_LENGTHS[0]
    units = max(math.ceil(cells * MCS_TABLE[mcs].bits_per_cell / shortest - 0.25), 1)
    count = math.ceil(units * shortest / longest)
    edges = np.arange(count + 1) * units // count * cells // units
    packets = [PacketFormat(mcs, size) for size in np.diff(edges).tolist() if size]
    return tuple(packet for packet in packets if packet.payload_bytes)


@lru_cache(maxsize=256)
def _sent_positions(packet: PacketFormat) -> Indices:
    """[sent_bits]: the bit of the packet's codewords, laid end to end, that each bit on the air carries."""
    code, data_bits = packet.code, 8 * packet.codeword_bytes
    room = math.ceil(packet.sent_bits / packet.codewords)
    parity = np.arange(code.data_bits, code.length)
    kept = min(room - data_bits, len(parity))
    # Punctured bits are spread out, so that few checks lose two.
    sent = np.resize(
        np.concatenate([np.arange(data_bits), parity[np.arange(kept) * len(parity) // kept]]), room
    )
    positions = (sent[:, None] + code.length * np.arange(packet.codewords)).ravel()[: packet.sent_bits]
    shuffled: Indices = positions[random_words(_INTERLEAVER_SEED, len(positions)).argsort()]
    return shuffled


def _checksum(payload: bytes, address: int) -> bytes:
    return zlib.crc32(payload, address).to_bytes(CRC_BYTES, "little")


def encode_packets(packet: PacketFormat, payloads: Sequence[bytes], address: int = 0) -> Complex:
    """Symbols [packets, cells] of mean power 1.

    Args:
        payloads: each at most `packet.payload_bytes` long. Shorter ones are padded with zeros.
        address: the receiver's number. It seeds the scrambler and the checksum, so no other accepts it.
    """
    return packet.constellation[encode_labels(packet, payloads, address)]


def encode_labels(packet: PacketFormat, payloads: Sequence[bytes], address: int = 0) -> qam.Labels:
    """As `encode_packets`, but indices into `packet.constellation`."""
    size, code = packet.payload_bytes, packet.code
    if not size or any(len(payload) > size for payload in payloads):
        raise ValueError(f"{packet} holds {size} bytes, got {max(map(len, payloads), default=0)}")
    if not len(payloads):
        return np.zeros((0, packet.cells), np.uint16)
    padded = (bytes(payload).ljust(size, b"\0") for payload in payloads)
    checked = np.frombuffer(b"".join(each + _checksum(each, address) for each in padded), np.uint8)
    scrambled = scramble(checked.reshape(len(payloads), -1), address % PERIOD + 1)
    data = np.unpackbits(scrambled.reshape(-1, packet.codeword_bytes), 1, code.data_bits, "little")
    sent = ldpc.encode(code, data).reshape(len(payloads), -1).take(_sent_positions(packet), axis=1)
    return qam.label(sent.reshape(len(payloads), -1, packet.cells))


def decode_packets(
    packet: PacketFormat,
    symbols: Complex,
    noise: Real | float,
    address: int = 0,
    most_iterations: int = ldpc.MOST_ITERATIONS,
) -> list[bytes | None]:
    """Each packet's payload, or None where its checksum fails.

    Args:
        symbols: [packets, cells], equalised so that each is what was sent plus noise.
        noise: the variance of each symbol's noise, in any shape that broadcasts. Infinity erases a symbol.
        address: as given to `encode_packets`.
        most_iterations: of the decoder, which stops sooner when all parity checks hold.
    """
    if np.ndim(symbols) != 2 or symbols.shape[1] != packet.cells:
        raise ValueError(f"expected symbols of shape [packets, {packet.cells}], got {np.shape(symbols)}")
    if not packet.payload_bytes:
        return [None] * len(symbols)
    noise = np.broadcast_to(noise, symbols.shape)
    payloads: list[bytes | None] = []
    step = max(_BITS_AT_ONCE // packet.sent_bits, 1)
    for first in range(0, len(symbols), step):
        soft = soft_codewords(packet, symbols[first : first + step], noise[first : first + step])
        bits, _ = _receiver().decode(packet.code, soft, most_iterations)
        data = np.packbits(bits[:, : 8 * packet.codeword_bytes], axis=1, bitorder="little")
        for checked in map(
            bytes, scramble(data.reshape(len(soft) // packet.codewords, -1), address % PERIOD + 1)
        ):
            payload = checked[:-CRC_BYTES]
            payloads.append(payload if _checksum(payload, address) == checked[-CRC_BYTES:] else None)
    return payloads


def soft_codewords(packet: PacketFormat, symbols: Complex, noise: Real | float) -> SoftBits:
    """What the decoder is given: [packets x codewords, code length]."""
    code, receiver = packet.code, _receiver()
    heard = receiver.demap(
        symbols, np.broadcast_to(noise, symbols.shape), MCS_TABLE[packet.mcs].bits_per_cell
    )
    soft = receiver.gather(
        heard.reshape(len(heard), -1), _sent_positions(packet), packet.codewords * code.length
    )
    soft = soft.reshape(-1, code.length)
    soft[:, 8 * packet.codeword_bytes : code.data_bits] = CERTAIN
    return soft


def gather(heard: SoftBits, positions: Indices, length: int) -> SoftBits:
    """Soft bits [packets, length] in the codewords' order. Repeated bits add up, and punctured ones are 0."""
    soft = np.zeros((len(heard), length), np.int8)
    np.add.at(soft.T, positions, heard.T)
    return soft


class _Receiver(NamedTuple):
    demap: Callable[[Complex, Real, int], SoftBits]
    gather: Callable[[SoftBits, Indices, int], SoftBits]
    decode: Callable[[LdpcCode, SoftBits, int], tuple[Bits, Indices]]


@cache
def _receiver() -> _Receiver:
    try:
        from calibration.coding import kernels
    except ImportError:
        return _Receiver(qam.demap, gather, ldpc.decode)
    return _Receiver(kernels.demap, kernels.gather, kernels.decode)
