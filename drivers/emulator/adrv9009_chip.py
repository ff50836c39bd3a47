"""The attributes of one ADRV9009 transceiver."""

import errno
from collections.abc import Callable

from drivers.boards.adrv9009 import Adrv9009
from drivers.emulator.parts import Chain, SelfTest
from drivers.emulator.tree import (
    Attribute,
    Channel,
    Choice,
    EmulatedDevice,
    Number,
    parse_number,
    refusal,
    switch,
    with_available,
)

_PROFILE_LOAD_S = 10.0
_CALIBRATION_S = 8.0
_CALIBRATION_HOLDS_WITHIN_HZ = 100e6
_CALIBRATIONS = ("rx_phase_correction", "rx_qec", "tx_qec", "tx_lol", "tx_lol_ext", "fhm")


class Adrv9009Chip:
    def __init__(
        self,
        rate_hz: int,
        retuned: Callable[[], None],
        output_changed: Callable[[], None],
        source_changed: Callable[[], None],
    ) -> None:
        self.rates_hz = self.next_rates_hz = rate_hz, rate_hz
        self.lo = Number(2.4e9, (75e6, 6e9), retuned)
        self.state = Choice(("radio_on", "radio_off"), retuned)
        self.chains = [
            Chain(Adrv9009.converters, lambda: (0, 30), ("manual", "slow_attack"), output_changed)
            for _ in range(2)
        ]
        self.transmitters_down = [switch(0, output_changed) for _ in range(2)]
        self.receivers_down = [False, False, True, True]
        """The two main receivers, then the two observation receivers."""
        self.is_hopping = False
        self.test_tone = SelfTest(2, source_changed)
        self.framer_tests = {
            f"bist_framer_{framer}_{kind}": SelfTest(0) for framer in "ab" for kind in ("loopback", "prbs")
        }
        """Framer A carries the main receivers, and B the observation receivers."""
        self._chosen = {name: switch(0) for name in _CALIBRATIONS}
        self._calibrated_at_hz = dict.fromkeys(("rx_qec", "tx_qec"), self.lo.value)
        self._retuned = retuned

    def has_image(self, direction: str) -> bool:
        """A change of LO runs no calibration."""
        calibrated_at_hz = self._calibrated_at_hz["rx_qec" if direction == "receive" else "tx_qec"]
        return abs(self.lo.value - calibrated_at_hz) > _CALIBRATION_HOLDS_WITHIN_HZ

    def device(self, name: str, load_profile: Callable[[str], None]) -> EmulatedDevice:
        hopping = Attribute(lambda: int(self.is_hopping), self._switch_hopping)
        oscillator = {"frequency": self.lo, "frequency_hopping_mode_enable": hopping}
        channels = [Channel("altvoltage0", True, oscillator, "TRX_LO")]
        for index, chain in enumerate(self.chains):
            receive = {"hardwaregain": chain.receive_gain, "powerdown": self._receiver_switch(index)}
            transmit = {"hardwaregain": chain.transmit_gain, "powerdown": self.transmitters_down[index]}
            receive |= {"gain_control_pin_mode_en": chain.pins_set_receive_gain, "hd2_tracking_en": switch(0)}
            receive |= {"quadrature_tracking_en": switch(0), "bb_dc_offset_tracking_en": switch(1)}
            transmit |= {"atten_control_pin_mode_en": chain.pins_set_transmit_gain}
            transmit |= {"quadrature_tracking_en": switch(0), "lo_leakage_tracking_en": switch(0)}
            modes = with_available(gain_control_mode=chain.gain_mode)
            channels.append(
                Channel(f"voltage{index}", False, {**receive, **modes, **self._rate_attributes(0)})
            )
            channels.append(Channel(f"voltage{index}", True, {**transmit, **self._rate_attributes(1)}))
        channels += [Channel(f"voltage{n}", False, {"powerdown": self._receiver_switch(n)}) for n in (2, 3)]
        profile = Attribute(lambda: "TB", load_profile, write_time_s=_PROFILE_LOAD_S)
        attributes = {**with_available(ensm_mode=self.state), "profile_config": profile}
        attributes |= {f"calibrate_{kind}_en": is_chosen for kind, is_chosen in self._chosen.items()}
        attributes["calibrate"] = Attribute(lambda: 0, self._calibrate, write_time_s=_CALIBRATION_S)
        attributes["radio_pinctrl_en"] = switch(0)
        return EmulatedDevice(name, channels, attributes, {"bist_tone": self.test_tone, **self.framer_tests})

    def restart(self) -> None:
        self.rates_hz = self.next_rates_hz
        self.state.value = "radio_on"
        for chain, powerdown in zip(self.chains, self.transmitters_down, strict=True):
            chain.transmit_gain.value, powerdown.value = -10, 0

    def _calibrate(self, text: str) -> None:
        for name in self._calibrated_at_hz:
            if parse_number(text) and self._chosen[name].value:
                self._calibrated_at_hz[name] = self.lo.value

    def _switch_hopping(self, text: str) -> None:
        if self.state.value != "radio_on":
            raise refusal(errno.EPROTO)
        self.is_hopping = bool(parse_number(text))
        self._retuned()

    def _receiver_switch(self, index: int) -> Attribute:
        """Main and observation receivers cannot be on together."""

        def power(text: str) -> None:
            is_down = bool(parse_number(text))
            if not is_down and not all(self.receivers_down[2:] if index < 2 else self.receivers_down[:2]):
                raise refusal()
            self.receivers_down[index] = is_down

        return Attribute(lambda: int(self.receivers_down[index]), power)

    def _rate_attributes(self, direction: int) -> dict[str, Attribute]:
        return {
            "sampling_frequency": Attribute(lambda: self.rates_hz[direction]),
            "rf_bandwidth": Attribute(lambda: self.rates_hz[direction] * 100_000 // 122_880),
        }
