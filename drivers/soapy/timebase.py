"""Time in samples: on the radio's clock if its streams take timestamps, and otherwise on the host's."""

import time
from fractions import Fraction

from drivers.soapy.device import Device

_TICK_PATIENCE_S = 0.1


class Timebase:
    def __init__(self, device: Device, rate_hz: float, is_timed: bool) -> None:
        self.rate_hz = rate_hz
        self.is_timed = is_timed
        self._device = device
        self._samples_per_ns = Fraction(rate_hz) / 10**9  # A float would lose samples at GPS times.

    def now(self) -> int:
        now_ns = self._device.call("getHardwareTime", "") if self.is_timed else time.monotonic_ns()
        return self.sample_at(now_ns)

    def sample_at(self, time_ns: int) -> int:
        return round(time_ns * self._samples_per_ns)

    def time_ns(self, sample: int) -> int:
        return round(sample / self._samples_per_ns)

    def samples_in(self, seconds: float) -> int:
        return max(round(seconds * self.rate_hz), 1)


def why_untimed(device: Device, antennas: int) -> str | None:
    """Why the radio cannot send a sample at a given time. None if it can."""
    if not device.call("hasHardwareTime", ""):
        return "it has no hardware clock"
    if device.module == "bladeRF" and antennas > 1:
        return "its module ignores timestamps on two channels"
    first_ns, deadline_s = device.call("getHardwareTime", ""), time.monotonic() + _TICK_PATIENCE_S
    while True:
        is_overdue = time.monotonic() > deadline_s
        if device.call("getHardwareTime", "") != first_ns:
            return None
        if is_overdue:
            return "its clock runs only while it receives"  # A LimeSDR.
        time.sleep(0.005)
