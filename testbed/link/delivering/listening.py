"""What the users make of one push. A capture that lost samples is taken again; one under a burst is not."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from calibration.arrays import Complex
from calibration.buffers import find_first_frame, frame_window, is_in_window, probes_through
from calibration.estimation import Response, estimate_probes
from calibration.frames import PILOT_AMPLITUDE
from calibration.interference import peak_apart_from_bursts
from calibration.ofdm import capture_samples
from calibration.receiver import EqualisedSlot, equalise_slot
from calibration.tracking import pilot_response, with_measured_noise
from drivers.radio import Capture
from schedules import Schedule
from testbed.bench.model import BenchUser
from testbed.link.delivering.pushing import PushedSlot, Pusher
from testbed.link.medium import CLIPPING_PEAK, LiveMedium
from testbed.link.probing import amplitudes, rows_of
from testbed.link.realigning import Reference
from testbed.link.record import Calibration

MOST_RETAKES = 3
_SEARCH_BINS = 4


@dataclass(frozen=True, eq=False)
class HeardSlot:
    slot: PushedSlot
    user: int
    streams: list[int]
    equalised: EqualisedSlot | None
    """None if its pilots were not heard."""
    is_clipped: bool


@dataclass
class HeardPush:
    slots: list[HeardSlot] = field(default_factory=list)
    responses: dict[int, Response] = field(default_factory=dict)
    """What each user heard of the APs' probes, or of their pilots."""
    has_lost_samples: bool = False
    is_unplaced: bool = False
    """The buffer's first frame was not found, so that nobody can tell which slot is which."""


def streams_by_user(schedule: Schedule, set_index: int) -> dict[int, list[int]]:
    stream_user, streams = schedule.stream_user[set_index], defaultdict(list)
    for stream in np.flatnonzero(
        schedule.precoders[set_index].any(axis=(0, 1)) & (stream_user >= 0)
    ).tolist():
        streams[int(stream_user[stream])].append(stream)
    return dict(streams)


