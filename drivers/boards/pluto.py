"""The ADALM-PLUTO, with one channel (1r1t) or two (2r2t)."""

import re
from collections.abc import Iterator

from drivers.boards.ad9361 import Ad9361
from drivers.boards.connection import BoardConnection, Range
from drivers.boards.gates import Gate
from drivers.boards.tdd import TDD_DEVICE, GridGate, TddEngine, TriggeredGridGate
from drivers.errors import SettingsError
from drivers.radio import RadioSettings

_INTERFACE_CLOCK_LIMIT_HZ = 61.44e6  # The CMOS interface takes one clock for each channel's sample.
_FIRST_FIRMWARE_WITH_GATE = (0, 39)  # 0.38 has a TDD engine, which does not gate the start of a buffer.


class Pluto(Ad9361):
    title = "Pluto"

    @classmethod
    def recognises(cls, connection: BoardConnection) -> bool:
        return super().recognises(connection) and "pluto" in connection.facts.get("hw_model", "").lower()

    def pyadi_class(self) -> str:
        return "ad9361" if self.antennas == 2 else "Pluto"

    def sample_rate_range_hz(self) -> Range:
        listed = super().sample_rate_range_hz()
        return Range(listed.low, min(listed.high, _INTERFACE_CLOCK_LIMIT_HZ / self.antennas))

    def check_antennas(self, mend: str = "") -> None:
        if self.antennas == 1:
            mend = (
                ", or put a rev C or D Pluto in 2r2t mode: over ssh, run "
                "`fw_setenv attr_name compatible; fw_setenv attr_val ad9361; fw_setenv compatible ad9361; "
                "fw_setenv mode 2r2t; reboot`"
            )
        super().check_antennas(mend)

    def check_sync(self, settings: RadioSettings) -> None:
        if settings.sync == "free":
            return
        version = re.search(r"(\d+)\.(\d+)", self.connection.facts.get("fw_version", ""))
        is_old = version is not None and (int(version[1]), int(version[2])) < _FIRST_FIRMWARE_WITH_GATE
        if is_old or not self.connection.has(TDD_DEVICE):
            raise SettingsError(
                f"sync: {settings.sync} needs the TDD engine of a rev C or D Pluto with firmware 0.39 or "
                f"later, and this one has {self.firmware}. Update its firmware, or write sync: free"
            )

    def leftovers(self, settings: RadioSettings) -> Iterator[str]:
        yield from super().leftovers(settings)
        if self.connection.has(TDD_DEVICE) and TddEngine(self.connection).device.number("enable"):
            yield f"{TDD_DEVICE} is enabled, so it may hold up every capture and transmission"

    def limitations(self, settings: RadioSettings) -> Iterator[str]:
        yield from super().limitations(settings)
        if self.antennas == 2 and settings.sync != "free":
            yield (
                "in 2r2t mode, each push restarts the DAC's clock divider, and may start a sample late. "
                "Measure how often with `testbed check-board`; a Pluto in 1r1t mode has no such divider"
            )

    def make_gate(self, settings: RadioSettings) -> Gate:
        frame_clocks = settings.frame_samples * self.antennas
        if settings.sync == "shared-clock":
            return GridGate(TddEngine(self.connection), frame_clocks)
        if settings.sync == "triggered":
            return TriggeredGridGate(self.connection, TddEngine(self.connection), frame_clocks)
        return Gate()

    def open_gates(self) -> None:
        if self.connection.has(TDD_DEVICE):
            TddEngine(self.connection).open_gates()
