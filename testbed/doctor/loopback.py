"""A radio whose transmitters are cabled to its own receivers, driven through the Radio protocol alone."""

import statistics
from collections import Counter
from dataclasses import replace

import numpy as np

from calibration.loopback import CAPTURE_SAMPLES, HeardBurst, burst_frame, measure_burst
from drivers.radio import Capture, Radio, RadioInfo, RadioSettings

_HEADROOM_DB = 2.0
_ATTEMPTS = 4


class CabledRadio:
    """Each antenna sends a burst of its own. There are two such frames, to tell a stale capture by."""

    def __init__(self, radio: Radio, antennas: int, settings: RadioSettings) -> None:
        self.radio, self.antennas, self.settings = radio, antennas, settings
        self.captures: Counter[str] = Counter()
        """How many were `whole`, `broken` and `stale`."""
        self.period_samples: int | None = None
        """Once it is known, a capture that shows another has lost samples, and is taken again."""
        self.sent_dbm = self.peak = 0.0
        """Each antenna's power during its burst, and the peak of the last capture."""
        self._frame = 0
        self._power_dbm = 0.0

    def configure(self, power_dbm: float) -> RadioInfo:
        self._power_dbm = power_dbm
        return self.radio.configure(replace(self.settings, power_dbm=power_dbm))

    def push(self, under_db: float = 0.0) -> None:
        """The other frame than last time."""
        self._frame = 1 - self._frame
        self.sent_dbm = self._power_dbm - _HEADROOM_DB - under_db - 10 * np.log10(self.antennas)
        power_mw = 10 ** (self.sent_dbm / 10)
        self.radio.transmit(np.stack([burst_frame(self._burst(n), power_mw) for n in range(self.antennas)]))

    def start(self) -> None:
        if self.settings.sync == "triggered":
            self.radio.trigger()

    def play(self, under_db: float = 0.0) -> None:
        self.push(under_db)
        self.start()

    def capture(self) -> Capture:
        return self.radio.receive(CAPTURE_SAMPLES)

    def find(self, capture: Capture, sender: int, receiver: int) -> HeardBurst:
        return measure_burst(capture.samples[receiver], self._burst(sender))

    def hear(self) -> list[HeardBurst]:
        """Each antenna's own burst."""
        for _ in range(_ATTEMPTS):
            capture = self.capture()
            self.peak = capture.peak
            bursts = [self.find(capture, antenna, antenna) for antenna in range(self.antennas)]
            if self.period_samples is None:
                break
            if bursts[0].is_present and bursts[0].period_samples == self.period_samples:
                self.captures["whole"] += 1
                break
            is_stale = measure_burst(capture.samples[0], self._burst(0) ^ 1).is_present
            self.captures["stale" if is_stale else "broken"] += 1
        return bursts

    def gains_db(self) -> list[float]:
        """What each antenna hears over what it is believed to send: the median of a few captures."""
        heard = zip(*(self.hear() for _ in range(3)), strict=True)
        powers_mw = [statistics.median(burst.power_mw for burst in bursts) for bursts in heard]
        return [10 * float(np.log10(power_mw + 1e-30)) - self.sent_dbm for power_mw in powers_mw]

    def _burst(self, antenna: int) -> int:
        return 2 * antenna + self._frame
