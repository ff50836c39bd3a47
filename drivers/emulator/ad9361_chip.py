"""The attributes of one AD936x transceiver."""

import errno
from collections.abc import Callable
from dataclasses import dataclass, replace

from drivers.boards.ad9361 import DUPLEX_SWITCH, Ad9361
from drivers.emulator import synthesisers
from drivers.emulator.ad9361_fir import LOWEST_RATE_WITHOUT_FIR_HZ, FirFilters
from drivers.emulator.parts import Chain, SelfTest
from drivers.emulator.tree import (
    Attribute,
    Channel,
    Choice,
    EmulatedDevice,
    Number,
    refusal,
    switch,
    with_available,
)

_GAIN_MODES = ("slow_attack", "manual", "fast_attack", "hybrid")
_RECEIVE_PORTS = (
    *(f"{port}_BALANCED" for port in "ABC"),
    *(f"{port}_{pin}" for port in "ABC" for pin in "NP"),
    *(f"TX_MONITOR{which}" for which in ("1", "2", "1_2")),
)
_NARROWEST_FILTER_HZ = 200e3


@dataclass(frozen=True)
class ChipLimits:
    receive_lo_hz: tuple[float, float] = (70e6, 6e9)
    transmit_lo_hz: tuple[float, float] = (46_875_001, 6e9)
    widest_filter_hz: float = 56e6
    highest_rate_hz: float = 61.44e6


AD9361 = ChipLimits()
AD9363 = replace(AD9361, receive_lo_hz=(325e6, 3.8e9), transmit_lo_hz=(325e6, 3.8e9), widest_filter_hz=20e6)


class StateMachine(Attribute):
    """`ensm_mode`. A chip is set up either for FDD, or for TDD, in which it sends or receives by turns."""

    def __init__(self, changed: Callable[[], None]) -> None:
        super().__init__(lambda: "sleep" if self.value == "wait" else self.value, self._take)
        self.value, self._is_fdd, self._changed = "fdd", True, changed
        self.available = Attribute(
            lambda: (
                "sleep wait alert " + ("fdd pinctrl pinctrl_fdd_indep" if self._is_fdd else "rx tx pinctrl")
            )
        )

    def restart(self, *, is_fdd: bool) -> None:
        self.value, self._is_fdd = "fdd" if is_fdd else "rx", is_fdd
        self._changed()

    def _take(self, text: str) -> None:
        state = {"pinctrl": "alert", "pinctrl_fdd_indep": "fdd"}.get(text.strip(), text.strip())
        if state not in ("sleep", "wait", "alert", "fdd", "rx", "tx"):
            return
        if state in (("rx", "tx") if self._is_fdd else ("fdd",)):
            if self.value == "alert":
                raise refusal()
            # From any other state, the kernel goes through `alert` and forces what it has just found invalid.
            state = "fdd" if self._is_fdd else "tx"
        self.value = state
        self._changed()


