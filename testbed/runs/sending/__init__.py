"""`send`: a run of coded periods that lasts until each user has its files, or cannot be reached."""

import os
from dataclasses import replace
from pathlib import Path

from schedules import OutOfReachError
from schedules.support.atomic import write_bytes
from testbed.bench.model import Bench
from testbed.errors import BenchError
from testbed.link.opening import open_session
from testbed.link.packets.carrier import LEAST_SINR_DB, PacketCarrier
from testbed.link.packets.goodput import PacketTally
from testbed.link.packets.traffic import FileTraffic
from testbed.runs.contents import Record, ReportWriter, read_summary
from testbed.runs.folder import open_folder
from testbed.runs.periods import Loop
from testbed.runs.planner import Planner
from testbed.runs.run import ending
from testbed.runs.run_log import RunLog
from testbed.runs.sending.files import FilesByUser, OutgoingFile, landing_path, read_files
from testbed.runs.watcher import Watcher

FAILED_PERIODS_TO_ISOLATE = 2
FAILED_PERIODS_TO_GIVE_UP = 6
FAILING_LOSS = 0.95
"""A period fails a user who loses more of its packets. Any other brings the end measurably nearer."""
RADIO_PATIENCE_S = 20.0


def send_files(
    bench: Bench,
    to: FilesByUser,
    folder: Path,
    *,
    overwrite: bool,
    write_report: ReportWriter | None,
    watcher: Watcher,
) -> Record:
    """The work of `testbed.send`."""
    files = read_files(bench, to, folder, overwrite)
    recipients = {file.user for file in files}
    # A user with no file leaves before the first period. Its radio still helps to calibrate.
    users = (replace(user, joins=0, leaves=None if user.name in recipients else -1) for user in bench.users)
    bench = replace(bench, users=tuple(users)).with_schedule(coded=True)
    with open_folder(folder, overwrite=overwrite) as run_folder:
        log = RunLog(run_folder, watcher)
        transfer = _Transfer(bench, files, log)
        with ending(log, write_report), open_session(bench, transfer.progress) as (link, opened):
            watcher.started(opened)
            loop = Loop(bench, opened, link, transfer.planner, log, transfer.carrier)
            loop.prepare()
            log.start(bench, opened, link, periods=None)
            transfer.run(loop)
    return read_summary(folder)


class _Transfer:
    def __init__(self, bench: Bench, files: list[OutgoingFile], log: RunLog) -> None:
        self._files, self._log = files, log
        self._traffic = {
            user: FileTraffic({file.source.name: file.contents for file in files if file.user == user})
            for user in dict.fromkeys(file.user for file in files)
        }
        self._failed_periods = dict.fromkeys(self._traffic, 0)
        """In a row, of each user who still waits."""
        self._given_up: list[str] = []
        self.carrier = PacketCarrier(self._traffic)
        self.planner = Planner(bench, self.progress)

    def progress(self, step: str, done: int, total: int) -> None:
        self._log.watcher.progress(step, done, total)
        for user, traffic in self._traffic.items():
            self._log.watcher.received(user, traffic.total_bytes - traffic.missing_bytes, traffic.total_bytes)

    def run(self, loop: Loop) -> None:
        for file in self._files:  # What is there from an earlier run must not pass for this one's.
            (self._log.folder.path / landing_path(file.user, file.source.name)).unlink(missing_ok=True)
        self._log.folder.note(files=[file.record for file in self._files])
        while self._failed_periods:
            try:
                delivery, trouble = loop.run_period(RADIO_PATIENCE_S), None
                assert delivery.goodput is not None
                tallies = dict(zip(delivery.user_names, delivery.goodput.tallies, strict=True))
            except (BenchError, OutOfReachError) as error:
                tallies, trouble = {}, error
            finally:
                self._land_files()
            self.progress("send", 0, 0)
            self._judge(loop, tallies, trouble)
        if self._given_up:
            raise BenchError(" ".join(self._given_up))

    def _land_files(self) -> None:
        for user, traffic in self._traffic.items():
            for name, contents in traffic.inbox.new_files():
                path = landing_path(user, name)
                write_bytes(self._log.folder.path / path, contents)
                record = next(f.record for f in self._files if (f.user, f.source.name) == (user, name))
                record |= {"received": True, "path": os.fsencode(path).decode(errors="replace")}
                self._log.event("received", f"user {user} has received {record['name']}")

    def _judge(self, loop: Loop, tallies: dict[str, PacketTally], trouble: Exception | None) -> None:
        """A user who had no turn is not blamed, unless nobody got anywhere."""
        served = {user: tally for user, tally in tallies.items() if tally.packets}
        advanced = {
            user for user, tally in served.items() if tally.lost_packets <= FAILING_LOSS * tally.packets
        }
        for user in list(self._failed_periods):
            if user in advanced:
                self._failed_periods[user] = 0
            elif user in served or not advanced:
                self._failed_periods[user] += 1
            if self._failed_periods[user] >= FAILED_PERIODS_TO_ISOLATE:
                self.planner.isolated.add(user)
            if self._traffic[user].missing_bytes:
                # The loop has already waited, or calibrated and tried again, before it raises a BenchError.
                if self._failed_periods[user] < FAILED_PERIODS_TO_GIVE_UP and not isinstance(
                    trouble, BenchError
                ):
                    continue
                self._give_up(user, served.get(user), trouble)
            del self._failed_periods[user]
            loop.dismiss(user)

    def _give_up(self, user: str, tally: PacketTally | None, trouble: Exception | None) -> None:
        sinr_db = self.carrier.last_sinr_db.get(user)
        sinr = "too low to measure" if sinr_db is None else f"{sinr_db:.1f} dB"
        facts = f"its SINR is {sinr}, where packets need {LEAST_SINR_DB:.1f} dB"
        if tally:
            facts += f", and it lost {tally.lost_packets} of its last {tally.packets} packets"
        mend = "Check its antenna, move it nearer, or raise the APs' power."
        if isinstance(trouble, BenchError):
            mend = f"The bench failed: {str(trouble).rstrip('.')}."
        elif sinr_db is not None and sinr_db > LEAST_SINR_DB + 3:
            mend = "Something else may be on the air: try `testbed survey` and `testbed doctor`."
        missing = [file.record for file in self._files if file.user == user and not file.record["received"]]
        message = f"Gave up on user {user}: {facts}. {mend}"
        for record in missing:
            record["error"] = message
        self._given_up.append(message)
        self._log.event("gave up", f"gave up on user {user}")
