"""What a run shows as it goes: a live view on a terminal, and plain log lines anywhere else."""

import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stdout

from rich.console import Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table

from testbed.bench.model import Bench
from testbed.cli.tables import facts, figure, table
from testbed.cli.terminal import messages
from testbed.runs.contents import Event, Record
from testbed.runs.watcher import Watcher
from testbed.wording import mbps

_WARNINGS_SHOWN = 3
_LINES_BESIDE_USERS = 13


@contextmanager
def watching(bench: Bench) -> Iterator[Watcher]:
    """Either way, what a user's own scheduler prints goes to standard error."""
    if not messages.is_interactive:
        with redirect_stdout(sys.stderr):
            yield LogLines()
        return
    view = LiveView(bench)
    with Live(get_renderable=view.render, console=messages, transient=True, refresh_per_second=4):
        yield view


def _rates(record: Record) -> str:
    if "packets" in record:
        got, predicted = (mbps(record[f"{kind}goodput_airtime_mbps"]) for kind in ("", "predicted_"))
        return (
            f"goodput {got} of {predicted} Mbit/s of airtime predicted, "
            f"fairness index {record['goodput_fairness_index']:.3f}"
        )
    return (
        f"delivered {record['delivered_sum_rate']:.2f} of {record['predicted_sum_rate']:.2f} bit/s/Hz "
        f"predicted, fairness index {record['delivered_fairness_index']:.3f}"
    )


class LogLines(Watcher):
    """One line a period. Events are logged where they happen."""

    def step(self, name: str) -> None:
        if name == "calibrate":
            self.log("calibrating")

    def period(self, record: Record) -> None:
        self.log(f"period {record['period']}: {_rates(record)}")

    def log(self, line: str) -> None:
        messages.print(f"{time.strftime('%H:%M:%S')} {line}", soft_wrap=True)


class LiveView(Watcher):
    """The drawing thread reads these fields, so each is replaced whole and never changed in place."""

    def __init__(self, bench: Bench) -> None:
        self._bench = bench
        self._lost: Mapping[str, str] = {}
        self._progress: tuple[str, int, int | None] = ("start the nodes", 0, None)
        self._last: Record | None = None
        self._warnings: tuple[str, ...] = ()

    def radios(self, lost: Mapping[str, str]) -> None:
        self._lost = dict(lost)

    def step(self, name: str) -> None:
        self._progress = name, 0, None

    def progress(self, step: str, done: int, total: int) -> None:
        self._progress = step, done, total

    def period(self, record: Record) -> None:
        self._last = record

    def event(self, event: Event) -> None:
        warning = f"period {event.period}: {event.message}"
        self._warnings = (*self._warnings, warning)[-_WARNINGS_SHOWN:]

    def render(self) -> RenderableType:
        last = self._last
        overview: dict[str, object] = {
            "Radios": self._radios(),
            "Period": f"{last['period']}: {_rates(last)}" if last else "none has finished yet",
        }
        overview |= {fault["kind"].capitalize(): fault["message"] for fault in (last or {}).get("faults", ())}
        overview |= {"Events": self._warnings[-1]} if self._warnings else {}
        overview |= {" " * age: text for age, text in enumerate(reversed(self._warnings[:-1]), start=1)}
        return Group(*([self._users(last)] if last else []), facts(overview), self._bar())

    def _radios(self) -> str:
        counts = (
            f"{sum(radio.name not in self._lost for radio in radios)} of {len(radios)} {role}"
            for role, radios in (("APs", self._bench.aps), ("user radios", self._bench.user_radios))
        )
        return " and ".join(counts) + (f"; lost: {', '.join(self._lost)}" if self._lost else "")

    def _bar(self) -> Table:
        step, done, total = self._progress
        row = Table.grid(padding=(0, 2))
        row.add_row(ProgressBar(total, done, width=30), step)
        return row

    def _users(self, record: Record) -> Table:
        """Where the terminal is too short for all, those who fall furthest short."""
        users, room = (
            record["users"],
            max(messages.height - _LINES_BESIDE_USERS - len(record.get("faults", ())), 1),
        )
        shown = users
        if len(users) > room:
            shown = sorted(users, key=lambda user: user["delivered_rate"] - user["predicted_rate"])[:room]
        return table(
            (
                "user" if shown is users else f"worst {room} of {len(users)}",
                "predicted",
                "delivered",
                "cause",
            ),
            (
                (user["name"], figure(user["predicted_rate"]), figure(user["delivered_rate"]), user["cause"])
                for user in shown
            ),
        )