class Ad9361Chip:
    def __init__(
        self,
        antennas: int,
        retuned: Callable[[], None],
        output_changed: Callable[[], None],
        source_changed: Callable[[], None],
        limits: ChipLimits = AD9361,
        crystal_hz: int = 40_000_000,
    ) -> None:
        self.crystal = Number(crystal_hz, (crystal_hz - 8000, crystal_hz + 8000), retuned)
        self.receive_lo = Number(2.4e9, limits.receive_lo_hz, retuned, read_back=self.carrier_hz)
        self.transmit_lo = Number(2.45e9, limits.transmit_lo_hz, retuned, read_back=self.carrier_hz)
        self.receive_lo_down, self.transmit_lo_down = switch(0, retuned), switch(0, retuned)
        self.fir = FirFilters(lambda: self.rate.value, retuned)
        self.rate: Number = Number(
            30.72e6,
            lambda: (LOWEST_RATE_WITHOUT_FIR_HZ // self.fir.factor, limits.highest_rate_hz),
            retuned,
            read_back=lambda _: int(self.true_rate_hz),
        )
        self.state = StateMachine(output_changed)
        self.receive_port, self.transmit_port = Choice(_RECEIVE_PORTS), Choice(("A", "B"), output_changed)
        self.loopback = Number(0, (0, 2), source_changed)
        self.test_signals = {
            "bist_prbs": SelfTest(0, source_changed),
            "bist_tone": SelfTest(3, source_changed),
        }
        self.multichip_sync: Callable[[str], None] = lambda step: None
        self.chains = [
            Chain(Ad9361.converters, self._receive_gain_limits_db, _GAIN_MODES, output_changed)
            for _ in range(antennas)
        ]
        self._limits = limits
        self._registers: dict[int, int] = {}
        self._register = 0

    @property
    def true_rate_hz(self) -> float:
        return synthesisers.sample_rate_hz(self.rate.value, self.crystal.value, self.fir.factor)

    def carrier_hz(self, asked_hz: float) -> int:
        return synthesisers.carrier_hz(asked_hz, self.crystal.value)

    def device(self, name: str) -> EmulatedDevice:
        receive_shared = {
            **with_available(sampling_frequency=self.rate, rf_port_select=self.receive_port),
            **self._filter_width(listed_hz=56e6),
            **{f"{kind}_tracking_en": switch(1) for kind in ("quadrature", "rf_dc_offset", "bb_dc_offset")},
        }
        transmit_shared = {
            **with_available(sampling_frequency=self.rate, rf_port_select=self.transmit_port),
            **self._filter_width(listed_hz=40e6),
        }
        channels = [
            _oscillator(0, "RX_LO", self.receive_lo, self.receive_lo_down),
            _oscillator(1, "TX_LO", self.transmit_lo, self.transmit_lo_down),
            Channel("out", False, {"voltage_filter_fir_en": self.fir.switch}),
        ]
        for index, chain in enumerate(self.chains):
            receive = with_available(hardwaregain=chain.receive_gain, gain_control_mode=chain.gain_mode)
            transmit = with_available(hardwaregain=chain.transmit_gain)
            channels.append(Channel(f"voltage{index}", False, receive_shared | receive))
            channels.append(Channel(f"voltage{index}", True, transmit_shared | transmit))
        attributes = {
            **with_available(
                xo_correction=self.crystal,
                calib_mode=Choice(("auto", "manual", "manual_tx_quad", "tx_quad", "rf_dc_offs")),
                trx_rate_governor=Choice(("nominal", "highest_osr")),
            ),
            "filter_fir_config": self.fir.config,
            "tx_path_rates": Attribute(self._describe_transmit_path),
            "multichip_sync": Attribute(write=lambda step: self.multichip_sync(step)),
        }
        for channel in channels:
            channel.attributes = self._refusing_asleep(channel.attributes)
        state = {"ensm_mode": self.state, "ensm_mode_available": self.state.available}
        return EmulatedDevice(
            name, channels, self._refusing_asleep(attributes) | state, self._debug_attributes()
        )

    def _debug_attributes(self) -> dict[str, Attribute]:
        duplex = switch(1)
        return {
            "loopback": self.loopback,
            **self.test_signals,
            DUPLEX_SWITCH: duplex,
            "initialize": Attribute(lambda: 0, lambda _: self.state.restart(is_fdd=bool(duplex.value))),
            "direct_reg_access": Attribute(
                lambda: hex(self._registers.get(self._register, 0)), self._access_register
            ),
        }

    def _refusing_asleep(self, attributes: dict[str, Attribute]) -> dict[str, Attribute]:
        def guard(attribute: Attribute) -> Attribute:
            def write(text: str) -> None:
                if self.state.value == "sleep":
                    raise refusal()
                attribute.write(text)

            return Attribute(attribute.read, write)

        return {name: guard(attribute) for name, attribute in attributes.items()}

    def _filter_width(self, listed_hz: float) -> dict[str, Attribute]:
        """Any width is taken, and clamped to the chip's own limits, which are not those listed."""

        def clamp(width_hz: float) -> float:
            return min(max(width_hz, _NARROWEST_FILTER_HZ), self._limits.widest_filter_hz)

        return {
            "rf_bandwidth": Number(18e6, (0, 2**31), read_back=clamp),
            "rf_bandwidth_available": Number(0, (_NARROWEST_FILTER_HZ, listed_hz)).available,
        }

    def _receive_gain_limits_db(self) -> tuple[float, float]:
        frequency_hz = self.receive_lo.value
        return (-1, 73) if frequency_hz <= 1.3e9 else (-3, 71) if frequency_hz <= 4e9 else (-10, 62)

    def _describe_transmit_path(self) -> str:
        stages = {"BBPLL": 32, "DAC": 4, "T2": 4, "T1": 2, "TF": 1, "TXSAMP": 1}
        return " ".join(f"{stage}:{self.rate.value * factor:.0f}" for stage, factor in stages.items())

    def _access_register(self, text: str) -> None:
        self._register, *value = (int(word, 0) for word in text.split())
        if value:
            self._registers[self._register % 1024] = value[0]


def _oscillator(index: int, name: str, frequency: Number, powerdown: Number) -> Channel:
    def choose_source(text: str) -> None:
        raise refusal(errno.ENODEV)  # No external oscillator is wired.

    attributes = {"powerdown": powerdown, "external": Attribute(lambda: 0, choose_source)}
    return Channel(f"altvoltage{index}", True, with_available(frequency=frequency) | attributes, name)