class Listeners:
    """The receivers of a schedule's users."""

    def __init__(
        self,
        medium: LiveMedium,
        calibration: Calibration,
        pusher: Pusher,
        users: Sequence[BenchUser],
        pilot_spacing: int,
    ) -> None:
        self.retakes = 0
        self._medium, self._calibration, self._pusher, self._users = medium, calibration, pusher, users
        self._pilot_spacing = pilot_spacing
        senders = pusher.senders
        self._amplitudes = amplitudes(calibration, senders).repeat(calibration.antenna_counts(senders))
        self._evm = max(calibration.radios[name].evm for name in senders)

    def listen(
        self, schedule: Schedule, slots: Sequence[PushedSlot], references: Sequence[Reference]
    ) -> HeardPush:
        """The slots' users capture. Probes in the buffer are for all users to hear."""
        frames, layout = self._pusher.frames, self._pusher.layout
        streams = {slot: streams_by_user(schedule, slot.set_index) for slot in slots}
        on_radio = defaultdict(list)
        for user in range(len(self._users)) if frames > 1 else streams[slots[0]]:
            if frames == 1 or references[user].h.any():
                on_radio[self._users[user].radio].append(user)
        count = capture_samples(layout, frames + (frames > 1))
        takes: defaultdict[str, list[HeardPush]] = defaultdict(list)
        waiting = list(on_radio)
        for attempt in range(MOST_RETAKES + 1):
            self.retakes += len(waiting) if attempt else 0
            for radio, capture in self._medium.listen(waiting, count):
                takes[radio].append(self._receive(radio, capture, on_radio[radio], streams, references))
            waiting = [n for n in waiting if takes[n][-1].has_lost_samples or takes[n][-1].is_unplaced]

        heard, mishaps = HeardPush(), self._medium.mishaps
        for radio, own in takes.items():
            heard.slots += own[-1].slots
            heard.responses |= own[-1].responses
            # What no retake cures is no loss of samples, but something like a channel that fades at once.
            if radio not in waiting:
                mishaps.captures += len(own)
                mishaps.lossy_captures.update(radio for take in own if take.has_lost_samples)
        return heard

    def _receive(
        self,
        radio: str,
        capture: Capture,
        users: Sequence[int],
        streams: dict[PushedSlot, dict[int, list[int]]],
        references: Sequence[Reference],
    ) -> HeardPush:
        calibration, pusher, layout = self._calibration, self._pusher, self._pusher.layout
        samples, heard, start = calibration.radios[radio].clean(capture.samples), HeardPush(), None
        if pusher.frames > 1:
            start = self._hear_probes(radio, samples, users, references, heard)
            heard.is_unplaced = start is None
        for number, (slot, by_user) in enumerate(streams.items(), start=1):
            window = slice(None) if start is None else frame_window(layout, pusher.frames, start, number)
            for user in filter(by_user.__contains__, users):
                equalised = None
                if not heard.is_unplaced:
                    equalised = equalise_slot(
                        layout,
                        samples[rows_of(self._users[user]), window],
                        by_user[user],
                        pusher.pilot_symbols,
                        calibration.offset(pusher.serving_ap(slot.set_index, by_user[user]), radio),
                        calibration.carrier,
                        pilot_spacing=self._pilot_spacing,
                    )
                if equalised and start is not None and not is_in_window(layout, equalised.start_samples):
                    equalised, heard.has_lost_samples = None, True
                if equalised:
                    heard.has_lost_samples |= equalised.has_lost_samples
                    if pusher.pilot_symbols:
                        heard.responses[user] = self._pilot_response(user, equalised)
                heard.slots.append(HeardSlot(slot, user, by_user[user], equalised, _clips(capture, window)))
        return heard

    def _hear_probes(
        self,
        radio: str,
        samples: Complex,
        users: Sequence[int],
        references: Sequence[Reference],
        heard: HeardPush,
    ) -> int | None:
        """Fill in the users' responses. Returns where the buffer begins in the capture."""
        calibration, layout, frames = self._calibration, self._pusher.layout, self._pusher.frames
        strongest = max(users, key=lambda user: float(abs(references[user].h).sum()))
        found = find_first_frame(
            samples[references[strongest].rows],
            probes_through(layout, references[strongest].h * self._amplitudes),
            frames,
            calibration.offset(self._pusher.senders[0], radio),
            _SEARCH_BINS,
        )
        if found is None:
            return None
        probes = samples[:, frame_window(layout, frames, found.start_samples, 0)]
        estimate = estimate_probes(
            layout, probes, len(self._amplitudes), found.frequency, calibration.carrier
        )
        if estimate:
            heard.has_lost_samples = estimate.has_lost_samples
            response = estimate.response.per_amplitude(self._amplitudes)
            heard.responses |= {user: response.rows(references[user].rows) for user in users}
        return found.start_samples

    def _pilot_response(self, user: int, slot: EqualisedSlot) -> Response:
        radio = self._calibration.radios[self._users[user].radio]
        response = pilot_response(
            self._pusher.layout,
            slot.received,
            self._pusher.pilot_symbols,
            PILOT_AMPLITUDE * self._amplitudes,
            radio.noise_mw[rows_of(self._users[user])],
            self._evm,
        )
        return with_measured_noise(response) if radio.burst_duty or slot.is_hit.any() else response


def _clips(capture: Capture, window: slice) -> bool:
    """Whether the bench's own signal does. Others' bursts may clip at any gain."""
    if capture.peak < CLIPPING_PEAK:
        return False
    own = capture.samples[:, window]
    peak, overall = (max(abs(each.real).max(), abs(each.imag).max()) for each in (own, capture.samples))
    # A DC offset leaves the rails at slightly different levels.
    return peak_apart_from_bursts(own, float(capture.peak * peak / overall)) >= 0.95 * CLIPPING_PEAK
