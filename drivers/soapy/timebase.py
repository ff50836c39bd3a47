"""Time in samples: on the radio's clock if its streams take timestamps, and otherwise on the host's."""

import time
from fractions import Fraction

from drivers.errors import SettingsError
from drivers.radio import SyncLevel
from drivers.soapy.device import SoapyDevice

_TICK_PATIENCE_S = 0.1


class Timebase:
    def __init__(self, device: SoapyDevice, rate_hz: float, is_timed: bool) -> None:
        self.rate_hz = rate_hz
        self.is_timed = is_timed
        self._device = device
        # So many samples in so many nanoseconds. A float would lose samples at GPS times.
        self._samples, self._ns = (Fraction(rate_hz) / 10**9).as_integer_ratio()

    def now(self) -> int:
        now_ns = self._device.call("getHardwareTime", "") if self.is_timed else time.monotonic_ns()
        return self.sample_at(now_ns)

    def sample_at(self, time_ns: int) -> int:
        return (2 * time_ns * self._samples + self._ns) // (2 * self._ns)

    def time_ns(self, sample: int) -> int:
        return (2 * sample * self._ns + self._samples) // (2 * self._samples)

    def samples_in(self, seconds: float) -> int:
        return max(round(seconds * self.rate_hz), 1)


def check_timed_streams(device: SoapyDevice, antennas: int, sync: SyncLevel) -> bool:
    """Whether the radio can send a sample at a given time. If it cannot, any `sync` but free is refused."""
    cause = _why_untimed(device, antennas)
    if cause and sync != "free":
        raise SettingsError(
            f"sync: {sync} needs timed streams, which this {device.model} lacks: {cause}. Write sync: free"
        )
    return cause is None


def _why_untimed(device: SoapyDevice, antennas: int) -> str | None:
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
