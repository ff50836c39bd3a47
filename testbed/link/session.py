"""A bench's radios from tuning to delivery: calibrate, sound, and play a schedule."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from drivers.radio import RadioSettings
from schedules import Channels, Progress, Schedule, no_progress
from schedules.support.checks import listed
from testbed.bench.model import Bench, BenchRadio, BenchUser
from testbed.errors import BenchError, InputError
from testbed.fleet.protocol import Fleet
from testbed.link import calibrating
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
from testbed.link.layout import choose_layout
from testbed.link.medium import LiveMedium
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
        self._is_configured = False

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
        bench, self._is_configured = self.bench, True
        band = (bench.center_frequency_hz, bench.sample_rate_hz, self._layout.frame_samples)
        self._fleet.configure(
            {ap.name: RadioSettings(*band, ap.power_dbm, bench.sync) for ap in bench.aps}
            | {radio.name: RadioSettings(*band, radio.power_dbm) for radio in bench.user_radios}
        )
        warn_of_twins(self._fleet.present)

    def calibrate(self, stored: Calibration | None = None, *, reciprocity: bool | None = None) -> Calibration:
        """Measure the radios and put the APs in step.

        Args:
            stored: an earlier calibration, which supplies what outlasts a retune. It is checked first.
            reciprocity: whether users transmit to measure it. By default, only if sounding needs it.
        """
        self.configure()
        if stored is not None:
            check_calibration(stored, self.bench, self._fleet.present)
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

    def deliver(self, schedule: Schedule, *, track: bool = True) -> Delivery:
        """Play every slot once, and measure it. Without `track`, the APs' drift goes uncorrected."""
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
        if schedule.channels is None:
            channels = self.sound(names)
        else:
            channels = schedule.channels.replace(user_names=names, ap_names=aps)
        with self._muted_after():
            period = Period(self.medium, self._calibrated(), schedule, channels, aps, users)
            period.play(track)
        self.calibration = period.calibration
        if period.out_of_step:
            logger.warning("AP %s has fallen out of step, and needs calibrating.", listed(period.out_of_step))
        delivery = Delivery(
            schedule, names, period.tallies, period.sync, {}, bool(period.out_of_step), self.simulated
        )
        if short := users_who_fell_short(delivery):
            change = channel_change(channels, self.sound(short))
            return replace(delivery, causes=likely_causes(delivery, change))
        return delivery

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
