"""Packets in a period's slots: each stream's MCS, its cells on the way out, and its decoding on arrival."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from calibration.arrays import TINY, Complex, Real
from calibration.coding import MCS_TABLE, PacketFormat, decode_packets, encode_packets
from calibration.coding.adaptation import Packing, RateControl
from calibration.coding.loss import HALF_LOST_SINR_DB
from calibration.ofdm import FrameLayout
from calibration.receiver import EqualisedSlot
from calibration.sequences import payload_cells, stream_grid
from schedules import RateTable, Schedule
from testbed.link.delivering.listening import streams_by_user
from testbed.link.packets.goodput import PacketTally
from testbed.link.packets.traffic import Saturation, Traffic

PILOT_SPACING = 4
LEAST_SINR_DB = float(HALF_LOST_SINR_DB[0])
_UNHEARD_DB = -30.0
_TABLE = RateTable.ieee_802_11ax()


class PacketCarrier:
    """It lasts for a run, so that link adaptation keeps what it learnt. Users without `traffic` get noise."""

    def __init__(self, traffic: Mapping[str, Traffic] | None = None) -> None:
        self.tallies: list[PacketTally] = []
        """Of the latest period, in the order of its schedule's users."""
        self.last_sinr_db: dict[str, float] = {}
        self._traffic = dict(traffic or {})
        self._controls: dict[str, RateControl] = {}
        self._in_flight: dict[tuple[int, int], tuple[Packing, int, float]] = {}
        """By slot and stream: the packets, their set, and the SINR in dB that was planned."""

    def begin(
        self,
        layout: FrameLayout,
        first_symbol: int,
        schedule: Schedule,
        users: Sequence[str],
        burst_duties: Sequence[float],
    ) -> None:
        """Start a period."""
        self._layout, self._users = layout, users
        self._is_payload = payload_cells(layout, first_symbol, PILOT_SPACING)
        self._in_flight.clear()
        self.tallies = [PacketTally() for _ in users]
        for name, duty in zip(users, burst_duties, strict=True):
            traffic = self._traffic.setdefault(name, Saturation(len(self._traffic)))
            self._controls.setdefault(name, RateControl(duty, traffic.header_bytes)).forget_streams()
        self.replan(schedule)

    def replan(self, schedule: Schedule) -> None:
        """The precoders have been refreshed."""
        self._schedule = schedule
        sinr = schedule.expected_stream_sinr().swapaxes(1, 2)
        self._planned_db = np.stack([_effective_db(sinr, mcs) for mcs in range(len(MCS_TABLE))], axis=-1)

    def fill(self, slot: int, set_index: int) -> Complex:
        """[symbols, subcarriers, streams] of pilots and each stream's next packets. Predicts their fate."""
        symbols = stream_grid(self._layout, self._schedule.stream_user.shape[1]).copy()
        for user, streams in streams_by_user(self._schedule, set_index).items():
            traffic = self._traffic[self._users[user]]
            for stream in streams if traffic.missing_bytes else ():
                packing = self._choose(user, set_index, stream)
                cells = symbols[self._is_payload, stream]
                for packet, places in _places(packing).items():
                    payloads = [traffic.next_payload(packet.payload_bytes) for _ in places]
                    cells[np.array(places)] = encode_packets(packet, payloads, user)
                symbols[self._is_payload, stream] = cells
                self.tallies[user].predicted_bits += 8 * packing.expected_bytes
                self.tallies[user].predicted_lost_packets += packing.expected_losses
                planned_db = float(self._planned_db[set_index, stream, packing.mcs])
                self._in_flight[slot, stream] = packing, set_index, planned_db
        return symbols

    def receive(self, slot: int, user: int, streams: Sequence[int], heard: EqualisedSlot | None) -> None:
        """Decode a user's streams from its own capture, and learn from what was lost."""
        name, tally = self._users[user], self.tallies[user]
        soft = heard.soft_payload() if heard else None
        for column, stream in enumerate(streams):
            if (slot, stream) not in self._in_flight:
                continue
            packing, set_index, planned_db = self._in_flight.pop((slot, stream))
            is_lost, measured_db = np.ones(len(packing.packets), bool), _UNHEARD_DB
            is_hit = np.ones(np.count_nonzero(self._is_payload), bool)
            if heard and soft:
                cells, noise, is_hit = soft
                starts = [each.start for each in _spans(packing)]
                for packet, places in _places(packing).items():
                    at = np.array(places)
                    payloads = decode_packets(packet, cells[at, column], noise[at, column], user)
                    for place, payload in zip(places, payloads, strict=True):
                        if payload is not None:
                            is_lost[starts.index(place.start)] = False
                            tally.delivered_bits += 8 * self._traffic[name].accept(payload)
                measured_db = self.last_sinr_db[name] = float(
                    _effective_db(heard.sinr[:, column], packing.mcs)
                )
            tally.lost_packets += int(is_lost.sum())
            tally.packets_by_mcs[packing.mcs] += len(is_lost)
            self._controls[name].learn((set_index, stream), packing, planned_db, measured_db, is_hit, is_lost)

    def _choose(self, user: int, set_index: int, stream: int) -> Packing:
        planned_db, cells = self._planned_db[set_index, stream], np.count_nonzero(self._is_payload)
        return self._controls[self._users[user]].choose((set_index, stream), planned_db, int(cells))


def _effective_db(sinr: Real, mcs: int) -> Real:
    """Over the last axis."""
    return np.asarray(10 * np.log10(_TABLE.effective_sinr(sinr, mcs) + TINY))


def _spans(packing: Packing) -> list[range]:
    ends = np.cumsum([packet.cells for packet in packing.packets]).tolist()
    return [range(end - packet.cells, end) for packet, end in zip(packing.packets, ends, strict=True)]


def _places(packing: Packing) -> dict[PacketFormat, list[range]]:
    """Packets of one format are coded together."""
    places = defaultdict(list)
    for packet, span in zip(packing.packets, _spans(packing), strict=True):
        places[packet].append(span)
    return places
