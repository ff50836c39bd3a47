"""The boards built on ADRV9009 transceivers: the evaluation card and the ZU11EG."""

import errno
from functools import partial

import numpy as np

from drivers.boards.adrv9009 import Adrv9009
from drivers.boards.adrv9009_zu11eg import Adrv9009Zu11eg
from drivers.boards.profile import Profile
from drivers.emulator.adrv9009_chip import Adrv9009Chip
from drivers.emulator.board import EmulatedBoard
from drivers.emulator.dds import ToneGenerators
from drivers.emulator.parts import Start, StreamRate, TriggerLine
from drivers.emulator.tree import (
    Attribute,
    Choice,
    EmulatedDevice,
    constant,
    refusal,
)
from drivers.radio import Samples
from drivers.sim.messages import Tuning
from drivers.sim.port import Port

_RECEIVE_RATES_HZ = (61_440_000, 122_880_000, 245_760_000)
_TRANSMIT_RATES_HZ = (122_880_000, 245_760_000, 491_520_000)
_UNCALIBRATED_IMAGE = 10 ** (-25 / 20)


class EmulatedAdrv9009(EmulatedBoard):
    """On a ZC706. Like the real one, it sends a 40 MHz tone from power-up."""

    converters = Adrv9009.converters
    most_antennas = 2
    model = "ADRV9009-W/PCBZ on Xilinx Zynq ZC706"
    default_rate_hz = 122_880_000
    has_fpga_filters = True

    def __init__(self, port: Port, line: TriggerLine, serial: str) -> None:
        super().__init__(port, line, {"hw_model": self.model, "hw_serial": serial})
        names = Adrv9009Zu11eg.chip_names[: self.count_chips()]
        self.chips = [
            Adrv9009Chip(self.default_rate_hz, self.retune, self.update_output, self.restart_buffer)
            for _ in names
        ]
        self.chains = [chain for chip in self.chips for chain in chip.chains]
        antennas = range(len(self.chains))
        self.generators = [ToneGenerators(antennas, self.update_output, 40_000_000, scale=0.25)]
        self._receive_rate = StreamRate(
            lambda: self.chips[0].rates_hz[0], self.retune, has_filter=self.has_fpga_filters
        )
        self._transmit_rate = StreamRate(
            lambda: self.chips[0].rates_hz[1], self.retune, has_filter=self.has_fpga_filters
        )
        inputs = [f"voltage{antenna}_{axis}" for antenna in antennas for axis in "iq"]
        outputs = [f"voltage{index}" for index in range(len(inputs))]
        self.adc = EmulatedDevice(
            Adrv9009.adc_name, self._receive_rate.channels(inputs, is_output=False, bits=16)
        )
        self.dac = EmulatedDevice(
            Adrv9009.dac_names[0], self._transmit_rate.channels(outputs, is_output=True, bits=16)
        )
        self.dac.channels += self.generators[0].channels
        for stream in (self.adc, self.dac):
            stream.attributes = self.sync_start_attributes(stream)
        controls = [
            chip.device(name, partial(self._load_profile, chip))
            for chip, name in zip(self.chips, names, strict=True)
        ]
        self.devices = [*controls, EmulatedDevice("axi-adrv9009-rx-obs-hpc"), self.dac, self.adc]
        self.retune()

    def count_chips(self) -> int:
        return 1

    def sync_start_attributes(self, stream: EmulatedDevice) -> dict[str, Attribute]:
        """The design has no sync input, so arming does nothing."""
        only_arm = Choice(("arm",))
        return {
            "sync_start_enable": Attribute(lambda: "disarm", only_arm.write),
            "sync_start_enable_available": only_arm.available,
        }

    def tuning(self) -> Tuning:
        frequency_hz = self.chips[0].lo.value
        return Tuning(frequency_hz, frequency_hz, self._transmit_rate.hz, self._receive_rate.hz)

    def is_transmitting(self, antenna: int) -> bool:
        chip = self.chips[antenna // 2]
        return self._is_running(chip) and not chip.transmitters_down[antenna % 2].value

    def is_receiving(self, antenna: int) -> bool:
        chip = self.chips[antenna // 2]
        return self._is_running(chip) and not chip.receivers_down[antenna % 2]

    def distort(self, samples: Samples, direction: str) -> Samples:
        has_image = np.repeat([chip.has_image(direction) for chip in self.chips], 2)
        distorted = samples.copy()
        distorted[has_image] += _UNCALIBRATED_IMAGE * samples[has_image].conj()
        return distorted

    def gain_db(self, antenna: int, direction: str) -> float:
        """The test tone overrides the attenuator."""
        is_overridden = direction == "transmit" and self.sends_test_signal(antenna)
        return 0.0 if is_overridden else super().gain_db(antenna, direction)

    def sends_test_signal(self, antenna: int) -> bool:
        return bool(self.chips[antenna // 2].test_tone.mode)

    def hears_test_signal(self, antenna: int) -> bool:
        return bool(self.chips[antenna // 2].framer_tests["bist_framer_a_prbs"].mode)

    def is_looped_back(self) -> bool:
        return any(chip.framer_tests["bist_framer_a_loopback"].mode for chip in self.chips)

    def _is_running(self, chip: Adrv9009Chip) -> bool:
        """The radio model has one tuning, so a chip that differs from the first is left out."""
        is_in_tune = chip.lo.value == self.chips[0].lo.value and not chip.is_hopping
        return chip.state.value == "radio_on" and is_in_tune

    def _load_profile(self, chip: Adrv9009Chip, text: str) -> None:
        """Secondary chips only keep it. The primary restarts them all, and their links must then agree."""
        profile = Profile.parse(text)
        if (
            profile.receive_rate_hz not in _RECEIVE_RATES_HZ
            or profile.transmit_rate_hz not in _TRANSMIT_RATES_HZ
        ):
            raise refusal()
        chip.next_rates_hz = profile.receive_rate_hz, profile.transmit_rate_hz
        if chip is self.chips[0]:
            if any(other.next_rates_hz != chip.next_rates_hz for other in self.chips):
                raise refusal(errno.EIO)
            for each in self.chips:
                each.restart()
            self.retune()


class EmulatedZu11eg(EmulatedAdrv9009):
    """With more than four antennas, it carries an FMComms8."""

    most_antennas = 8
    model = "Analog Devices ADRV9009-ZU11EG Rev.B"
    default_rate_hz = 245_760_000
    has_fpga_filters = False

    def __init__(self, port: Port, line: TriggerLine, serial: str) -> None:
        self._armed_at_edge: dict[str, int | None] = {}
        super().__init__(port, line, serial)
        self.alignment_bytes = 8 * len(self.chips)
        links = {"ctrl": 1, "error": 0, "paused": 0, "state": "opt_post_running_stage"}
        self.devices[0].attributes |= {f"jesd204_fsm_{key}": constant(value) for key, value in links.items()}
        sysref = {"sysref_request": Attribute(lambda: 0, self._send_sysref)}
        self.devices += [
            EmulatedDevice(name, attributes=sysref) for name in ("hmc7044", "hmc7044-car", "hmc7044-ext")
        ]

    def count_chips(self) -> int:
        return 2 if self.port.description.antennas <= 4 else 4

    def sync_start_attributes(self, stream: EmulatedDevice) -> dict[str, Attribute]:
        request: Choice = Choice(
            ("arm", "disarm", "trigger_manual"), lambda: self._arm(stream, request.value == "arm")
        )
        state = Attribute(lambda: "arm" if self._is_armed(stream) else "disarm", request.write)
        return {"sync_start_enable": state, "sync_start_enable_available": request.available}

    def start(self) -> Start | None:
        return Start("trigger") if self._is_armed(self.dac) else Start()

    def is_receive_gate_open(self) -> bool:
        return not self._is_armed(self.adc)

    def _is_armed(self, stream: EmulatedDevice) -> bool:
        return self._armed_at_edge.get(stream.name) == self.line.edges

    def _arm(self, stream: EmulatedDevice, is_armed: bool) -> None:
        was_armed = self._is_armed(stream)
        self._armed_at_edge[stream.name] = self.line.edges if is_armed else None
        if stream is self.dac and is_armed != was_armed:
            self.restart_buffer()

    def _send_sysref(self, text: str) -> None:
        self.line.edges += 1
        self.port.trigger()
