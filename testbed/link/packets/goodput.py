"""What a period's packets brought each user."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from calibration.coding import MCS_TABLE


@dataclass
class PacketTally:
    """One user's packets in one period. Each slot's part of the predictions is made before it is pushed."""

    predicted_bits: float = 0.0
    predicted_lost_packets: float = 0.0
    delivered_bits: int = 0
    """The payload of packets whose checksum held. Of a file, each byte counts once."""
    lost_packets: int = 0
    packets_by_mcs: list[int] = field(default_factory=lambda: [0] * len(MCS_TABLE))

    @property
    def packets(self) -> int:
        return sum(self.packets_by_mcs)


@dataclass(frozen=True)
class PeriodGoodput:
    """What a period's packets brought, and in what time."""

    airtime_s: float
    """Of the period's frames, with their prefixes, pilots and guards."""
    wall_s: float
    """Since the last period ended, so with the sounding, planning, pushes, captures and decoding."""
    tallies: Sequence[PacketTally]
    """In the order of the schedule's users."""

    def counts(self) -> dict[str, Any]:
        return {
            "airtime_s": self.airtime_s,
            "wall_s": self.wall_s,
            "users": [
                {
                    "packets": tally.packets,
                    "lost_packets": tally.lost_packets,
                    "predicted_lost_packets": tally.predicted_lost_packets,
                    "payload_bits": tally.delivered_bits,
                    "predicted_payload_bits": tally.predicted_bits,
                    "packets_by_mcs": tally.packets_by_mcs,
                }
                for tally in self.tallies
            ],
        }
