"""What only a real radio can show: whether it does what its driver assumes. It transmits, into a cable."""

import math
import statistics
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import pairwise

from calibration.arrays import decibels
from calibration.loopback import FRAME_SAMPLES, HeardBurst, varying_power_mw
from drivers.errors import RadioError, SettingsError
from drivers.radio import GridReceiver, Radio, RadioInfo, RadioSettings, RadioSpec, SyncLevel
from drivers.registry import open_radio
from testbed.doctor.finding import Finding
from testbed.doctor.loopback import CabledRadio
from testbed.errors import InputError

LEAST_ATTENUATOR_DB = 30.0
MOST_POWER_DBM = -20.0
"""Its peaks stay 10 dB under what damages an AD936x, even through a bare cable."""
PUSHES = 100
"""Enough to see, 99 times in 100, a push that is late one time in twenty."""

_POWER_STEPS_DB = (0.0, 5.0, 10.0)
_RECEIVE_STEPS_DB = (3.0, 10.0, 20.0)
_LEAST_LOSS_DB = 20.0
_QUIET_PEAK = 0.04
_SCALE_TOLERANCE_DB, _STEP_TOLERANCE_DB = 4.0, 1.5
_LEAST_SIGNAL_TO_ERROR_DB = 20.0
_LEAST_MUTING_DB = 40.0
_TIMING_TOLERANCE_SAMPLES, _PHASE_TOLERANCE_DEG = 0.1, 10.0
_BEARABLE_LOSSES = 0.2
"""A run takes such captures again."""
_REPORT = "Report this table, with `testbed doctor --bundle`"


@dataclass(frozen=True)
class LoopbackSetup:
    spec: RadioSpec
    """Its antennas are those that are cabled."""
    center_frequency_hz: float
    sample_rate_hz: float
    syncs: Sequence[SyncLevel]
    """The first that the radio accepts is checked."""
    attenuator_db: float = LEAST_ATTENUATOR_DB
    power_dbm: float = MOST_POWER_DBM
    pushes: int = PUSHES


def check_board(setup: LoopbackSetup, progress: Callable[[str, int, int], None]) -> list[Finding]:
    """Raises RadioError if the radio cannot be opened or tuned. It is muted and closed in any case."""
    if not setup.attenuator_db >= LEAST_ATTENUATOR_DB:
        raise InputError(
            f"an attenuator of {setup.attenuator_db:g} dB is too small: a transmitter at full power, as "
            f"after a restart, would damage the receiver. Fit {LEAST_ATTENUATOR_DB:g} dB or more"
        )
    with closing(open_radio(setup.spec)) as radio:
        return list(_BoardCheck(radio, setup, progress).findings())


