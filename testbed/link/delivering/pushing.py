"""Putting a schedule's slots on the air: one at a time, or many in a buffer behind a frame of probes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from calibration.arrays import Complex
from calibration.buffers import padded
from calibration.frames import (
    ApSchedule,
    common_scale,
    finish_frame,
    phase_aligned,
    probe_waveform,
    slot_waveforms,
)
from schedules import Schedule
from testbed.link.layout import with_subbands
from testbed.link.medium import LiveMedium
from testbed.link.record import Calibration

_PILOT_SHARE = 8
"""One symbol in so many holds per-AP pilots."""


@dataclass(frozen=True, eq=False)
class PushedSlot:
    number: int
    set_index: int
    symbols: Complex | None = None
    """[symbols, subcarriers, streams] of pilots and packets. None is the known QPSK."""


class Pusher:
    """`aps` are the bench's for those of the schedule. Those that nobody hears stay silent."""

    def __init__(
        self, medium: LiveMedium, calibration: Calibration, aps: Sequence[str], schedule: Schedule
    ) -> None:
        self.layout = with_subbands(calibration.layout, schedule.precoders.shape[1])
        self.senders = [name for name in aps if name in calibration.heard_aps]
        self.are_in_step = calibration.joint_transmission or len(self.senders) == 1
        self.frames = medium.buffer_frames if self.are_in_step else 1
        """Different frames in one push."""
        has_pilots = self.are_in_step and len(self.senders) > 1 and self.frames == 1
        self.pilot_symbols = self.layout.symbols // _PILOT_SHARE if has_pilots else 0
        self._medium, self._calibration, self._aps = medium, calibration, aps
        self.use(schedule)

    @property
    def slots_per_push(self) -> int:
        return max(self.frames - 1, 1)

    def use(self, schedule: Schedule) -> None:
        """Send these precoders from now on."""
        assert schedule.channels is not None
        calibration = self._calibration
        precoders = phase_aligned(schedule.precoders, schedule.stream_user, schedule.channels.h)
        columns = calibration.spans(self._aps)
        parts = {
            name: ApSchedule(
                self.layout,
                np.ascontiguousarray(precoders[:, :, columns[name]], np.complex64),
                calibration.radios[name].limit_dbm,
                first_antenna=span.start,
                total_antennas=int(calibration.antenna_counts(self.senders).sum()),
                pilot_symbols=self.pilot_symbols,
            )
            for name, span in calibration.spans(self.senders).items()
        }
        scale = np.float32(common_scale(parts, np.flatnonzero(schedule.slot_counts).tolist()))
        self._parts = {name: replace(part, precoders=part.precoders * scale) for name, part in parts.items()}
        self._is_loaded = False

    def load(self) -> None:
        """Single frames of the known payload are made by the nodes, which spares the network the samples."""
        if self._medium.buffer_frames == 1 and not self._is_loaded:
            self._medium.fleet.load(self._parts)
            self._is_loaded = True

    def push(self, calibration: Calibration, slots: Sequence[PushedSlot]) -> None:
        corrections = {name: calibration.radios[name].correction for name in self.senders}
        if self._medium.buffer_frames == 1 and slots[0].symbols is None:
            self.load()
            return self._medium.fleet.play(slots[0].set_index, corrections)
        parts, delays = list(self._parts.values()), [each.delay_samples for each in corrections.values()]
        rows = [slot_waveforms(parts, slot.set_index, delays, slot.symbols) for slot in slots]
        if self.frames > 1:
            rows.insert(0, list(map(probe_waveform, parts, delays)))
        length = self.frames * self.layout.frame_samples
        buffers = {
            name: finish_frame(padded(np.hstack(frames), length), corrections[name], part.power_dbm)
            for name, part, frames in zip(self.senders, parts, zip(*rows, strict=True), strict=True)
        }
        self._medium.transmit(buffers, self.frames)

    def serving_ap(self, set_index: int, streams: Sequence[int]) -> str:
        """The one whose carrier the user must follow."""
        if self.are_in_step:
            return self.senders[0]
        return max(self.senders, key=lambda ap: abs(self._parts[ap].precoders[set_index][..., streams]).sum())
