"""The Fleet protocol in this process, without nodes: quick for tests and benchmarks on simulated radios."""

from collections.abc import Collection, Mapping
from contextlib import suppress

from calibration.frames import ApSchedule, Correction, make_frame
from drivers.errors import RadioError
from drivers.radio import Capture, Radio, RadioInfo, RadioSettings, Samples
from drivers.registry import open_radio
from testbed.bench.model import Bench
from testbed.fleet.checksum import program_digest, schedule_checksum
from testbed.simulation.clock import Clock


class LocalFleet:
    """It has no watchdog, and a radio's failure is raised as it is. See `Fleet` for the methods."""

    def __init__(self, bench: Bench, air_address: str, clock: Clock) -> None:
        self.clock = clock
        self.present: dict[str, RadioInfo] = {}
        self.lost: dict[str, str] = {}
        self.radios: dict[str, Radio] = {}
        self._specs = {radio.name: radio.spec(air_address) for radio in bench.radios}
        self._triggered: list[str] = []
        self._programs: Mapping[str, ApSchedule] = {}
        self._transmitting: set[str] = set()

    def configure(self, settings: Mapping[str, RadioSettings]) -> None:
        for name, wanted in settings.items():
            if name not in self.radios:
                self.radios[name] = open_radio(self._specs[name])
            self.present[name] = self.radios[name].configure(wanted)
        self._triggered = [name for name, wanted in settings.items() if wanted.sync == "triggered"]

    def set_receive_gains(self, gains_db: Mapping[str, float]) -> dict[str, float]:
        return {name: self.radios[name].set_receive_gain(gain_db) for name, gain_db in gains_db.items()}

    def transmit(self, frames: Mapping[str, Samples]) -> None:
        for name in self._transmitting - frames.keys():
            self.radios[name].mute()
        self._transmitting = set(frames)
        for name, frame in frames.items():
            self.radios[name].transmit(frame)
        if self._transmitting.intersection(self._triggered):
            self.radios[self._triggered[0]].trigger()

    def load(self, programs: Mapping[str, ApSchedule]) -> str:
        self.mute()
        self._programs = programs
        return schedule_checksum({name: program_digest(program) for name, program in programs.items()})

    def play(self, set_index: int, corrections: Mapping[str, Correction]) -> None:
        self.transmit(
            {name: make_frame(self._programs[name], set_index, c) for name, c in corrections.items()}
        )

    def receive(self, names: Collection[str], count: int) -> dict[str, Capture]:
        return {name: self.radios[name].receive(count) for name in names}

    def mute(self) -> None:
        while self._transmitting:
            with suppress(RadioError):
                self.radios[self._transmitting.pop()].mute()

    def readmit(self) -> list[str]:
        return []

    def close(self) -> None:
        while self.radios:
            self.radios.popitem()[1].close()
