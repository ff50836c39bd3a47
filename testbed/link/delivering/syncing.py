"""Keeping the APs in step through a period: a push that slipped is repeated, and drift is cancelled."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from calibration.alignment import Links, best_listeners, combine_delays, link_delays
from calibration.arrays import Real
from calibration.estimation import Response
from calibration.tracking import DriftTracker
from testbed.link.delivering.listening import HeardPush
from testbed.link.mishaps import Mishaps
from testbed.link.realigning import Reference, compare, corrected
from testbed.link.record import Calibration
from testbed.link.slips import DELAY_LIMIT_SAMPLES

_MOST_PUSHES = 10
_ALIKE_FOR_A_JUMP = 3
"""So many pushes in a row that are late alike are no slip: the AP has moved for good."""
_JITTER_SIGMAS = 5.0
_WHOLE_SLIP_SAMPLES = 0.5
_PLAINLY_AUDIBLE_SNR = 1.0
_LEAST_SHARE = 0.01
"""Of the strongest AP's power, for another to be expected beside it."""


class ApSync:
    """`calibration` always holds the corrections for the next push."""

    def __init__(self, calibration: Calibration, senders: Sequence[str], mishaps: Mishaps) -> None:
        self.calibration = calibration
        self.repushes = 0
        self.jump = np.zeros((2, len(senders)))
        """The phases and delays that had to be cancelled before the latest push was in step."""
        self._senders, self._mishaps = senders, mishaps
        radios = [calibration.radios[name] for name in senders]
        jitter_samples = [radio.delay_jitter_samples for radio in radios]
        self._tracker = DriftTracker([radio.phase_jitter_rad for radio in radios], jitter_samples)
        self._limit_samples = DELAY_LIMIT_SAMPLES + _JITTER_SIGMAS * max(jitter_samples)

    def push_in_step(
        self, push: Callable[[], HeardPush], references: Sequence[Reference], steps: int = 1
    ) -> tuple[HeardPush, Real, Real]:
        """The first push that does not slip, and the errors in phase and delay [APs] that it showed.

        They are cancelled for the next push. `steps` is the drift to expect, in pushes since the last.
        """
        slips: list[Real] = []
        self.jump, has_jumped = 0 * self.jump, False
        for attempt in range(_MOST_PUSHES):
            self.repushes += attempt > 0
            heard = push()
            links = [
                compare(self.calibration, self._senders, references[user], response)
                for user, response in heard.responses.items()
            ]
            if len(self._senders) < 2 or not links or has_jumped:
                break
            delays = combine_delays(links)
            reach = self._limit_samples + delays.noise_reach
            if (abs(delays.from_most) <= reach).all():
                self._mishaps.pushes += attempt + 1
                self._mishaps.late_pushes += sum(bool(np.ptp(slip) > _WHOLE_SLIP_SAMPLES) for slip in slips)
                break
            slips.append(delays.from_most)
            latest = np.array(slips[-_ALIKE_FOR_A_JUMP:])
            if len(latest) == _ALIKE_FOR_A_JUMP and (np.ptp(latest, axis=0) <= reach).all():
                self.jump, has_jumped = np.array(self._cancel(links, steps)), True
                links = []
        return heard, *self._cancel(links, steps)

    def out_of_step(self, responses: Mapping[int, Response], snr: Real) -> list[str]:
        """The APs whose probes are no longer where the calibration put them. `snr` is [users, APs]."""
        firsts = self.calibration.first_antennas(self._senders)
        due, missing = np.zeros((2, len(firsts)))
        for user in filter(responses.__contains__, best_listeners(snr).tolist()):
            is_due = snr[user] > max(_PLAINLY_AUDIBLE_SNR, snr[user].max() * _LEAST_SHARE)
            due += is_due
            missing += is_due & (link_delays(self.calibration.layout, responses[user], firsts)[1] == 0)
        # When two APs part, each is missed by the users who lock on to the other.
        return [name for name, is_out in zip(self._senders, missing > due / 3, strict=True) if is_out]

    def _cancel(self, links: Sequence[Links], steps: int) -> tuple[Real, Real]:
        phases_rad, delays = self._tracker.errors(links, steps)
        by_antenna = phases_rad.repeat(self.calibration.antenna_counts(self._senders))
        self.calibration = corrected(self.calibration, self._senders, by_antenna, delays)
        return phases_rad, delays
