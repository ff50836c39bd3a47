"""What differs from one model of board to the next. `radio.BoardRadio` does everything that does not."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

from drivers.boards.connection import EMULATED_ATTRIBUTE, Attributes, BoardConnection, Range
from drivers.boards.gates import Gate
from drivers.boards.leftovers import Changes, Requirement
from drivers.errors import RadioError, SettingsError
from drivers.radio import PEAK_BACKOFF_DB, RadioSettings, RadioSpec

MAX_BUFFER_BYTES = 16 * 2**20
"""The largest DMA block of ADI's kernels."""

BYTES_PER_SAMPLE = 4
LO_TOLERANCE_HZ = 20.0
_TEST_SIGNAL_TO_TRANSMITTER = "1"


@dataclass(frozen=True)
class Converters:
    """A transceiver's levels. The powers are nominal: boards are not calibrated."""

    dac_bits: int
    adc_bits: int
    transmit_full_scale_dbm: float
    """A full-scale tone at a gain of 0 dB."""
    receive_full_scale_dbm: float
    """The tone that fills the ADC at a gain of 0 dB."""
    lowest_transmit_gain_db: float
    transmit_gain_step_db: float
    receive_gain_step_db: float


@dataclass(frozen=True)
class Tuned:
    """What a board reads back after tuning."""

    center_frequency_hz: float
    sample_rate_hz: float
    interpolation: int = 1
    """The DAC's rate over the bench's."""
    decimation: int = 1
    """The ADC's rate over the bench's."""
    warnings: tuple[str, ...] = ()


