"""Link adaptation: the MCS and the packet length from which a stream can expect the most payload.

The inner loop follows how far the measured SINR lies from the planned one. The outer loop shifts the
thresholds until as many packets are lost as that SINR explains. Packets under a burst teach neither loop,
since no lower MCS would have saved them; they shorten the packets instead.
"""

import statistics
from collections import deque
from collections.abc import Hashable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from calibration.arrays import Flags, Real
from calibration.coding.ldpc import CODEWORD_LENGTHS
from calibration.coding.loss import HALF_LOST_SINR_DB, BurstOdds, noise_loss
from calibration.coding.mcs import MCS_TABLE
from calibration.coding.packets import PacketFormat, pack_cells

_FIRST_DOUBT_DB = 0.5
_FIRST_SLOTS = 10
"""What is assumed at the start weighs as much as so many measured slots."""
_SINR_MEMORY_SLOTS = 150
_BURST_MEMORY_SLOTS = 1000
_STREAM_MEMORY_SLOTS = 5
_USUAL_BURST_CELLS = 500
_LARGEST_SURPRISE_DB = 3.0
_OUTAGE_DB = 6.0
"""A slot so far under its forecast lay wholly under a burst, or was spoilt in some other way."""
_MOST_DUTY = 0.9
_OUTER_STEP_DB = 0.05
_OUTER_LEAK = 0.002
"""Without losses there is no evidence, so the outer loop's shift fades by this share a packet."""
_OUTER_RANGE_DB = (-1.0, 10.0)


@dataclass(frozen=True)
class Packing:
    """The packets that fill one stream's cells in one slot, and what is expected of them."""

    mcs: int
    packets: tuple[PacketFormat, ...]
    expected_bytes: float
    expected_losses: float


class _Packings:
    """Every way to fill some cells. Arrays are [MCS, longest codeword, packets], padded with zeros."""

    def __init__(self, cells: int, header_bytes: int) -> None:
        self.packets = [
            [pack_cells(mcs, cells, longest) for longest in CODEWORD_LENGTHS] for mcs in range(len(MCS_TABLE))
        ]
        shape = len(MCS_TABLE), len(CODEWORD_LENGTHS), max(len(row[0]) for row in self.packets)
        self.useful_bytes, self.cells, self.sent_bits = np.zeros(shape), np.zeros(shape), np.ones(shape)
        for mcs, length in np.ndindex(shape[:2]):
            for place, packet in enumerate(self.packets[mcs][length]):
                at = mcs, length, place
                self.useful_bytes[at] = max(packet.payload_bytes - header_bytes, 0)
                self.cells[at], self.sent_bits[at] = packet.cells, packet.sent_bits


_packings = lru_cache(maxsize=16)(_Packings)


class RateControl:
    """One user's link adaptation. SINRs are effective ones in dB, one for each MCS.

    Args:
        burst_duty: the share of the time that bursts filled while the bench was silent.
        header_bytes: the part of each packet's payload that is of no use to the user.
    """

    def __init__(self, burst_duty: float = 0.0, header_bytes: int = 0) -> None:
        self.bias_db = 0.0
        """How far the measured SINR lies over the planned one, as a mean over the user's streams."""
        self.outer_shift_db = 0.0
        """How much more SINR the packets need than they do on white noise."""
        self._header_bytes = header_bytes
        self._variance = _FIRST_DOUBT_DB**2
        self._duty, self._onsets_per_cell = burst_duty, burst_duty / _USUAL_BURST_CELLS
        self._slots = self._clear_slots = _FIRST_SLOTS
        self._stream_bias_db: dict[Hashable, deque[float]] = {}

    @property
    def bursts(self) -> BurstOdds:
        duty = min(self._duty, _MOST_DUTY)
        return BurstOdds(duty, self._onsets_per_cell / (1 - duty))

    def forget_streams(self) -> None:
        """A new schedule's streams have errors of their own."""
        self._stream_bias_db.clear()

    def choose(self, stream: Hashable, planned_db: Real, cells: int) -> Packing:
        ways = _packings(cells, self._header_bytes)
        margin_db = planned_db + self._bias_of(stream) - self.outer_shift_db - HALF_LOST_SINR_DB
        lost_to_noise = noise_loss(margin_db[:, None, None], ways.sent_bits, self._variance**0.5)
        arrives = (1 - lost_to_noise) * self.bursts.survival(ways.cells)
        expected = (ways.useful_bytes * arrives).sum(axis=2)
        # Where nothing is expected, the first of equals is the most robust MCS.
        mcs, length = divmod(int(np.floor(expected).argmax()), len(CODEWORD_LENGTHS))
        packets = ways.packets[mcs][length]
        losses = len(packets) - arrives[mcs, length, : len(packets)].sum()
        return Packing(mcs, packets, float(expected[mcs, length]), float(losses))

    def learn(
        self,
        stream: Hashable,
        packing: Packing,
        planned_db: float,
        measured_db: float,
        is_hit: Flags,
        is_lost: Flags,
    ) -> None:
        """From one slot: its SINR between the bursts, the cells that they hit, and the packets lost."""
        bias_db = measured_db - planned_db
        surprise_db = bias_db - self._bias_of(stream)
        first = deque([self.bias_db] * 2, _STREAM_MEMORY_SLOTS)
        self._stream_bias_db.setdefault(stream, first).append(bias_db)
        if surprise_db < -_OUTAGE_DB:
            self._count_bursts(np.ones_like(is_hit))
            return
        self._count_bursts(is_hit)
        self._clear_slots += 1
        weight = 1 / min(self._clear_slots, _SINR_MEMORY_SLOTS)
        self.bias_db += weight * (bias_db - self.bias_db)
        self._variance += weight * (min(abs(surprise_db), _LARGEST_SURPRISE_DB) ** 2 - self._variance)

        cells = np.array([packet.cells for packet in packing.packets], np.intp)
        is_clear = ~np.logical_or.reduceat(is_hit, np.cumsum(cells) - cells)
        margin_db = measured_db - self.outer_shift_db - HALF_LOST_SINR_DB[packing.mcs]
        explained = noise_loss(margin_db, cells * MCS_TABLE[packing.mcs].bits_per_cell)
        shift_db = self.outer_shift_db * (1 - _OUTER_LEAK) ** is_clear.sum()
        shift_db += _OUTER_STEP_DB * (is_lost - explained)[is_clear].sum()
        self.outer_shift_db = float(np.clip(shift_db, *_OUTER_RANGE_DB))

    def _bias_of(self, stream: Hashable) -> float:
        """A median, which one spoilt slot does not move."""
        return statistics.median(self._stream_bias_db.get(stream) or [self.bias_db])

    def _count_bursts(self, is_hit: Flags) -> None:
        self._slots += 1
        weight = 1 / min(self._slots, _BURST_MEMORY_SLOTS)
        onsets = np.count_nonzero(is_hit[1:] & ~is_hit[:-1])
        self._duty += weight * (float(is_hit.mean()) - self._duty)
        self._onsets_per_cell += weight * (onsets / len(is_hit) - self._onsets_per_cell)
