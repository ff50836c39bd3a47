"""Which radios and users are there: losses, returns, arrivals and departures."""

import time

from testbed.bench.model import Bench
from testbed.errors import BenchError
from testbed.fleet import OpenBench
from testbed.link.session import LinkSession
from testbed.runs.run_log import RunLog

_POLL_S = 0.2


class Participants:
    def __init__(self, bench: Bench, opened: OpenBench, link: LinkSession, log: RunLog) -> None:
        self._bench = bench
        self._fleet = opened.fleet
        self._link = link
        self._log = log
        self._lost: set[str] = set()
        self.dismissed: set[str] = set()
        """Users who want nothing more."""

    def users(self) -> list[str]:
        """Those who take part in the period under way and whose radios answer."""
        present = (user.name for user in self._link.users if user.takes_part(self._log.period))
        return [name for name in present if name not in self.dismissed]

    def usable(self) -> bool:
        return bool(self._link.aps and self.users())

    def note_losses(self) -> None:
        for name, reason in self._fleet.lost.items():
            if name not in self._lost:
                self._log.event("lost", f"lost radio {name}: {reason}", name)
        self._lost |= set(self._fleet.lost)
        self._log.watcher.radios(self._fleet.lost)

    def note_arrivals(self) -> None:
        for user in self._bench.users:
            if user.joins == self._log.period > 0:
                self._log.event("joined", f"user {user.name} joins", user.radio)
            if user.leaves == self._log.period:
                self._log.event("left", f"user {user.name} leaves", user.radio)

    def take_back(self, patience_s: float) -> list[str]:
        """Readmit the radios that answer again. With no AP or no user left, wait that long for one."""
        returned = self._readmit()
        if not self.usable():
            self._log.event("waiting", "no AP or no user is left; waiting for radios to return")
            self._log.watcher.step("wait for radios")
        deadline = time.monotonic() + patience_s
        while not self.usable():
            if time.monotonic() > deadline:
                raise self.too_few_error()
            time.sleep(_POLL_S)
            returned += self._readmit()
        return returned

    def too_few_error(self) -> BenchError:
        reasons = "; ".join(f"{name}: {reason.rstrip('.')}" for name, reason in self._fleet.lost.items())
        return BenchError(f"a run needs one AP and one user that answer ({reasons}). Try `testbed doctor`.")

    def _readmit(self) -> list[str]:
        self.note_losses()
        returned = self._fleet.readmit()
        for name in returned:
            self._log.event("returned", f"radio {name} is back", name)
        self._lost -= set(returned)
        self.note_losses()
        return returned