class Hardware(ABC):
    """The controls of one board. Making this object, and the methods that only check, change nothing."""

    title: ClassVar[str]
    converters: ClassVar[Converters]
    chip_names: ClassVar[tuple[str, ...]]
    """Every transceiver that such a board may carry, the primary first."""
    adc_name: ClassVar[str]
    dac_names: ClassVar[tuple[str, ...]]
    """The DAC that takes buffers, and any other that has tone generators."""

    def __init__(self, connection: BoardConnection, spec: RadioSpec) -> None:
        self.connection = connection
        self.spec = spec
        self.chips = [connection.device(name) for name in self.chip_names if connection.has(name)]
        self.adc = connection.device(self.adc_name)
        self.dacs = [connection.device(name) for name in self.dac_names]
        self.antennas = min(self.adc.antennas, self.dacs[0].antennas)
        chains = [(self.chips[antenna // 2], f"voltage{antenna % 2}") for antenna in range(self.antennas)]
        self.transmitters: list[Attributes] = [chip.output(channel) for chip, channel in chains]
        self.receivers: list[Attributes] = [chip.input(channel) for chip, channel in chains]
        self.changes = Changes()

    @classmethod
    @abstractmethod
    def recognises(cls, connection: BoardConnection) -> bool:
        """Whether the board is of this model."""

    @abstractmethod
    def pyadi_class(self) -> str:
        """The name of the class in `adi` that streams all of the board's channels."""

    @abstractmethod
    def check_tuning(self, settings: RadioSettings) -> None:
        """Refuse a frequency or a rate outside the board's own ranges."""

    @abstractmethod
    def self_tests(self) -> Iterator[Requirement]:
        """The switches that put a chip's own signal in the place of the data."""

    def requirements(self, settings: RadioSettings) -> Iterator[Requirement]:
        """All else that changes what is sent or heard, but for gains, gates and what `tune` always sets."""
        for receiver in self.receivers:
            yield Requirement(receiver, "gain_control_mode", "manual")

    @abstractmethod
    def tune(self, pyadi: Any, settings: RadioSettings) -> Tuned:
        """Apply checked settings. The transmitter is powered up only if they state a power."""

    @abstractmethod
    def receive_gain_range_db(self) -> Range:
        """At the present frequency."""

    @abstractmethod
    def is_powered_up(self) -> bool:
        """Whether any transmitter is."""

    @abstractmethod
    def power_down(self) -> None:
        """Stop the carrier, which leaks even from a silent DAC. This loses its phase."""

    @property
    def model(self) -> str:
        return self.connection.facts.get("hw_model", self.title)

    @property
    def firmware(self) -> str:
        facts = self.connection.facts
        return facts.get("fw_version") or f"Linux {facts.get('local,kernel', 'of unknown version')}"

    @property
    def is_emulated(self) -> bool:
        return EMULATED_ATTRIBUTE in self.connection.facts

    def is_sending_tones(self) -> bool:
        """Some boards do from power-up, and any may after a program that was killed.

        The gain does not count: an ADRV9009's lowest is only 42 dB down, and its test tone overrides that.
        """
        generators = (generator for dac in self.dacs for generator in dac.outputs("altvoltage"))
        tests = (
            chip.debug.text_if_readable(name) for chip in self.chips for name in ("bist_tone", "bist_prbs")
        )
        return self.is_powered_up() and (
            _TEST_SIGNAL_TO_TRANSMITTER in tests
            or any(each.number("scale") and each.number("raw") for each in generators)
        )

    @property
    def transmit_memory_bytes(self) -> int:
        return MAX_BUFFER_BYTES

    def leftovers(self, settings: RadioSettings) -> Iterator[str]:
        """What another program has left that would spoil a run, were the driver not to set it right."""
        for requirement in (*self.self_tests(), *self.requirements(settings)):
            if requirement.harm and (found := requirement.unmet()) is not None:
                yield requirement.describe(found)

    def limitations(self, settings: RadioSettings) -> Iterator[str]:
        """What this board will do less than well with these settings, each with its mend."""
        return iter(())

    def check_mode(self, settings: RadioSettings) -> None:  # noqa: B027 (most chips have one mode)
        """Refuse a chip whose set-up, which only a restart changes, does not suit the settings."""

    def check_spec(self) -> None:
        if self.spec.profile is not None:
            raise SettingsError(f"only ADRV9009 boards take a profile, and this is a {self.title}. Remove it")

    def check_antennas(self, mend: str = "") -> None:
        if not 1 <= self.spec.antennas <= self.antennas:
            raise SettingsError(
                f"antennas is {self.spec.antennas}, but the board streams {self.antennas}. "
                f"Write antennas: {self.antennas}{mend}"
            )

    def check_sync(self, settings: RadioSettings) -> None:
        if settings.sync != "free":
            raise SettingsError(
                f"the {self.title}'s stock FPGA design cannot time the start of a transmission, which "
                f"sync: {settings.sync} needs. Write sync: free, or use Plutos or ZU11EGs as APs"
            )

    def check_power(self, power_dbm: float) -> None:
        most_dbm = self.converters.transmit_full_scale_dbm - PEAK_BACKOFF_DB
        if power_dbm > most_dbm:
            raise SettingsError(
                f"power_dbm is {power_dbm:g}, but the {self.title} gives at most {most_dbm:g} dBm with "
                f"{PEAK_BACKOFF_DB:g} dB left for OFDM peaks. Lower power_dbm"
            )

    def make_gate(self, settings: RadioSettings) -> Gate:
        return Gate()

    def open_gates(self) -> None:  # noqa: B027 (most boards have none)
        """Undo any gating of the DMAs, whoever set it up."""

    def transmit_gain_db(self, power_dbm: float) -> float:
        """The lowest gain that leaves room for peaks. The digital scale takes up the rest of a step."""
        levels = self.converters
        needed_db = power_dbm + PEAK_BACKOFF_DB - levels.transmit_full_scale_dbm
        steps = math.ceil(needed_db / levels.transmit_gain_step_db - 1e-9)
        return max(round(steps * levels.transmit_gain_step_db, 2), levels.lowest_transmit_gain_db)

    def set_receive_gain(self, gain_db: float) -> float:
        """Take the nearest gain that the board has. In any mode but manual, a gain is dropped in silence."""
        limits, step_db = self.receive_gain_range_db(), self.converters.receive_gain_step_db
        nearest_db = round(min(max(gain_db, limits.low), limits.high) / step_db) * step_db
        for receiver in self.receivers:
            receiver.write("gain_control_mode", "manual")
        return min(receiver.set("hardwaregain", nearest_db, step_db / 2) for receiver in self.receivers)

    def raise_gain(self, gain_db: float) -> None:
        for transmitter in self.transmitters[: self.spec.antennas]:
            transmitter.set("hardwaregain", gain_db, self.converters.transmit_gain_step_db / 2)

    def end_self_tests(self) -> None:
        self.changes.meet(self.self_tests())

    def wake(self) -> None:  # noqa: B027 (most chips never sleep)
        """Make the chips take writes, and leave their transmitters as they are."""

    def keep_gain_low(self) -> None:
        """Some kernels change the gain while they tune."""
        lowest_db = self.converters.lowest_transmit_gain_db
        if any(each.number("hardwaregain") > lowest_db + 0.01 for each in self.transmitters):
            self.cut_gain()

    def cut_gain(self) -> None:
        for transmitter in self.transmitters:
            transmitter.write("hardwaregain", self.converters.lowest_transmit_gain_db)

    def silence(self) -> None:
        """Closing a buffer hands the DAC back to its tone generators, so these are zeroed too."""
        self.wake()
        self.cut_gain()
        for dac in self.dacs:
            for generator in dac.outputs("altvoltage"):
                generator.write("scale", 0)

    def shut_off(self) -> None:
        """Silence and power down. A board that refuses the first may still do the second."""
        try:
            self.silence()
        except (RadioError, OSError) as error:
            if not isinstance(error, TimeoutError):  # One that is gone would only be waited for again.
                self.power_down()
            raise
        self.power_down()
