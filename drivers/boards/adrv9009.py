"""The ADRV9009 evaluation card. Only a profile changes its rates, so the bench runs at a fraction of them."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any, ClassVar

from drivers.boards.connection import Attributes, BoardConnection, Range
from drivers.boards.hardware import LO_TOLERANCE_HZ, Converters, Hardware, Tuned
from drivers.boards.leftovers import Requirement, self_test
from drivers.boards.profile import Profile, read_profile
from drivers.errors import RadioError, SettingsError
from drivers.radio import RadioSettings

# Its driver lists no ranges.
_FREQUENCY_RANGE_HZ = Range(75e6, 6e9)
_RECEIVE_GAIN_RANGE_DB = Range(0.0, 30.0)
_LO = "altvoltage0"
_OBSERVATION_RECEIVERS = ("voltage2", "voltage3")
_PROFILE_TIMEOUT_S = _CALIBRATION_TIMEOUT_S = 60.0
_ZCU102_TRANSMIT_MEMORY_BYTES = 2 * 2**20
_MOST_RESAMPLING = 64


class Adrv9009(Hardware):
    title: ClassVar[str] = "ADRV9009"
    converters = Converters(
        dac_bits=16,
        adc_bits=16,
        transmit_full_scale_dbm=9.0,
        receive_full_scale_dbm=19.0,
        lowest_transmit_gain_db=-41.95,
        transmit_gain_step_db=0.05,
        receive_gain_step_db=0.5,
    )
    chip_names: ClassVar[tuple[str, ...]] = ("adrv9009-phy",)
    adc_name = "axi-adrv9009-rx-hpc"
    dac_names = ("axi-adrv9009-tx-hpc",)

    _is_profile_loaded = False
    _calibrated_for: tuple[int, bool] | None = None

    @classmethod
    def recognises(cls, connection: BoardConnection) -> bool:
        return connection.has(cls.adc_name) and connection.has(cls.dac_names[0])

    @cached_property
    def profile(self) -> Profile | None:
        return None if self.spec.profile is None else read_profile(self.spec.profile)

    def pyadi_class(self) -> str:
        return "adrv9009"

    def check_spec(self) -> None:
        self.profile  # noqa: B018 (reading it checks it)

    def check_tuning(self, settings: RadioSettings) -> None:
        _FREQUENCY_RANGE_HZ.check_frequency("center_frequency", settings.center_frequency_hz)
        rates_hz = self._chip_rates_hz() if self.profile is None else _rates_hz(self.profile)
        if not all(_factor(rate_hz, settings.sample_rate_hz) for rate_hz in rates_hz):
            choices = ", ".join(f"{math.gcd(*rates_hz) / divisor / 1e6:g}" for divisor in (1, 2, 4, 8))
            raise SettingsError(
                f"sample_rate {settings.sample_rate_hz / 1e6:.10g} MHz is not a whole fraction (down to "
                f"1/{_MOST_RESAMPLING}) of the profile's rates, RX {rates_hz[0] / 1e6:g} and TX "
                f"{rates_hz[1] / 1e6:g} MHz. Write one such as {choices} MHz, or give another profile"
            )

    @property
    def transmit_memory_bytes(self) -> int:
        is_on_zcu102 = "zcu102" in (self.connection.facts.get("hw_carrier", "") + self.model).lower()
        return _ZCU102_TRANSMIT_MEMORY_BYTES if is_on_zcu102 else super().transmit_memory_bytes

    def self_tests(self) -> Iterator[Requirement]:
        for chip in self.chips:
            yield self_test(chip.debug, "bist_tone", "a test tone is sent at full power", parameters="0 0")
            for link in "ab":
                yield self_test(chip.debug, f"bist_framer_{link}_loopback", "the antennas are not heard")
                for stage in ("framer", "serializer"):
                    yield self_test(chip.debug, f"bist_{stage}_{link}_prbs", "captures hold test noise")

    def requirements(self, settings: RadioSettings) -> Iterator[Requirement]:
        yield from super().requirements(settings)
        for chip in self.chips:
            yield Requirement(chip, "radio_pinctrl_en", "0", "pins switch the radio", is_put_back=False)
            hopping = "frequency_hopping_mode_enable"
            yield Requirement(chip.output(_LO), hopping, "0", "the carrier is another", is_put_back=False)
        for transmitter, receiver in zip(self.transmitters, self.receivers, strict=True):
            yield Requirement(
                transmitter, "atten_control_pin_mode_en", "0", "pins set its gain", is_put_back=False
            )
            yield Requirement(receiver, "gain_control_pin_mode_en", "0", "pins set its gain")
            yield Requirement(receiver, "bb_dc_offset_tracking_en", "1", "captures have an offset")
            # Tracking would change a chain between sounding and data.
            for chain, loop in ((transmitter, "lo_leakage"), (receiver, "hd2")):
                yield Requirement(chain, f"{loop}_tracking_en", "0")
                yield Requirement(chain, "quadrature_tracking_en", "0")

    def tune(self, pyadi: Any, settings: RadioSettings) -> Tuned:
        if self.profile is not None and not self._is_profile_loaded:
            self._load_profile(pyadi, self.profile)
        frequency_hz = round(settings.center_frequency_hz)
        for chip in self.chips:
            chip.output(_LO).write("frequency", frequency_hz)
            chip.write("ensm_mode", "radio_on")
        refused = self.changes.meet(self.requirements(settings))  # Hopping ends only while the radio is on.
        for chip in self.chips:
            chip.output(_LO).set("frequency", frequency_hz, LO_TOLERANCE_HZ)
            for observer in _OBSERVATION_RECEIVERS:  # While one is on, the main receivers refuse to start.
                chip.input(observer).write("powerdown", 1)
        for antenna in range(self.antennas):
            is_used = antenna < self.spec.antennas
            self.transmitters[antenna].set("powerdown", int(not is_used or settings.power_dbm is None))
            self.receivers[antenna].set("powerdown", 0)
        self._calibrate(frequency_hz, transmits=settings.power_dbm is not None)
        receive_hz = _slow_down(self.adc.input("voltage0_i"), settings.sample_rate_hz)
        transmit_hz = _slow_down(self.dacs[0].output("voltage0"), settings.sample_rate_hz)
        decimation = _factor(receive_hz, settings.sample_rate_hz)
        interpolation = _factor(transmit_hz, settings.sample_rate_hz)
        carrier_hz = self.chips[0].output(_LO).number("frequency")
        return Tuned(carrier_hz, receive_hz / decimation, interpolation, decimation, tuple(refused))

    def receive_gain_range_db(self) -> Range:
        return _RECEIVE_GAIN_RANGE_DB

    def is_powered_up(self) -> bool:
        return any(chip.text("ensm_mode") == "radio_on" for chip in self.chips)

    def power_down(self) -> None:
        for chip in self.chips:
            chip.write("ensm_mode", "radio_off")

    def after_profile(self, pyadi: Any) -> None:
        """Whatever a board with several chips needs once they have restarted."""

    def _chip_rates_hz(self) -> tuple[int, int]:
        receiver, transmitter = self.receivers[0], self.transmitters[0]
        return round(receiver.number("sampling_frequency")), round(transmitter.number("sampling_frequency"))

    def _calibrate(self, frequency_hz: int, *, transmits: bool) -> None:
        """A retune runs no calibration, and no attribute tells at which frequency the last one ran."""
        if self._calibrated_for == (frequency_hz, transmits):
            return
        chosen = {"rx_qec": True, "tx_qec": transmits, "tx_lol": transmits}
        chosen |= dict.fromkeys(("tx_lol_ext", "rx_phase_correction", "fhm"), False)
        for chip in self.chips:
            self.changes.meet(
                Requirement(chip, f"calibrate_{name}_en", str(int(is_chosen)))
                for name, is_chosen in chosen.items()
            )
            with self.connection.waiting_up_to(_CALIBRATION_TIMEOUT_S):
                chip.write("calibrate", 1)
        self._calibrated_for = frequency_hz, transmits

    def _load_profile(self, pyadi: Any, profile: Profile) -> None:
        with self.connection.waiting_up_to(_PROFILE_TIMEOUT_S):
            for chip in [*self.chips[1:], self.chips[0]]:  # The primary restarts the links of all.
                chip.write("profile_config", profile.text, shown_as=f"the profile {self.spec.profile}")
        self.silence()  # The chips restart at their default gain.
        if self._chip_rates_hz() != _rates_hz(profile):
            raise RadioError(
                f"the board did not take the rates of {self.spec.profile}. Not every profile suits every "
                "carrier board: look in the board's dmesg, and try another"
            )
        self.after_profile(pyadi)
        self._is_profile_loaded = True


def _rates_hz(profile: Profile) -> tuple[int, int]:
    return profile.receive_rate_hz, profile.transmit_rate_hz


def _factor(fast_hz: float, slow_hz: float) -> int:
    """Their ratio, if it is whole and not too large, and otherwise 0."""
    factor = round(fast_hz / slow_hz)
    return factor if factor <= _MOST_RESAMPLING and abs(factor * slow_hz - fast_hz) <= factor else 0


def _slow_down(stream: Attributes, bench_rate_hz: float) -> float:
    """Use the FPGA's divide-by-8 where there is one and it suits. Returns the rate of the data."""
    if "sampling_frequency_available" in stream:
        rates_hz = [
            rate for rate in stream.numbers("sampling_frequency_available") if _factor(rate, bench_rate_hz)
        ]
        if rates_hz:
            stream.set("sampling_frequency", round(min(rates_hz)))
    rate_hz = stream.number("sampling_frequency")
    if not _factor(rate_hz, bench_rate_hz):
        raise RadioError(f"the board streams at {rate_hz / 1e6:g} MHz, unlike its profile. Restart the board")
    return rate_hz
