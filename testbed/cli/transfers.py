"""What `send` shows as it goes: a bar for each user on a terminal, and plain log lines anywhere else."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout

from rich.progress import BarColumn, DownloadColumn, Progress, TaskID, TextColumn, TimeRemainingColumn

from testbed.cli.live import LogLines
from testbed.cli.terminal import messages
from testbed.runs.contents import Record
from testbed.runs.watcher import Watcher

_REMAINING_TIME_WINDOW_S = 60


@contextmanager
def watching_transfers() -> Iterator[Watcher]:
    """Either way, what a user's own scheduler prints goes to standard error."""
    if not messages.is_interactive:
        with redirect_stdout(sys.stderr):
            yield TransferLines()
        return
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), DownloadColumn())
    with Progress(
        *columns,
        TimeRemainingColumn(),
        console=messages,
        transient=True,
        speed_estimate_period=_REMAINING_TIME_WINDOW_S,
    ) as bars:
        yield TransferBars(bars)


class TransferBars(Watcher):
    def __init__(self, bars: Progress) -> None:
        self._bars = bars
        self._tasks: dict[str, TaskID] = {}

    def received(self, user: str, done_bytes: int, total_bytes: int) -> None:
        if user not in self._tasks:
            self._tasks[user] = self._bars.add_task(user, total=total_bytes)
        self._bars.update(self._tasks[user], completed=done_bytes)


class TransferLines(LogLines):
    def __init__(self) -> None:
        self._bytes: dict[str, tuple[int, int]] = {}

    def received(self, user: str, done_bytes: int, total_bytes: int) -> None:
        self._bytes[user] = done_bytes, total_bytes

    def period(self, record: Record) -> None:
        done, total = map(sum, zip(*self._bytes.values(), strict=True))
        lost = f"{record['lost_packets']} of {record['packets']} packets lost"
        self.log(f"period {record['period']}: {100 * done // total}% received, {lost}")
