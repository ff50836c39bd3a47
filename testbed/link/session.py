"""A bench's radios from tuning to delivery: calibrate, sound, and play a schedule."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from drivers.errors import SettingsError
from drivers.radio import RadioSettings
from schedules import Channels, Progress, Schedule, no_progress
from schedules.support.checks import listed
from testbed.bench.model import Bench, BenchRadio, BenchUser
from testbed.errors import BenchError, InputError
from testbed.fleet.protocol import Fleet
from testbed.link import calibrating
from testbed.link.buffering import choose_buffer_frames
from testbed.link.calibrating.chains import measure_reciprocity
from testbed.link.compatibility import (
    check_calibration,
    check_channels_fit,
    check_schedule_fits,
    match_names,
    needs_joint_transmission,
    warn_of_twins,
)
from testbed.link.delivering.outcome import Delivery, likely_causes, users_who_fell_short
from testbed.link.delivering.period import Period
from testbed.link.diagnosis import Fault, diagnose
from testbed.link.layout import choose_layout
from testbed.link.medium import LiveMedium
from testbed.link.packets.carrier import PacketCarrier
from testbed.link.packets.goodput import PeriodGoodput
from testbed.link.realigning import realign, references_of
from testbed.link.record import Calibration
from testbed.link.sounding import channel_change
from testbed.link.sounding.live import sound_live

logger = logging.getLogger(__name__)

_CHANGED_BEYOND_REPAIR = 0.1


class LinkSession:
    """Each method tunes and calibrates first if that is still to do, and leaves every radio muted."""

    def __init__(self, bench: Bench, fleet: Fleet, progress: Progress | None = None) -> None:
        self.bench = bench
        self.calibration: Calibration | None = None
        """Tracking keeps its phases and delays up to date."""
        self.medium = LiveMedium(fleet, progress or no_progress)
        self._fleet = fleet
        self._layout = choose_layout(bench)
        self._is_configured = self._has_sized_buffers = False
        self._sounding: tuple[Channels, float] | None = None
        """The latest, and when it was captured."""
        self._period_began_s = fleet.clock.now_s()
        self._carrier = PacketCarrier() if bench.schedule.coded else None
        self._warned_of: set[str] = set()

    @property
    def aps(self) -> list[BenchRadio]:
        present = self._fleet.present
        return [ap for ap in self.bench.aps if ap.name in present]

    @property
    def users(self) -> list[BenchUser]:
        present = self._fleet.present
        return [user for user in self.bench.users if user.radio in present]

    @property
    def simulated(self) -> bool:
        return any(info.simulated for info in self._fleet.present.values())

    @property
    def joint_transmission(self) -> bool:
        """Whether the APs passed the re-push test."""
        return self.calibration is not None and self.calibration.joint_transmission

    @property
    def joint_transmission_note(self) -> str | None:
        return self.calibration.joint_transmission_note if self.calibration else None

    @property
    def calibration_is_stale(self) -> bool:
        return (
            self.calibration is None
            or self.calibration.age_s > self.bench.sounding.calibration_max_age_s
            or not self._fleet.present.keys() <= self.calibration.radios.keys()
        )

    def configure(self) -> None:
        """Tune the radios, which loses their phases and timing. After a loss, the next call does nothing."""
        if self._is_configured:
            return
        self._is_configured = True
        self._tune(buffer_frames=1)
        warn_of_twins(self._fleet.present)

    def _tune(self, buffer_frames: int) -> None:
        bench, self.medium.buffer_frames = self.bench, buffer_frames
        band = (bench.center_frequency_hz, bench.sample_rate_hz, buffer_frames * self._layout.frame_samples)
        self._fleet.configure(
            {ap.name: RadioSettings(*band, ap.power_dbm, bench.sync) for ap in bench.aps}
            | {radio.name: RadioSettings(*band, radio.power_dbm) for radio in bench.user_radios}
        )

    def _size_buffers(self) -> None:
        """Once, as it retunes the radios. One that did not state its limit may still refuse."""
        if self._has_sized_buffers:
            return
        with self._muted_after():
            frames = choose_buffer_frames(self.bench, self._fleet, self._layout)
        self._has_sized_buffers = True
        while frames != self.medium.buffer_frames:
            try:
                return self._tune(frames)
            except SettingsError:
                if frames == 1:
                    raise
                frames = frames // 2 if frames >= 6 else 1

    def calibrate(self, stored: Calibration | None = None, *, reciprocity: bool | None = None) -> Calibration:
        """Measure the radios and put the APs in step.

        Args:
            stored: an earlier calibration, which supplies what outlasts a retune. It is checked first.
            reciprocity: whether users transmit to measure it. By default, only if sounding needs it.
        """
        self.configure()
        if stored is not None:
            check_calibration(stored, self.bench, self._fleet.present)
        self._size_buffers()
        if reciprocity is None:
            reciprocity = stored is None and self.bench.sounding.method == "reciprocity"
        self.calibration = None
        with self._muted_after():
            calibration = calibrating.calibrate(self.medium, self.bench, self._layout, stored)
            if reciprocity:
                calibration = measure_reciprocity(self.medium, calibration)
        # Channels of one session keep their resolution, so that they can be compared.
        self._layout = replace(self._layout, subbands=calibration.layout.subbands)
        # Sounding absorbs the phases between APs. Left unturned, they give the channels between the ports.
        self.calibration = calibration.updated(
            {name: {"phase_rad": np.zeros(radio.antennas)} for name, radio in calibration.radios.items()}
        )
        self._period_began_s = self._fleet.clock.now_s()
        return calibration

    def sound(self, user_names: Sequence[str] | None = None, *, record_iq: Path | None = None) -> Channels:
        """The channels of these users, or of all who answer. `record_iq` is a folder for the captures."""
        calibration = self._calibrated()
        by_name = {user.name: user for user in self.bench.users}
        if unknown := [name for name in user_names or () if name not in by_name]:
            raise InputError(
                f"the bench has no user {listed(unknown)}. Choose among {listed(list(by_name))}."
            )
        users = self.users if user_names is None else [by_name[name] for name in user_names]
        self._require([user.radio for user in users])
        if not users or not calibration.heard_aps:
            raise BenchError("sounding needs a user, and an AP that some user hears. Try `testbed doctor`.")
        with self._muted_after():
            channels, self.calibration = sound_live(
                self.medium, calibration, users, self.bench.sounding.method, record_iq
            )
        self._sounding = channels, max(self.medium.captured_at_s.values())
        self._diagnose({})
        return channels

    def realign(self, channels: Channels) -> None:
        """After a retune, turn the APs to the phases and delays with which `channels` were measured."""
        check_channels_fit(self.bench, channels)
        calibration = self._calibrated()
        aps, users = self._radios_for(channels.ap_names, channels.user_names)
        changes = []
        with self._muted_after():
            for group in calibration.only(aps).groups:
                references = references_of(channels, users, aps, group)
                calibration, change = realign(self.medium, calibration, group, references)
                changes.append(change)
        self.calibration = calibration
        if changes and np.median(changes) > _CHANGED_BEYOND_REPAIR:
            logger.warning(
                "The channels differ from those of the schedule by %.0f%% of their power. "
                "Sound and schedule again, or expect less than was predicted.",
                100 * np.median(changes),
            )

    def deliver(
        self, schedule: Schedule, *, track: bool = True, carrier: PacketCarrier | None = None
    ) -> Delivery:
        """Play every slot once, and measure it.

        Args:
            track: correct the APs' drift, repeat pushes that slip, and refresh precoders as channels move.
            carrier: what fills the slots with packets. A bench with `coded` set has one of its own.
        """
        carrier = carrier or self._carrier
        check_schedule_fits(self.bench, schedule, "the schedule")
        calibration = self._calibrated()
        aps, users = self._radios_for(schedule.ap_names, schedule.user_names)
        if not self.joint_transmission and needs_joint_transmission(
            schedule, match_names(aps, self.bench.aps, "AP")
        ):
            raise BenchError(f"the schedule needs joint transmission. {self.joint_transmission_note}")
        if not set(aps) & set(calibration.heard_aps):
            raise BenchError("no user hears any AP of the schedule. Check the antennas and the cables.")
        names = tuple(user.name for user in users)
        sounded = schedule.channels or self.sound(names)
        latest, sounded_at_s = self._sounding or (None, None)
        if latest is None or not np.array_equal(latest.h, sounded.h):
            sounded_at_s = None
        playable = schedule if schedule.channels else _with_channels(schedule, sounded)
        with self._muted_after():
            period = Period(self.medium, self._calibrated(), playable, sounded_at_s, aps, users, carrier)
            period.play(track)
        self.calibration = period.calibration
        if period.out_of_step:
            logger.warning("AP %s has fallen out of step, and needs calibrating.", listed(period.out_of_step))
        delivery = Delivery(
            schedule,
            names,
            period.tallies,
            period.sync,
            {},
            bool(period.out_of_step),
            self.simulated,
            period.predicted_rates,
            period.pace,
            self._diagnose(
                {names[user]: time_s for user, time_s in period.follower.coherence_times_s.items()}
            ),
            missed_shares={names[user]: share for user, share in period.follower.missed_shares.items()},
        )
        if short := users_who_fell_short(delivery):
            change = channel_change(sounded.replace(user_names=names, ap_names=aps), self.sound(short))
            delivery = replace(delivery, causes=likely_causes(delivery, change))
            self._sounding = None if sounded_at_s is None else (sounded, sounded_at_s)
        began_s, self._period_began_s = self._period_began_s, self._fleet.clock.now_s()
        if carrier is None:
            return delivery
        airtime_s = period.airtime_samples / self.bench.sample_rate_hz
        return replace(
            delivery, goodput=PeriodGoodput(airtime_s, self._period_began_s - began_s, period.packets)
        )

    def _diagnose(self, coherence_times_s: dict[str, float]) -> tuple[Fault, ...]:
        faults = diagnose(self._calibrated(), self.medium.mishaps, coherence_times_s)
        for fault in faults:
            if fault.kind not in self._warned_of:
                self._warned_of.add(fault.kind)
                logger.warning("%s %s", fault.message, fault.mend)
        return faults

    def _calibrated(self) -> Calibration:
        """The calibration of the radios that still answer."""
        calibration = self.calibration or self.calibrate()
        present = self._fleet.present
        return calibration.only([name for name in calibration.radios if name in present])

    def _radios_for(
        self, ap_names: Sequence[str], user_names: Sequence[str]
    ) -> tuple[list[str], list[BenchUser]]:
        aps = [ap.name for ap in match_names(ap_names, self.bench.aps, "AP")]
        users = match_names(user_names, self.bench.users, "user")
        self._require([*aps, *(user.radio for user in users)])
        return aps, users

    def _require(self, radios: Sequence[str]) -> None:
        usable = self._calibrated().radios
        if missing := [name for name in radios if name not in usable]:
            raise BenchError(f"radio {listed(missing)} does not answer, or came after the calibration.")

    @contextmanager
    def _muted_after(self) -> Iterator[None]:
        try:
            yield
        finally:
            self._fleet.mute()


def _with_channels(schedule: Schedule, channels: Channels) -> Schedule:
    """For another program's schedule, whose subbands and receive antennas need not be those sounded."""
    subbands, rx = schedule.precoders.shape[1], schedule.combiners.shape[3]
    nearest = (2 * np.arange(subbands) + 1) * channels.subbands // (2 * subbands)
    profile_db = channels.noise_profile_db
    fitted = channels.replace(
        h=channels.h[nearest],
        noise_profile_db=None if profile_db is None else profile_db[nearest],
        user_names=schedule.user_names,
    )
    combiners = (
        schedule.combiners
        if rx == channels.rx
        else np.zeros((*schedule.combiners.shape[:3], channels.rx), complex)
    )
    return replace(schedule, channels=fitted, combiners=combiners)
