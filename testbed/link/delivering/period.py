"""One period on the air: push each slot, capture it at its users, and correct the APs for the next."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from calibration.alignment import Links, best_listeners, link_delays
from calibration.arrays import Real
from calibration.frames import PILOT_AMPLITUDE, ApSchedule, common_scale, phase_aligned
from calibration.ofdm import FrameLayout, capture_samples
from calibration.receiver import receive_slot
from calibration.tracking import DriftTracker, pilot_response
from schedules import Channels, Schedule
from testbed.bench.model import BenchUser
from testbed.link.delivering.outcome import SyncErrors, UserTally
from testbed.link.layout import with_subbands
from testbed.link.medium import CLIPPING_PEAK, LiveMedium
from testbed.link.probing import amplitudes, rows_of
from testbed.link.realigning import compare, corrected, hear_again, references_of
from testbed.link.record import Calibration

_SLOTS_WHILE_SCHEDULING = 100
"""The drift that is expected between sounding and the first slot. A larger one is taken for a jump."""
_PILOT_SHARE = 8
"""One symbol in so many holds per-AP pilots."""
_PLAINLY_AUDIBLE_SNR = 1.0
_LEAST_SHARE = 0.01
"""Of the strongest AP's power, for another to be expected beside it."""


class Period:
    """After `play`, `tallies`, `sync` and `calibration` hold the outcome."""

    def __init__(
        self,
        medium: LiveMedium,
        calibration: Calibration,
        schedule: Schedule,
        channels: Channels,
        aps: Sequence[str],
        users: Sequence[BenchUser],
    ) -> None:
        """`aps` and `users` are the bench's for those of the schedule and of its `channels`."""
        self.calibration = calibration
        self.tallies = [UserTally() for _ in users]
        self.out_of_step: list[str] = []
        """APs whose probes can no longer be found where the calibration put them."""
        self._medium, self._schedule, self._users = medium, schedule, users
        self._layout = with_subbands(calibration.layout, schedule.precoders.shape[1])
        self._parts = _ap_schedules(calibration, self._layout, aps, schedule, channels)
        self._senders = list(self._parts)
        self._pilot_symbols = self._parts[self._senders[0]].pilot_symbols
        self._references = references_of(channels, users, aps, self._senders)
        self._snr = 10 ** (channels.link_snr_db()[:, [aps.index(name) for name in self._senders]] / 10)
        radios = [calibration.radios[name] for name in self._senders]
        self._tracker = DriftTracker(
            [radio.phase_jitter_rad for radio in radios], [radio.delay_jitter_samples for radio in radios]
        )
        self._evm = max(radio.evm for radio in radios)
        self._amplitudes = PILOT_AMPLITUDE * amplitudes(calibration, self._senders).repeat(
            calibration.antenna_counts(self._senders)
        )
        self.sync = SyncErrors(self._senders if self._pilot_symbols else [])

    def play(self, track: bool) -> None:
        track = track and self._pilot_symbols > 0
        fleet = self._medium.fleet
        fleet.load(self._parts)
        if track:
            self._catch_up()
        for slot, index in enumerate(self._schedule.slot_table.tolist()):
            self._medium.progress("slots", slot, self._schedule.slots)
            if index < 0:
                fleet.mute()
                continue
            fleet.play(index, {name: self.calibration.radios[name].correction for name in self._senders})
            links = self._receive(index)
            if track:
                self.sync.add(slot, *self._correct(links))

    def _catch_up(self) -> None:
        """Cancel what drifted since the sounding, before the first slot pays for it."""
        rows = best_listeners(self._snr)
        heard = dict(
            hear_again(self._medium, self.calibration, self._senders, [self._references[n] for n in rows])
        )
        links = [compare(self.calibration, self._senders, *pair) for pair in heard.items()]
        self._correct(links, _SLOTS_WHILE_SCHEDULING)

        firsts = self.calibration.first_antennas(self._senders)
        due, missing = np.zeros((2, len(firsts)))
        for row in rows:
            if (response := heard.get(self._references[row])) is not None:
                is_due = self._snr[row] > max(_PLAINLY_AUDIBLE_SNR, self._snr[row].max() * _LEAST_SHARE)
                due += is_due
                missing += is_due & (link_delays(self._layout, response, firsts)[1] == 0)
        # When two APs part, each is missed by the users who lock on to the other.
        self.out_of_step = [self._senders[ap] for ap in np.flatnonzero(missing > due / 3)]

    def _correct(self, links: Sequence[Links], slots: int = 1) -> tuple[Real, Real]:
        phases_rad, delays = self._tracker.errors(links, slots)
        by_antenna = phases_rad.repeat(self.calibration.antenna_counts(self._senders))
        self.calibration = corrected(self.calibration, self._senders, by_antenna, delays)
        return phases_rad, delays

    def _receive(self, index: int) -> list[Links]:
        """Score the set's users. Returns what they heard of the APs' pilots."""
        stream_user, precoders = self._schedule.stream_user[index], self._schedule.precoders[index]
        is_sent = precoders.any(axis=(0, 1)) & (stream_user >= 0)
        on_radio = defaultdict(list)
        for user in np.unique(stream_user[is_sent]).tolist():
            on_radio[self._users[user].radio].append(user)
        links = []
        for radio, capture in self._medium.listen(list(on_radio), capture_samples(self._layout)):
            samples = self.calibration.radios[radio].clean(capture.samples)
            for user in on_radio[radio]:
                streams = np.flatnonzero(is_sent & (stream_user == user)).tolist()
                reception = receive_slot(
                    self._layout,
                    samples[rows_of(self._users[user])],
                    streams,
                    self._pilot_symbols,
                    self.calibration.offset(self._serving_ap(index, streams), radio),
                    self.calibration.carrier,
                )
                self.tallies[user].add(index, streams, reception, clipped=capture.peak >= CLIPPING_PEAK)
                if reception and self._pilot_symbols:
                    reference = self._references[user]
                    floor = self.calibration.radios[radio].noise_mw[reference.rows]
                    response = pilot_response(
                        self._layout,
                        reception.received,
                        self._pilot_symbols,
                        self._amplitudes,
                        floor,
                        self._evm,
                    )
                    links.append(compare(self.calibration, self._senders, reference, response))
        return links

    def _serving_ap(self, index: int, streams: Sequence[int]) -> str:
        """The one whose carrier the user must follow."""
        if self._pilot_symbols:
            return self._senders[0]
        return max(
            self._senders, key=lambda name: abs(self._parts[name].precoders[index][..., streams]).sum()
        )


def _ap_schedules(
    calibration: Calibration, layout: FrameLayout, aps: Sequence[str], schedule: Schedule, channels: Channels
) -> dict[str, ApSchedule]:
    """`aps` are the schedule's. Those that nobody hears get no part."""
    precoders = phase_aligned(schedule.precoders, schedule.stream_user, channels.h).astype(np.complex64)
    columns = calibration.spans(aps)
    senders = [name for name in aps if name in calibration.heard_aps]
    has_pilots = calibration.joint_transmission and len(senders) > 1
    parts = {
        name: ApSchedule(
            layout,
            np.ascontiguousarray(precoders[:, :, columns[name]]),
            calibration.radios[name].limit_dbm,
            first_antenna=span.start,
            total_antennas=int(calibration.antenna_counts(senders).sum()),
            pilot_symbols=layout.symbols // _PILOT_SHARE if has_pilots else 0,
        )
        for name, span in calibration.spans(senders).items()
    }
    scale = np.float32(common_scale(parts, np.flatnonzero(schedule.slot_counts).tolist()))
    return {name: replace(part, precoders=part.precoders * scale) for name, part in parts.items()}
