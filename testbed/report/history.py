"""What a report keeps of each period: a few numbers, so that a night's run fits in memory."""

from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from testbed.runs.contents import Record, Totals

DETAILED_PERIODS = 5
_PACKET_FIGURES = (
    "period",
    "goodput_airtime_mbps",
    "predicted_goodput_airtime_mbps",
    "packet_loss",
    "predicted_packet_loss",
)


@dataclass
class History:
    totals: Totals = field(default_factory=Totals)
    periods: list[int] = field(default_factory=list)
    predicted: list[float] = field(default_factory=list)
    delivered: list[float] = field(default_factory=list)
    fairness: list[float] = field(default_factory=list)
    sync: defaultdict[str, list[tuple[int, float, float]]] = field(default_factory=lambda: defaultdict(list))
    """For each AP: the period, and its rms phase (degrees) and delay (samples) errors."""
    seconds: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))
    """The whole time of each step."""
    packets: list[Record] = field(default_factory=list)
    """Of each period that carried any: its goodput, loss and mean MCS."""
    latest: deque[Record] = field(default_factory=lambda: deque(maxlen=DETAILED_PERIODS))


def history_of(records: Iterable[Record]) -> History:
    history = History()
    for record in records:
        history.totals.add(record)
        history.periods.append(record["period"])
        history.predicted.append(record["predicted_sum_rate"])
        history.delivered.append(record["delivered_sum_rate"])
        history.fairness.append(record["delivered_fairness_index"])
        for ap in record["sync"]["aps"]:
            history.sync[ap["name"]].append((record["period"], ap["phase_rms_deg"], ap["delay_rms_samples"]))
        for step, seconds in record["seconds"].items():
            history.seconds[step] += seconds
        if record.get("packets"):
            counts = np.sum([user["packets_by_mcs"] for user in record["users"]], axis=0)
            mean_mcs = float(np.average(np.arange(len(counts)), weights=counts))
            history.packets.append({key: record[key] for key in _PACKET_FIGURES} | {"mean_mcs": mean_mcs})
        history.latest.append(record)
    return history