class _BoardCheck:
    """The power and the receive gain start at their lowest, and rise only once the attenuator is seen."""

    def __init__(self, radio: Radio, setup: LoopbackSetup, progress: Callable[[str, int, int], None]) -> None:
        self._setup, self._progress = setup, progress
        self._subject = f"radio {setup.spec.name}"
        self._quiet_dbm = min(setup.power_dbm, MOST_POWER_DBM) - _POWER_STEPS_DB[-1]
        self._why_free = "sync is free"
        self._cabled, self._info = self._tune(radio)
        self._gain_db = self._info.receive_gain_range_db[0]
        self._was_early = False

    def findings(self) -> Iterator[Finding]:
        yield from self._describe()
        checks: dict[str, Callable[[], Finding]] = {
            "loopback": self._loopback,
            "power scale": self._power_scale,
            "transmit gain steps": self._transmit_steps,
            "receive gain steps": self._receive_steps,
            "signal quality": self._quality,
            "muting": self._muting,
            "gated start": self._gated_start,
            "re-push timing": self._repush_timing,
            "re-push phase": self._repush_phase,
            "captures": self._captures,
        }
        stopped_by = None
        for number, (name, check) in enumerate(checks.items()):
            self._progress(name, number, len(checks))
            if stopped_by:
                yield Finding(self._subject, name, "skipped", f"{stopped_by} failed")
                continue
            try:
                finding = replace(check(), check=name)
            except RadioError as error:
                finding, stopped_by = Finding.of_error(self._subject, name, error), name
            if finding.status == "failed" and name == "loopback":
                stopped_by = name
            yield finding

    def _tune(self, radio: Radio) -> tuple[CabledRadio, RadioInfo]:
        setup, refusals = self._setup, []
        for sync in setup.syncs:
            settings = RadioSettings(
                setup.center_frequency_hz, setup.sample_rate_hz, FRAME_SAMPLES, sync=sync
            )
            cabled = CabledRadio(radio, setup.spec.antennas, settings)
            try:
                return cabled, cabled.configure(self._quiet_dbm)
            except SettingsError as refusal:
                refusals.append(refusal)
                self._why_free = Finding.of_error(self._subject, "", refusals[0]).detail
        raise refusals[-1]

    def _describe(self) -> Iterator[Finding]:
        info = self._info
        yield Finding(
            self._subject,
            "tuning",
            "ok",
            f"{info.model}{' (emulated)' * info.simulated}, {self._cabled.antennas} antenna(s), "
            f"{info.center_frequency_hz / 1e6:.10g} MHz, {info.sample_rate_hz / 1e6:.10g} MS/s, "
            f"sync: {self._cabled.settings.sync}",
        )
        for warning in info.warnings:
            yield Finding.of_warning(self._subject, "tuning", warning)

    def _loopback(self) -> Finding:
        cabled, highest_db = self._cabled, self._info.receive_gain_range_db[1]
        self._gain_db = cabled.radio.set_receive_gain(self._gain_db)
        cabled.push()
        before_start = cabled.capture()
        cabled.start()
        for _ in range(math.ceil((highest_db - self._gain_db) / 10)):
            if cabled.capture().peak > _QUIET_PEAK:
                break
            self._gain_db = cabled.radio.set_receive_gain(min(self._gain_db + 10, highest_db))
        self._was_early = cabled.find(before_start, 0, 0).is_present
        heard = [cabled.hear() for _ in range(5)]
        for antenna, bursts in enumerate(zip(*heard, strict=True)):
            if not any(burst.is_present for burst in bursts):
                return self._unheard(antenna)
        cabled.period_samples = statistics.mode(bursts[0].period_samples for bursts in heard)
        self._quiet_gains_db = cabled.gains_db()
        losses = _listed((-gain_db for gain_db in self._quiet_gains_db), ".1f")
        return self._verdict(
            max(self._quiet_gains_db) < -_LEAST_LOSS_DB and cabled.peak < 1,
            f"heard through {losses} dB{', and clipped' * (cabled.peak >= 1)}",
            f"Too loud to go on safely. Check that {self._setup.attenuator_db:g} dB is in each cable",
        )

    def _unheard(self, antenna: int) -> Finding:
        cabled, capture, number = self._cabled, self._cabled.capture(), antenna + 1
        mirrored = replace(capture, samples=capture.samples.conj())
        if cabled.find(mirrored, antenna, antenna).is_present:
            return self._verdict(False, f"RX{number} hears a mirrored spectrum: I and Q are swapped", _REPORT)
        for sender in range(cabled.antennas):
            if cabled.find(capture, sender, antenna).is_present:
                return self._verdict(False, f"RX{number} hears TX{sender + 1}", "Uncross the cables")
        mend = f"Cable TX{number} to RX{number}, or give --antennas the number that are cabled"
        if cabled.settings.sync != "free":
            mend += ". If it is cabled, try --sync free: the gate may never open"
        return self._verdict(False, f"RX{number} does not hear TX{number}", mend)

    def _power_scale(self) -> Finding:
        errors_db = [gain_db + self._setup.attenuator_db for gain_db in self._quiet_gains_db]
        return self._verdict(
            _worst(errors_db) <= _SCALE_TOLERANCE_DB,
            f"{_listed(errors_db, '+.1f')} dB from nominal (limit {_SCALE_TOLERANCE_DB:g})",
            "Check --attenuator. If it is right, power_dbm or the channels' levels are off by as much: "
            "measure TX with a power meter",
        )

    def _transmit_steps(self) -> Finding:
        """Leaves the radio at its loudest, for the checks that follow."""
        errors_db: list[float] = []
        for step_db, under_db in [*((step_db, 0.0) for step_db in _POWER_STEPS_DB[1:]), (None, 10.0)]:
            if step_db is not None:
                self._cabled.configure(self._quiet_dbm + step_db)
                self._cabled.radio.set_receive_gain(self._gain_db)
            self._cabled.play(under_db)
            errors_db.append(_largest_change(self._quiet_gains_db, self._cabled.gains_db()))
        self._cabled.play()
        return self._verdict(
            _worst(errors_db) <= _STEP_TOLERANCE_DB,
            f"{_listed(errors_db[:-1], '+.1f')} dB off at {_listed(_POWER_STEPS_DB[1:], '+g')} dB, and "
            f"{errors_db[-1]:+.1f} with samples 10 dB smaller (limit {_STEP_TOLERANCE_DB:g})",
            f"The gain does not follow, or the receiver's is automatic. {_REPORT}",
        )

    def _receive_steps(self) -> Finding:
        cabled, (lowest_db, highest_db) = self._cabled, self._info.receive_gain_range_db
        wanted_db = [self._gain_db - step_db for step_db in (-3.0, *_RECEIVE_STEPS_DB)]
        before_db, errors_db = cabled.gains_db(), {}
        for gain_db in (each for each in wanted_db if lowest_db <= each <= highest_db):
            taken_db = cabled.radio.set_receive_gain(gain_db)
            errors_db[taken_db] = _largest_change(before_db, cabled.gains_db())
        cabled.radio.set_receive_gain(self._gain_db)
        if not errors_db:
            return self._skipped("the receiver has one gain")
        return self._verdict(
            _worst(errors_db.values()) <= _STEP_TOLERANCE_DB,
            f"{_listed(errors_db.values(), '+.1f')} dB off at gains of {_listed(errors_db, 'g')} dB, "
            f"against {self._gain_db:g} (limit {_STEP_TOLERANCE_DB:g})",
            f"Channels' levels will depend on the receive gain. {_REPORT}",
        )

    def _quality(self) -> Finding:
        heard = zip(*(self._cabled.hear() for _ in range(3)), strict=True)
        ratios_db = [statistics.median(map(_signal_to_error_db, bursts)) for bursts in heard]
        return self._verdict(
            min(ratios_db) >= _LEAST_SIGNAL_TO_ERROR_DB,
            f"{_listed(ratios_db, '.0f')} dB over noise and distortion (least {_LEAST_SIGNAL_TO_ERROR_DB:g})",
            "Tighten the connectors, and use no more than 50 dB of attenuator. Rates are capped by this",
        )

    def _muting(self) -> Finding:
        """What is left may be the receiver's own noise, which is there during a burst too."""
        cabled = self._cabled
        bursts = cabled.hear()
        cabled.radio.mute()
        cabled.capture()  # Whether a capture is stale is another check.
        captures = [cabled.capture() for _ in range(3)]
        depths_db, is_silent = [], True
        for antenna, burst in enumerate(bursts):
            left_mw = min(varying_power_mw(capture.samples[antenna]) for capture in captures)
            depths_db.append(decibels(burst.power_mw) - decibels(left_mw))
            is_silent &= depths_db[-1] >= _LEAST_MUTING_DB or left_mw <= 4 * burst.error_mw
            is_silent &= not cabled.find(captures[-1], antenna, antenna).is_present
        cabled.play()
        return self._verdict(
            is_silent,
            f"{'only noise' if is_silent else 'a signal'} is left, {_listed(depths_db, '.0f')} dB down",
            f"Keep this radio off antennas. {_REPORT}",
        )

    def _gated_start(self) -> Finding:
        """A gated buffer is shorter than its frame, so one that does not wait comes round too soon."""
        period, sync = self._cabled.period_samples, self._cabled.settings.sync
        mend = f"Write sync: free for now. {_REPORT}"
        if period != FRAME_SAMPLES:
            return self._verdict(False, f"a frame of {FRAME_SAMPLES} samples repeats every {period}", mend)
        if sync == "free":
            return self._skipped(self._why_free)
        if sync == "triggered" and not self._info.follows_pps:
            detail = f"{'heard' if self._was_early else 'silent'} before the trigger"
            return self._verdict(not self._was_early, detail, mend)
        return self._verdict(True, f"the frame repeats every {period} samples")

    def _repush_timing(self) -> Finding:
        cabled, radio = self._cabled, self._cabled.radio
        is_on_grid, why_not = False, "its captures cannot start on its time grid"
        if cabled.settings.sync == "free":
            why_not = self._why_free
        elif isinstance(radio, GridReceiver):
            is_on_grid = radio.capture_on_grid()
            cabled.play()
            unpushed = [cabled.hear()[0].start_samples for _ in range(12)]
            is_on_grid &= sum(map(_is_shifted, _shifts(unpushed))) <= len(unpushed) // 6
        push_s = self._repush(is_on_grid)
        if not is_on_grid:
            mend = "" if cabled.settings.sync == "free" else "`testbed calibrate` measures it with two radios"
            return self._skipped(why_not, mend)
        shifts = _shifts([burst.start_samples for bursts in self._pushed for burst in bursts[:1]])
        moved = sum(map(_is_shifted, shifts))
        return self._verdict(
            not moved,
            f"{moved} of {len(shifts)} pushes moved, by at most {_worst(shifts):.2f} samples; "
            f"a push takes {1e3 * push_s:.0f} ms",
            "Such pushes spoil joint transmission, and are repeated if the pilots show them. "
            f"On a Pluto in 2r2t mode, try 1r1t. {_REPORT}",
        )

    def _repush(self, is_on_grid: bool) -> float:
        """Every other push follows a mute. Returns the time that one takes."""
        cabled, times_s = self._cabled, []
        self._unpushed = [cabled.hear() for _ in range(8)]
        self._pushed: list[list[HeardBurst]] = []
        for number in range(self._setup.pushes):
            self._progress("re-push timing", number, self._setup.pushes)
            if number % 2:
                cabled.radio.mute()
            began_s = time.monotonic()
            cabled.play()
            times_s.append(time.monotonic() - began_s)
            heard = [cabled.hear()]
            if is_on_grid and self._pushed and _has_moved(self._pushed[-1], heard[0]):
                heard += [cabled.hear() for _ in range(2)]  # or the capture lost its start
            self._pushed.append(sorted(heard, key=lambda bursts: bursts[0].start_samples)[len(heard) // 2])
        return statistics.median(times_s)

    def _repush_phase(self) -> Finding:
        if (drift_deg := statistics.median(_phase_steps_deg(self._unpushed))) > _PHASE_TOLERANCE_DEG / 2:
            return self._skipped(
                f"even without a push, the phase moves {drift_deg:.0f} degrees between captures",
                "TX and RX are not on one frequency. `testbed calibrate` measures it with two radios",
            )
        worst_deg = max(_phase_steps_deg(self._pushed))
        return self._verdict(
            worst_deg <= _PHASE_TOLERANCE_DEG,
            f"moves at most {worst_deg:.1f} degrees over a push or a mute (limit {_PHASE_TOLERANCE_DEG:g})",
            f"Precoders will not outlast their sounding. {_REPORT}",
        )

    def _captures(self) -> Finding:
        counts = self._cabled.captures
        finding = self._verdict(
            counts["whole"] == counts.total(),
            f"of {counts.total()}, {counts['stale']} were stale and {counts['broken']} had lost samples",
            _REPORT if counts["stale"] else "Lower the sample rate, or try another USB port or cable",
        )
        is_bearable = not counts["stale"] and 0 < counts["broken"] <= _BEARABLE_LOSSES * counts.total()
        return replace(finding, status="warning") if is_bearable else finding

    def _verdict(self, holds: bool, detail: str, mend: str = "") -> Finding:
        return Finding(self._subject, "", "ok" if holds else "failed", detail, "" if holds else mend)

    def _skipped(self, detail: str, mend: str = "") -> Finding:
        return Finding(self._subject, "", "skipped", detail, mend)


def _listed(values: Iterable[float], form: str) -> str:
    return ", ".join(format(round(value, 1) + 0.0, form) for value in values)


def _worst(values: Iterable[float]) -> float:
    return max(map(abs, values))


def _largest_change(before: Sequence[float], after: Sequence[float]) -> float:
    return max((new - old for old, new in zip(before, after, strict=True)), key=abs)


def _signal_to_error_db(burst: HeardBurst) -> float:
    return decibels(burst.power_mw / burst.error_mw)


def _shifts(starts_samples: Sequence[float]) -> list[float]:
    """From the usual start."""
    offsets = [math.remainder(start - starts_samples[0], FRAME_SAMPLES) for start in starts_samples]
    usual = statistics.median_low(offsets)
    return [offset - usual for offset in offsets]


def _is_shifted(shift_samples: float) -> bool:
    return abs(shift_samples) > _TIMING_TOLERANCE_SAMPLES


def _has_moved(before: list[HeardBurst], after: list[HeardBurst]) -> bool:
    return _is_shifted(math.remainder(after[0].start_samples - before[0].start_samples, FRAME_SAMPLES))


def _phase_steps_deg(heard: Sequence[list[HeardBurst]]) -> list[float]:
    return [
        abs(math.degrees(math.remainder(new.phase_rad - old.phase_rad, math.tau)))
        for before, after in pairwise(heard)
        for old, new in zip(before, after, strict=True)
    ]
