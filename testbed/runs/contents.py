"""What a run folder holds, and how to read it, even after its run was killed."""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, TypedDict

import msgspec

from testbed.errors import InputError
from testbed.runs.goodput import GoodputTotals

RUN_FORMAT = "mimo-testbed-run"
DELIVERY_FORMAT = "mimo-testbed-delivery"
VERSION = 1
MAX_RECORD_BYTES = 200_000_000

SUMMARY = "summary.json"
EVENTS = "events.jsonl"
PERIODS = "periods"
REPORT = "report.html"
CHANNELS = "channels.h5"
SCHEDULE = "schedule.h5"
DELIVERY = "delivery.json"
RECEIVED = "received"

FAULT_KINDS = ("lost", "failed", "waiting")

Record = dict[str, Any]
ReportWriter = Callable[[Path], object]
"""Draws a folder's report from what is on the disk."""


class _SummaryEssentials(TypedDict):
    status: str
    started: str
    simulated: bool
    bench: Record


class _UserEssentials(TypedDict):
    name: str
    target_share: float
    predicted_rate: float
    delivered_rate: float


class _DeliveryEssentials(TypedDict):
    period: int
    predicted_sum_rate: float
    delivered_sum_rate: float
    users: list[_UserEssentials]


@dataclass(frozen=True)
class Event:
    """Something that happened beside the periods themselves, such as a lost radio."""

    time: str
    period: int
    kind: str
    message: str
    radio: str | None = None


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def period_folder(folder: Path, period: int) -> Path:
    return folder / PERIODS / f"{period:04d}"


def finished_periods(folder: Path) -> list[int]:
    """A period's folder gets its number only once it is whole."""
    names = (path.name for path in (folder / PERIODS).glob("*"))
    return sorted(int(name) for name in names if re.fullmatch(r"[0-9]{4,}", name))


def read_summary(folder: Path) -> Record:
    if not (folder / SUMMARY).is_file():
        raise InputError(f"{folder}: no {SUMMARY} here. Give the folder that `testbed run -o` wrote.")
    return _read_record(folder / SUMMARY, RUN_FORMAT, _SummaryEssentials)


def read_periods(folder: Path) -> Iterator[Record]:
    for period in finished_periods(folder):
        path = period_folder(folder, period) / DELIVERY
        yield _read_record(path, DELIVERY_FORMAT, _DeliveryEssentials)


def read_events(folder: Path) -> list[Event]:
    if not (folder / EVENTS).is_file():
        return []
    events = []
    for line in (folder / EVENTS).read_bytes().splitlines():
        try:
            events.append(Event(**json.loads(line)))
        except (ValueError, TypeError):
            continue  # the line that a kill or a full disk cut short
    return events


def _read_record(path: Path, file_format: str, essentials: type) -> Record:
    mend = "Restore it from a copy, or run again"
    try:
        if path.stat().st_size > MAX_RECORD_BYTES:
            raise InputError(f"{path}: larger than the limit of {MAX_RECORD_BYTES / 1e6:.0f} MB. {mend}.")
        record = json.loads(path.read_bytes(), parse_constant=_refuse_constant)
    except InputError:
        raise
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(f"{path}: cannot be read ({error}). {mend}.") from None
    if not isinstance(record, dict) or record.get("format") != file_format:
        raise InputError(
            f"{path}: `format` is not {file_format}. Give the folder that `testbed run -o` wrote."
        )
    if record.get("version") != VERSION:
        raise InputError(
            f"{path}: format version {record.get('version')}, but this release reads {VERSION}. "
            "Upgrade mimo-testbed."
        )
    try:
        msgspec.convert(record, essentials)
    except msgspec.ValidationError as error:
        raise InputError(f"{path}: {error}. {mend}.") from None
    return record


def _refuse_constant(name: str) -> None:
    raise ValueError(f"it holds {name}")


_RUN_FIGURES = (
    "predicted_sum_rate",
    "delivered_sum_rate",
    "delivered_fairness_index",
    "tdma_sum_rate",
    "throughput_mbps_estimate",
)
_PACE_COUNTS = ("pushes", "repushes", "retakes", "probes", "refreshes")
_PACE_MEANS = ("slots_per_push", "slot_s", "period_s", "channel_age_s")
_USER_FIGURES = ("target_share", "target_rate", "predicted_rate", "delivered_rate")


class Totals:
    """A user's means are over the periods in which it took part."""

    def __init__(self, records: Iterable[Record] = ()) -> None:
        self.periods = 0
        self._sums: defaultdict[str, float] = defaultdict(float)
        self._user_sums: defaultdict[str, defaultdict[str, float]] = defaultdict(lambda: defaultdict(float))
        self._user_periods: Counter[str] = Counter()
        self._causes: defaultdict[str, Counter[str]] = defaultdict(Counter)
        self._goodput = GoodputTotals()
        self._faults: dict[str, Record] = {}
        self._pace: defaultdict[str, list[float]] = defaultdict(lambda: [0, 0])
        """Each figure's sum, and the periods that have it."""
        for record in records:
            self.add(record)

    def add(self, record: Record) -> None:
        self.periods += 1
        self._goodput.add(record)
        self._faults |= {fault["kind"]: fault for fault in record.get("faults", ())}
        for key, value in record.get("pace", {}).items():
            if value is not None:
                self._pace[key] = [self._pace[key][0] + value, self._pace[key][1] + 1]
        for figure in _RUN_FIGURES:
            self._sums[figure] += record.get(figure) or 0.0
        for user in record["users"]:
            self._user_periods[user["name"]] += 1
            figures = user | {"target_rate": user["target_share"] * record["predicted_sum_rate"]}
            for figure in _USER_FIGURES:
                self._user_sums[user["name"]][figure] += figures[figure]
            if user.get("cause"):
                self._causes[user["name"]][user["cause"]] += 1

    def figures(self) -> Record:
        means = {
            figure: self._sums[figure] / self.periods if self.periods else None for figure in _RUN_FIGURES
        }
        tdma = self._sums["tdma_sum_rate"]
        return {
            "periods": self.periods,
            **means,
            "gain_over_tdma": self._sums["delivered_sum_rate"] / tdma if tdma else None,
            **self._goodput.of_run(),
            "faults": list(self._faults.values()),
            "pace": {key: self._pace[key][0] for key in _PACE_COUNTS}
            | {
                key: self._pace[key][0] / self._pace[key][1] if self._pace[key][1] else None
                for key in _PACE_MEANS
            },
            "users": [self._user(name, periods) for name, periods in self._user_periods.items()],
        }

    def _user(self, name: str, periods: int) -> Record:
        means = {figure: total / periods for figure, total in self._user_sums[name].items()}
        return {
            "name": name,
            **means,
            "periods": periods,
            "shortfalls": dict(self._causes[name].most_common()),
            **self._goodput.of_user(name),
        }
