"""The reference clock and the PPS: choosing their inputs, and refusing a radio that lacks one."""

import time
from collections.abc import Callable

from drivers.errors import RadioError, SettingsError
from drivers.pps import missing_pps, wait_for_edge
from drivers.radio import RadioTime, SoapyOptions, SyncLevel
from drivers.soapy.device import SoapyDevice

LOCK_PATIENCE_S = 3.0

_OWN_SOURCES = ("internal", "none")
_EXTERNAL_SOURCES = ("external", "ref_in")  # The second is a bladeRF's.
_MEND_REFERENCE = "Check the 10 MHz cable to its REF IN, and that the reference is switched on"


class References:
    """A source is the bench file's, or else the uri's, or else external if `sync` needs one."""

    def __init__(self, device: SoapyDevice, options: SoapyOptions, sync: SyncLevel) -> None:
        self._device, self._sync = device, sync
        self._options = options
        self.clock_source: str | None = None
        self.time_source: str | None = None
        self._has_lock_sensor = "ref_locked" in device.texts("listSensors")

    @property
    def follows_pps(self) -> bool:
        """With `triggered`, an internal PPS counts too: an X310 can pass its own on to the others."""
        is_wanted = self._sync == "triggered" or self.time_source not in (None, *_OWN_SOURCES)
        return is_wanted and self._has_pps()

    @property
    def can_check_lock(self) -> bool:
        return self._has_lock_sensor and self.clock_source not in (None, *_OWN_SOURCES)

    @property
    def warnings(self) -> tuple[str, ...]:
        if self._has_lock_sensor or self.clock_source in (None, *_OWN_SOURCES):
            return ()
        return (f"it cannot tell whether it is locked to its reference clock. {_MEND_REFERENCE}",)

    def lock_to_reference(self) -> None:
        self.clock_source = self._choose("clock_source", "listClockSources", needed=self._sync != "free")
        if self.clock_source is None:
            return
        try:
            self._device.call("setClockSource", self.clock_source)
        except RadioError as error:  # An X310 waits for the lock here, and throws without it.
            raise SettingsError(f"{self._unlocked()} ({error.__cause__}). {_MEND_REFERENCE}") from error
        if not wait_for_lock(self._is_locked):
            raise SettingsError(f"{self._unlocked()}. {_MEND_REFERENCE}")

    def select_pps(self) -> None:
        needed = self._sync == "triggered"
        if needed and not self._has_pps():
            raise SettingsError(
                f"sync: triggered needs a PPS input, and this {self._device.model} has none. "
                "Write sync: shared-clock or free"
            )
        self.time_source = self._choose("time_source", "listTimeSources", needed)
        if self.time_source is not None:
            self._device.call("setTimeSource", self.time_source)

    def check_pps(self) -> None:
        if self.follows_pps and not wait_for_edge(self.read_time):
            raise SettingsError(missing_pps(f"its {self.time_source} time source"))

    def check_still_locked(self) -> None:
        if not self._is_locked():
            raise RadioError(f"it lost the lock to its {self.clock_source} reference. {_MEND_REFERENCE}")

    def read_time(self) -> RadioTime:
        last_pps_ns = self._device.call("getHardwareTime", "PPS")
        return RadioTime(self._device.call("getHardwareTime", ""), last_pps_ns)

    def _choose(self, key: str, listing: str, needed: bool) -> str | None:
        stated: str | None = getattr(self._options, key) or self._device.arguments.get(key)
        if stated is None and not needed:
            return None
        sources = self._device.texts(listing)
        wanted = _EXTERNAL_SOURCES if stated is None else (stated.lower(),)
        source = next((each for each in sources if each.lower() in wanted), None)
        if source is None:
            lacks = f"{key} is {stated}" if stated else f"sync: {self._sync} needs an external {key}"
            raise SettingsError(
                f"{lacks}, but this {self._device.model} has {', '.join(sources) or 'no choice of one'}. "
                f"Write one that it has as {key}, or leave {key} out and write sync: free"
            )
        return source

    def _has_pps(self) -> bool:
        return bool(self._device.call("hasHardwareTime", "PPS"))

    def _is_locked(self) -> bool:
        return not self.can_check_lock or is_true(self._device.text("readSensor", "ref_locked"))

    def _unlocked(self) -> str:
        return f"it does not lock to its {self.clock_source} reference clock"


def is_true(sensor_value: str) -> bool:
    return sensor_value.lower() in ("true", "1", "locked")


def wait_for_lock(is_locked: Callable[[], bool]) -> bool:
    deadline_s = time.monotonic() + LOCK_PATIENCE_S
    while True:
        is_overdue = time.monotonic() > deadline_s
        if (locked := is_locked()) or is_overdue:
            return locked
        time.sleep(0.02)
