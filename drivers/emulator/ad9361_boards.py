"""The boards built on AD936x transceivers: FMComms2/3, FMComms5 and the Pluto."""

import zlib
from dataclasses import replace

import numpy as np

from drivers.boards.ad9361 import Ad9361
from drivers.boards.fmcomms5 import FmComms5
from drivers.emulator.ad9361_chip import AD9361, AD9363, Ad9361Chip
from drivers.emulator.board import EmulatedBoard
from drivers.emulator.dds import ToneGenerators
from drivers.emulator.parts import IqCorrection, Start, StreamRate, TriggerLine
from drivers.emulator.tdd import EmulatedTdd
from drivers.emulator.tree import Channel, EmulatedDevice
from drivers.radio import Samples
from drivers.sim.messages import Tuning
from drivers.sim.port import Port

_NOMINAL_CRYSTAL_HZ = 40_000_000
_DIGITAL_LOOPBACK, _RECEIVER_TO_TRANSMITTER = 1, 2
_INTO_TRANSMITTER, _INTO_RECEIVER = 1, 2


class EmulatedAd9361(EmulatedBoard):
    converters = Ad9361.converters
    names: type[Ad9361] = Ad9361
    most_antennas = 2
    has_fpga_filters = False

    def __init__(self, port: Port, line: TriggerLine, serial: str) -> None:
        super().__init__(port, line, self.describe(port, serial))
        self.chips = self.make_chips(serial)
        self.chains = [chain for chip in self.chips for chain in chip.chains]
        per_chip = len(self.chips[0].chains)
        self.generators = [
            ToneGenerators(range(first, first + per_chip), self.update_output, 1_000_000, scale=0.0)
            for first in range(0, len(self.chains), per_chip)
        ]
        self._receive_rate, self._transmit_rate = (
            StreamRate(lambda: self.chips[0].true_rate_hz, self.retune, has_filter=self.has_fpga_filters)
            for _ in range(2)
        )
        ids = [f"voltage{index}" for index in range(2 * len(self.chains))]
        self.adc = EmulatedDevice(
            self.names.adc_name, self._receive_rate.channels(ids, is_output=False, bits=12)
        )
        cores = [
            EmulatedDevice(name, core.channels)
            for name, core in zip(self.names.dac_names, self.generators, strict=True)
        ]
        self.dac = cores[0]
        outputs = self._transmit_rate.channels(ids, is_output=True, bits=16)
        self.dac.channels = outputs + self.dac.channels
        adc_cores = [self.adc, *map(EmulatedDevice, self.names.adc_core_names[1:])]
        self._corrections = {
            "receive": IqCorrection(_rails(adc_cores, 2 * per_chip, is_output=False), has_bias=True),
            "transmit": IqCorrection(_rails(cores, 2 * per_chip, is_output=True), has_bias=False),
        }
        controls = [chip.device(name) for chip, name in zip(self.chips, self.names.chip_names, strict=True)]
        self.devices = [*controls, *cores, *adc_cores]
        self.retune()

    def describe(self, port: Port, serial: str) -> dict[str, str]:
        return {}  # These boards name neither their model nor their serial number.

    def make_chips(self, serial: str) -> list[Ad9361Chip]:
        return [
            Ad9361Chip(2, self.retune, self.update_output, self.restart_buffer) for _ in self.names.chip_names
        ]

    def tuning(self) -> Tuning:
        chip = self.chips[0]
        pull = _NOMINAL_CRYSTAL_HZ / chip.crystal.value  # The chip believes `xo_correction`.
        wanted_hz = (
            chip.carrier_hz(chip.transmit_lo.value),
            chip.carrier_hz(chip.receive_lo.value),
            self._transmit_rate.hz,
            self._receive_rate.hz,
        )
        transmit_hz, receive_hz, transmit_rate_hz, receive_rate_hz = (
            value_hz * pull for value_hz in wanted_hz
        )
        return Tuning(transmit_hz, receive_hz, transmit_rate_hz, receive_rate_hz)

    def is_transmitting(self, antenna: int) -> bool:
        chip = self.chips[antenna // 2]
        is_in_tune = chip.transmit_lo.value == self.chips[0].transmit_lo.value
        is_on = self._is_running(chip, "tx") and not chip.transmit_lo_down.value
        return is_on and is_in_tune and chip.transmit_port.value == "A"

    def is_receiving(self, antenna: int) -> bool:
        chip = self.chips[antenna // 2]
        is_in_tune = chip.receive_lo.value == self.chips[0].receive_lo.value
        is_on = self._is_running(chip, "rx") and not chip.receive_lo_down.value
        return is_on and is_in_tune and chip.receive_port.value == "A_BALANCED"

    def distort(self, samples: Samples, direction: str) -> Samples:
        return self._corrections[direction].apply(samples, 2 ** (self.converters.adc_bits - 1))

    def gain_db(self, antenna: int, direction: str) -> float:
        return super().gain_db(antenna, direction) + self.chips[antenna // 2].fir.gain_db(direction)

    def sends_test_signal(self, antenna: int) -> bool:
        chip = self.chips[antenna // 2]
        is_injected = any(each.mode == _INTO_TRANSMITTER for each in chip.test_signals.values())
        return is_injected or chip.loopback.value == _RECEIVER_TO_TRANSMITTER

    def hears_test_signal(self, antenna: int) -> bool:
        return any(each.mode == _INTO_RECEIVER for each in self.chips[antenna // 2].test_signals.values())

    def is_looped_back(self) -> bool:
        return self.chips[0].loopback.value == _DIGITAL_LOOPBACK

    def _is_running(self, chip: Ad9361Chip, tdd_state: str) -> bool:
        """The radio model has one tuning, so a second chip that differs from the first is left out."""
        return chip.state.value in ("fdd", tdd_state) and chip.rate.value == self.chips[0].rate.value


class EmulatedFmComms5(EmulatedAd9361):
    """After each retune, the second chip is a sample late until the chips are synchronised."""

    names = FmComms5
    most_antennas = 4
    alignment_bytes = 16

    def __init__(self, port: Port, line: TriggerLine, serial: str) -> None:
        self._sync_steps: list[tuple[int, int]] = []
        super().__init__(port, line, serial)
        self.chips[0].multichip_sync = lambda step: self._take_sync_step(0, int(step))
        self.chips[1].multichip_sync = lambda step: self._take_sync_step(1, int(step))

    def retune(self) -> None:
        self._sync_steps.clear()
        super().retune()

    def distort(self, samples: Samples, direction: str) -> Samples:
        samples = super().distort(samples, direction)
        if self._sync_steps == [(chip, step) for step in range(6) for chip in (1, 0)]:
            return samples
        return np.concatenate([samples[:2], np.roll(samples[2:], 1, axis=1)])

    def _take_sync_step(self, chip: int, step: int) -> None:
        if (chip, step) == (1, 0):
            self._sync_steps.clear()
        if self.chips[chip].state.value == "alert":
            self._sync_steps = [*self._sync_steps[-12:], (chip, step)]


class EmulatedPluto(EmulatedAd9361):
    """Rev C with firmware 0.39: an AD9363 with one antenna, or set to AD9361 and 2r2t with two."""

    has_fpga_filters = True

    def __init__(self, port: Port, line: TriggerLine, serial: str) -> None:
        super().__init__(port, line, serial)
        self.tdd = EmulatedTdd(port, line, len(self.chains), self.chips[0].rate, self.restart_buffer)
        self.devices += self.tdd.devices

    def describe(self, port: Port, serial: str) -> dict[str, str]:
        chip = "AD9363A" if port.description.antennas == 1 else "AD9361"
        model = f"Analog Devices PlutoSDR Rev.C (Z7010-{chip})"
        trim = {"ad9361-phy,xo_correction": str(_factory_trim_hz(port, serial))}
        return {"hw_model": model, "hw_serial": serial, "fw_version": "v0.39"} | trim

    def make_chips(self, serial: str) -> list[Ad9361Chip]:
        antennas = self.port.description.antennas
        limits = AD9363 if antennas == 1 else replace(AD9361, highest_rate_hz=30.72e6)
        changes = self.retune, self.update_output, self.restart_buffer
        return [Ad9361Chip(antennas, *changes, limits, _factory_trim_hz(self.port, serial))]

    def start(self) -> Start | None:
        return self.tdd.transmit_start()

    def is_receive_gate_open(self) -> bool:
        return self.tdd.is_receive_gate_open()

    def receive_period_samples(self) -> int | None:
        return self.tdd.receive_period_samples()


def _rails(cores: list[EmulatedDevice], each: int, *, is_output: bool) -> list[Channel]:
    """Each I and Q on its own chip's core. Cores after the first get their channels here."""
    for core in cores[1:]:
        core.channels[:0] = [Channel(f"voltage{index}", is_output, {}) for index in range(each)]
    return [channel for core in cores for channel in core.channels[:each]]


def _factory_trim_hz(port: Port, serial: str) -> int:
    is_trimmed = port.description.impairments.oscillator_ppm > 0
    return _NOMINAL_CRYSTAL_HZ + (zlib.crc32(serial.encode()) % 81 - 40 if is_trimmed else 0)
