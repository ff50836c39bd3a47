"""One period on the air: push its slots, capture them, and keep APs and precoders up to date in between."""

from collections.abc import Sequence
from functools import partial

import numpy as np

import schedules
from calibration.arrays import Real
from calibration.receiver import score_slot
from calibration.sequences import stream_grid
from schedules import Schedule
from testbed.bench.model import BenchUser
from testbed.link.delivering.following import ChannelFollower
from testbed.link.delivering.listening import HeardPush, Listeners
from testbed.link.delivering.outcome import Pace, SyncErrors, UserTally
from testbed.link.delivering.pushing import PushedSlot, Pusher
from testbed.link.delivering.syncing import ApSync
from testbed.link.medium import LiveMedium
from testbed.link.packets.carrier import PILOT_SPACING, PacketCarrier
from testbed.link.packets.goodput import PacketTally
from testbed.link.realigning import hear_again
from testbed.link.record import Calibration

_PUSHES_WHILE_SCHEDULING = 100
"""The drift that is expected between sounding and the first slot. A larger one is taken for a jump."""
_SHORTFALL_TO_PROBE = 0.03
_PUSHES_BETWEEN_PROBES = 2


class Period:
    """After `play`, the public attributes hold the outcome."""

    def __init__(
        self,
        medium: LiveMedium,
        calibration: Calibration,
        schedule: Schedule,
        sounded_at_s: float | None,
        aps: Sequence[str],
        users: Sequence[BenchUser],
        carrier: PacketCarrier | None,
    ) -> None:
        """`aps` and `users` are the bench's for those of the schedule, which has its channels."""
        assert schedule.channels is not None
        self._medium, self._clock, self._users, self._carrier = medium, medium.fleet.clock, users, carrier
        self._pusher = pusher = Pusher(medium, calibration, aps, schedule)
        self._listeners = Listeners(medium, calibration, pusher, users, PILOT_SPACING if carrier else 2)
        self._sync = ApSync(calibration, pusher.senders, medium.mishaps)
        self._snr = 10 ** (schedule.channels.link_snr_db()[:, list(map(aps.index, pusher.senders))] / 10)
        self._bursts = [calibration.radios[user.radio].bursts for user in users]
        self._plan, self._has_news = schedule, False
        self._lead_s = 0.0
        """From the start of a refresh to the capture of its push."""
        self.follower = ChannelFollower(
            pusher.layout, schedule.channels, sounded_at_s, users, aps, pusher.senders
        )
        self.tallies = [UserTally() for _ in users]
        self.predicted_rates = np.zeros(len(users))
        """Each slot's part is predicted before it is pushed."""
        self.sync = SyncErrors(pusher.senders if pusher.are_in_step and len(pusher.senders) > 1 else [])
        self.pace = Pace(schedule.slots, pusher.slots_per_push)
        self.out_of_step: list[str] = []
        """APs whose probes can no longer be found where the calibration put them."""
        self.packets = [PacketTally() for _ in users]
        self._use(schedule)

    @property
    def airtime_samples(self) -> int:
        """Of every slot, idle or not, and of the probes in the buffers."""
        probes = self.pace.pushes if self._pusher.frames > 1 else 0
        return (self.pace.slots + probes) * self._pusher.layout.frame_samples

    @property
    def calibration(self) -> Calibration:
        return self._sync.calibration

    def play(self, track: bool) -> None:
        pusher, began_s = self._pusher, self._clock.now_s()
        track = track and pusher.are_in_step
        if not self._carrier:
            pusher.load()
        if track:
            self._catch_up()
        table = self._schedule.slot_table.tolist()
        numbers = [number for number, index in enumerate(table) if index >= 0 or pusher.frames == 1]
        wait, patience, falls_short = 0, _PUSHES_BETWEEN_PROBES, False
        for first in range(0, len(numbers), pusher.slots_per_push):
            self._medium.progress("slots", numbers[first], len(table))
            if table[numbers[first]] < 0:
                self._medium.fleet.mute()
                continue
            if track and pusher.frames == 1 and falls_short and wait >= patience:
                self._probe()
                # While probes find no motion, the shortfall has another cause.
                wait, patience = 0, _PUSHES_BETWEEN_PROBES if self.follower.is_moving else 2 * patience
            falls_short, wait = self._send(numbers[first:][: pusher.slots_per_push], track), wait + 1
        self.pace.period_s = self._clock.now_s() - began_s
        self.pace.retakes, self.pace.repushes = self._listeners.retakes, self._sync.repushes

    def _catch_up(self) -> None:
        """Cancel what drifted since the sounding, before the first slot pays for it."""
        heard = self._probe(_PUSHES_WHILE_SCHEDULING)
        if self.sync.aps:
            self.out_of_step = self._sync.out_of_step(heard.responses, self._snr)
        if self.follower.has_changed and not self.out_of_step:
            self._probe()

    def _probe(self, steps: int = 1) -> HeardPush:
        references = self.follower.references
        user_of = {reference: user for user, reference in enumerate(references)}

        def push() -> HeardPush:
            began_s = self._clock.now_s()
            pairs = hear_again(self._medium, self.calibration, self._pusher.senders, references)
            heard = HeardPush(responses={user_of[reference]: response for reference, response in pairs})
            self._lead_s = self._lead_s or self._clock.now_s() - began_s
            return heard

        heard, *errors = self._sync.push_in_step(push, references, steps)
        self._observe(heard, *errors)
        self.pace.probes += 1
        return heard

    def _observe(self, heard: HeardPush, phases_rad: Real, delays_samples: Real) -> None:
        self.follower.observe(heard.responses, self._medium.captured_at_s, phases_rad, delays_samples)
        self._has_news = True

    def _send(self, numbers: Sequence[int], track: bool) -> bool:
        """Push and score these slots. Says whether they fell short of their prediction."""
        began_s, pusher, carrier = self._clock.now_s(), self._pusher, self._carrier
        if self._has_news and self.follower.is_moving:
            self._refresh(began_s + self._lead_s)
        if carrier and not self.pace.pushes:
            duties = [each.duty for each in self._bursts]
            names = [user.name for user in self._users]
            carrier.begin(pusher.layout, pusher.pilot_symbols, self._schedule, names, duties)
            self.packets = carrier.tallies
        indices = self._schedule.slot_table[list(numbers)].tolist()
        slots = [
            PushedSlot(number, index, carrier.fill(number, index) if carrier else None)
            for number, index in zip(numbers, indices, strict=True)
        ]
        push = partial(self._push, slots, began_s)
        if track:
            heard, phases_rad, delays = self._sync.push_in_step(push, self.follower.references)
            if self.sync.aps:
                self.sync.add(numbers[0], *(self._sync.jump + np.array([phases_rad, delays])))
            if pusher.frames > 1:
                self._observe(heard, phases_rad, delays)
        else:
            heard = push()
        self.pace.pushes += 1
        if (measured_at_s := self.follower.measured_at_s) is not None and heard.slots:
            radio = self._users[heard.slots[0].user].radio
            self.pace.channel_ages_s += [self._medium.captured_at_s[radio] - measured_at_s] * len(slots)
        predicted = self._expected[indices].sum(axis=0)
        self.predicted_rates += predicted / self._schedule.slots
        return self._score(heard) < (1 - _SHORTFALL_TO_PROBE) * float(predicted.sum())

    def _push(self, slots: Sequence[PushedSlot], began_s: float) -> HeardPush:
        self._pusher.push(self.calibration, slots)
        heard = self._listeners.listen(self._schedule, slots, self.follower.references)
        lead_s = max(self._medium.captured_at_s.values()) - began_s
        # A push that had to be repeated says little of the next.
        self._lead_s = min(lead_s, 1.5 * self._lead_s) if self._lead_s else lead_s
        return heard

    def _score(self, heard: HeardPush) -> float:
        layout, total = self._pusher.layout, 0.0
        for each in heard.slots:
            reception, symbols = None, each.slot.symbols
            if each.equalised:
                symbols = stream_grid(layout, max(each.streams) + 1) if symbols is None else symbols
                reception = score_slot(layout, each.equalised, symbols[..., each.streams])
                total += reception.rate
            self.tallies[each.user].add(each.slot.set_index, each.streams, reception, each.is_clipped)
            if self._carrier:
                self._carrier.receive(each.slot.number, each.user, each.streams, each.equalised)
        return total

    def _refresh(self, arrival_s: float) -> None:
        # Always from the plan, so that a stream which one poor prediction silenced comes back.
        self._use(schedules.refresh(self._plan, self.follower.predict(arrival_s)))
        self._pusher.use(self._schedule)
        if self._carrier and self.pace.pushes:
            self._carrier.replan(self._schedule)
        self._clock.spend("refresh")
        self._has_news = False
        self.pace.refreshes += 1

    def _use(self, schedule: Schedule) -> None:
        self._schedule = schedule
        self._expected = schedule.rates if schedule.expected_rates is None else schedule.expected_rates
        if any(each.duty for each in self._bursts):
            streams = (schedule.stream_user[..., None] == np.arange(len(self._users))).sum(axis=1)
            sinr = 2 ** (self._expected / np.maximum(streams, 1)) - 1
            shares = [each.rate_share(sinr[:, user]) for user, each in enumerate(self._bursts)]
            self._expected = self._expected * np.transpose(shares)
