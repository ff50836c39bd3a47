"""Goodput and packet loss, from the packet counts of one period or many. See docs/model.md."""

from collections import Counter, defaultdict
from typing import Any

import numpy as np

from schedules import fairness_index

_COUNTS = ("packets", "lost_packets", "predicted_lost_packets", "payload_bits", "predicted_payload_bits")
_TIMES = ("airtime_s", "wall_s")


class GoodputTotals:
    """A user's time is that of the periods in which it took part. Periods without packets add nothing."""

    def __init__(self) -> None:
        self._run: defaultdict[str, float] = defaultdict(int)
        self._users: defaultdict[str, defaultdict[str, float]] = defaultdict(lambda: defaultdict(int))
        self._packets_by_mcs: defaultdict[str, Counter[int]] = defaultdict(Counter)

    def add(self, record: dict[str, Any]) -> "GoodputTotals":
        """`record` is a delivery.json."""
        if "wall_s" not in record or not all("packets" in user for user in record["users"]):
            return self
        all_bits = sum(user["payload_bits"] for user in record["users"])
        for key in _TIMES:
            self._run[key] += record[key]
        for user in record["users"]:
            sums = self._users[user["name"]]
            for key in _COUNTS:
                sums[key] += user[key]
                self._run[key] += user[key]
            for key in _TIMES:
                sums[key] += record[key]
            sums["due_bits"] += user["target_share"] * all_bits
            self._packets_by_mcs[user["name"]].update(dict(enumerate(user["packets_by_mcs"])))
        return self

    def of_run(self) -> dict[str, Any]:
        if not self._users:
            return {}
        got, due = np.array([(sums["payload_bits"], sums["due_bits"]) for sums in self._users.values()]).T
        index = fairness_index(got, due / (due.sum() or 1))
        return _figures(self._run) | {"goodput_fairness_index": index}

    def of_user(self, name: str) -> dict[str, Any]:
        if name not in self._users:
            return {}
        by_mcs = self._packets_by_mcs[name]
        return _figures(self._users[name]) | {"packets_by_mcs": [by_mcs[mcs] for mcs in sorted(by_mcs)]}


def _figures(sums: defaultdict[str, float]) -> dict[str, Any]:
    def ratio(count: str, per: str, scale: float = 1.0) -> float | None:
        return scale * sums[count] / sums[per] if sums[per] else None

    return {
        **{key: sums[key] for key in (*_TIMES, "packets", "lost_packets", "payload_bits")},
        "packet_loss": ratio("lost_packets", "packets"),
        "predicted_packet_loss": ratio("predicted_lost_packets", "packets"),
        "goodput_airtime_mbps": ratio("payload_bits", "airtime_s", 1e-6),
        "predicted_goodput_airtime_mbps": ratio("predicted_payload_bits", "airtime_s", 1e-6),
        "goodput_wall_mbps": ratio("payload_bits", "wall_s", 1e-6),
        "predicted_goodput_wall_mbps": ratio("predicted_payload_bits", "wall_s", 1e-6),
    }


def with_goodput(record: dict[str, Any], counts: dict[str, Any]) -> dict[str, Any]:
    """A period's record, with its packet counts and the figures that follow from them."""
    users = [user | own for user, own in zip(record["users"], counts["users"], strict=True)]
    record = record | counts | {"users": users}
    totals = GoodputTotals().add(record)
    return record | totals.of_run() | {"users": [user | totals.of_user(user["name"]) for user in users]}
