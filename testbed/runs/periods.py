"""One period after another: sound if need be, schedule, push, measure and store."""

from dataclasses import dataclass

from schedules import Channels
from testbed.bench.model import Bench
from testbed.errors import BenchError, RadiosLostError
from testbed.fleet import OpenBench
from testbed.link.delivering.outcome import Delivery
from testbed.link.packets.carrier import PacketCarrier
from testbed.link.session import LinkSession
from testbed.runs.mobility import Mobility
from testbed.runs.participants import Participants
from testbed.runs.planner import Planner
from testbed.runs.run_log import RunLog

RATE_FALL = 0.1
"""A delivered sum rate this far below the one that followed the last sounding calls for a new sounding."""

MAX_FAILURES_IN_A_ROW = 3
MAX_LOSSES_IN_A_PERIOD = 30


@dataclass
class _Sounding:
    period: int
    channels: Channels
    first_delivered_rate: float | None = None
    outdated_by: str | None = None


class Loop:
    def __init__(
        self,
        bench: Bench,
        opened: OpenBench,
        link: LinkSession,
        planner: Planner,
        log: RunLog,
        carrier: PacketCarrier | None = None,
    ) -> None:
        self.link = link
        self._bench = bench
        self._opened = opened
        self._planner = planner
        self._log = log
        self._carrier = carrier
        self._participants = Participants(bench, opened, self.link, log)
        self._mobility = Mobility()
        self._sounding: _Sounding | None = None
        self._calibrated = False

    def prepare(self) -> None:
        """Tune and calibrate the radios that answer. The others can join later."""
        self._planner.warm_up()
        while not self._calibrated:
            try:
                self.link.configure()
                if not self._participants.usable():
                    raise self._participants.too_few_error()
                self._calibrate()
            except RadiosLostError:
                if not self._participants.usable():
                    raise self._participants.too_few_error() from None
            self._participants.note_losses()

    def dismiss(self, user: str) -> None:
        """From the next period on, the others get this user's slots."""
        self._participants.dismissed.add(user)

    def run_period(self, patience_s: float) -> Delivery:
        """Store one more period. If radios are lost on the way, begin it again with the rest."""
        self._participants.note_arrivals()
        losses = failures = 0
        while True:
            if returned := self._participants.take_back(patience_s):
                self._start_afresh(returned)
            try:
                return self._attempt_period()
            except RadiosLostError as error:
                losses += 1
                self._participants.note_losses()
                if losses >= MAX_LOSSES_IN_A_PERIOD:
                    raise BenchError(
                        f"radios were lost {losses} times in one period, last: {error}"
                    ) from error
            except BenchError as error:
                failures += 1
                if failures >= MAX_FAILURES_IN_A_ROW or self._log.period == 0:
                    raise
                self._log.event("failed", f"{str(error).rstrip('.')}. Calibrating and trying again")
                self._calibrated = False

    def _start_afresh(self, returned: list[str]) -> None:
        """A radio that returns has been retuned, so its phase and timing are new."""
        self._calibrated = False
        self._mobility.forget_channels()
        if any(ap.name in returned for ap in self._bench.aps):
            self._planner.forget()

    def _attempt_period(self) -> Delivery:
        if not self._calibrated or self.link.calibration_is_stale:
            self._calibrate()
        self._opened.air.show_period(self._log.period, after_planning=False)
        reason = self._reason_to_sound()
        sounding = self._sounding = self._sound() if reason or self._sounding is None else self._sounding
        channels = sounding.channels
        moving = [name for name in channels.user_names if name in self._mobility.moving]
        with self._log.step("schedule"):
            schedule = self._planner.plan(
                channels, joint_transmission=self.link.joint_transmission, moving=moving
            )
        self._opened.air.clock.spend("plan")
        # A recording moves on while the schedule is computed, as the room would have.
        self._opened.air.show_period(self._log.period, after_planning=True)
        with self._log.step("deliver"):
            delivery = self.link.deliver(schedule, carrier=self._carrier)
        notes = {"sounded": reason, "moving_users": moving, "lost": dict(self._opened.fleet.lost)}
        self._log.store(channels, schedule, delivery, notes)
        self._learn_from(delivery, sounding)
        return delivery

    def _calibrate(self) -> None:
        self._sounding = None
        with self._log.step("calibrate"):
            self.link.calibrate()
        self._calibrated = True

    def _reason_to_sound(self) -> str | None:
        last = self._sounding
        if last is None:
            return "the radios were calibrated"
        aps = [ap.name for ap in self.link.aps]
        if (list(last.channels.ap_names), list(last.channels.user_names)) != (
            aps,
            self._participants.users(),
        ):
            return "the APs or the users changed"
        if self._log.period - last.period >= self._bench.sounding.every_periods:
            return "it was due"
        return last.outdated_by

    def _sound(self) -> _Sounding:
        with self._log.step("sound"):
            channels = self.link.sound(self._participants.users())
        if not channels.h.any():
            raise BenchError("no user heard any AP. Check the antennas, the cables and each AP's power_dbm.")
        before = self._mobility.moving
        self._mobility.observe(self._log.period, channels)
        isolated = self._planner.can_isolate_users
        outcome = (
            "and gets slots of its own" if isolated else "but this algorithm cannot give it slots of its own"
        )
        for name in sorted(self._mobility.moving - before):
            self._log.event("moving", f"user {name} is moving, {outcome}")
        for name in sorted(before - self._mobility.moving):
            self._log.event("still", f"user {name} is still, and shares slots again")
        return _Sounding(self._log.period, channels)

    def _learn_from(self, delivery: Delivery, sounding: _Sounding) -> None:
        self._mobility.missed_shares = delivery.missed_shares
        rate = float(delivery.delivered_rates.sum())
        if sounding.first_delivered_rate is None:
            sounding.first_delivered_rate = rate
        if rate < (1 - RATE_FALL) * sounding.first_delivered_rate:
            sounding.outdated_by = "the delivered rate fell"
        elif delivery.needs_sounding:
            sounding.outdated_by = "the pilots showed a change"
        if delivery.needs_calibration:
            self._calibrated = False
