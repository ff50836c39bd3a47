"""The Fleet protocol: all the radios of a bench, driven together, wherever they are attached."""

from collections.abc import Collection, Mapping
from typing import Protocol

from calibration.frames import ApSchedule, Correction
from drivers.radio import Capture, RadioInfo, RadioSettings, Samples
from testbed.simulation.clock import Clock


class Fleet(Protocol):
    """Radios by name. A call returns when every radio has done its part, or raises RadiosLostError."""

    clock: Clock

    @property
    def present(self) -> Mapping[str, RadioInfo]:
        """The radios that are configured and answering."""

    def configure(self, settings: Mapping[str, RadioSettings]) -> None:
        """Open and tune these radios, and remember the settings for `readmit`."""

    def set_receive_gains(self, gains_db: Mapping[str, float]) -> dict[str, float]:
        """Set manual gains, and return those that the radios took."""

    def transmit(self, frames: Mapping[str, Samples]) -> None:
        """Have these radios repeat their frames and mute all others. Fires the trigger, if there is one."""

    def load(self, programs: Mapping[str, ApSchedule]) -> str:
        """Hand each AP its part of a schedule. Returns the checksum that all of them acknowledged."""

    def play(self, set_index: int, corrections: Mapping[str, Correction]) -> None:
        """As `transmit`, with the frames that the APs in `corrections` make from their loaded programs."""

    def receive(self, names: Collection[str], count: int) -> dict[str, Capture]:
        """Capture `count` samples on each of these radios."""

    def mute(self) -> None:
        """Silence every radio that can be reached. Never raises."""

    def readmit(self) -> list[str]:
        """Configure lost radios that answer again, and return their names. They need calibrating anew."""
