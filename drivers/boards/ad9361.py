"""Boards with one AD9361 or AD9364: FMComms2, 3 and 4, and their likes."""

from collections.abc import Iterator
from typing import Any, ClassVar

from drivers.boards import fir
from drivers.boards.connection import BoardConnection, Device, Range
from drivers.boards.hardware import LO_TOLERANCE_HZ, Converters, Hardware, Tuned
from drivers.boards.leftovers import Requirement, self_test
from drivers.errors import RadioError, SettingsError
from drivers.radio import OCCUPIED_FRACTION, RadioSettings

DUPLEX_SWITCH = "adi,frequency-division-duplex-mode-enable"

_RECEIVE_LO, _TRANSMIT_LO = "altvoltage0", "altvoltage1"
_RATE_TOLERANCE_HZ = 5.0
_WIDEST_AD9363_FILTER_HZ = 20e6  # The kernel clamps to this without a word, though it lists more.
_REFERENCE_STEP_HZ = 20_000  # Every usual reference is a multiple of this, and every trim under half of it.
_LIKELY_TRIM = 25e-6  # An owner's own trim lies within the crystal's rating, and is kept.
_NO_CORRECTION = {"calibscale": "1", "calibphase": "0", "calibbias": "0"}


class Ad9361(Hardware):
    title: ClassVar[str] = "AD9361 board"
    converters = Converters(
        dac_bits=12,
        adc_bits=12,
        transmit_full_scale_dbm=7.0,
        receive_full_scale_dbm=0.0,
        lowest_transmit_gain_db=-89.75,
        transmit_gain_step_db=0.25,
        receive_gain_step_db=1.0,
    )
    chip_names: ClassVar[tuple[str, ...]] = ("ad9361-phy",)
    adc_name: ClassVar[str] = "cf-ad9361-lpc"
    adc_core_names: ClassVar[tuple[str, ...]] = (adc_name,)
    dac_names: ClassVar[tuple[str, ...]] = ("cf-ad9361-dds-core-lpc",)

    @classmethod
    def recognises(cls, connection: BoardConnection) -> bool:
        return connection.has(cls.adc_name)

    def pyadi_class(self) -> str:
        return "ad9361" if self.antennas == 2 else "ad9364"

    def sample_rate_range_hz(self) -> Range:
        """The board lists the lowest rate for its present FIR, and not for ours."""
        return Range(fir.LOWEST_RATE_HZ, self.receivers[0].range("sampling_frequency").high)

    def check_tuning(self, settings: RadioSettings) -> None:
        for oscillator in (_RECEIVE_LO, _TRANSMIT_LO):
            limits = self.chips[0].output(oscillator).range("frequency")
            limits.check_frequency("center_frequency", settings.center_frequency_hz)
        self.sample_rate_range_hz().check_frequency("sample_rate", settings.sample_rate_hz)

    def check_mode(self, settings: RadioSettings) -> None:
        for chip in self.chips:
            if settings.power_dbm is not None and running_state(chip) != "fdd":
                raise SettingsError(
                    f"{chip.path} is set up for TDD, in which it can only listen for us. Restart the board; "
                    f"if its device tree does this, run `iio_attr -u {self.spec.uri} -D {chip.path} "
                    f"{DUPLEX_SWITCH} 1` and then the same with `initialize 1`"
                )

    def self_tests(self) -> Iterator[Requirement]:
        for chip in self.chips:
            yield self_test(chip.debug, "loopback", "the data never passes the antennas")
            yield self_test(chip.debug, "bist_prbs", "test noise replaces the data")
            yield self_test(chip.debug, "bist_tone", "a test tone replaces the data", parameters="0 0 0")

    def requirements(self, settings: RadioSettings) -> Iterator[Requirement]:
        yield from super().requirements(settings)
        for chip in self.chips:
            receiver, transmitter = chip.input("voltage0"), chip.output("voltage0")
            yield Requirement(receiver, "rf_port_select", "A_BALANCED", "the RX connectors are not heard")
            yield Requirement(transmitter, "rf_port_select", "A", "the TX connectors are not fed")
            yield Requirement(receiver, "quadrature_tracking_en", "0")  # It would move the phase.
            for stage in ("rf", "bb"):
                yield Requirement(receiver, f"{stage}_dc_offset_tracking_en", "1", "captures have an offset")
            yield Requirement(chip, "trx_rate_governor", "nominal", "the filters' delay is another")
            for oscillator in (_RECEIVE_LO, _TRANSMIT_LO):
                yield Requirement(chip.output(oscillator), "external", "0", "the synthesiser is not used")
            yield from self._crystal_trim(chip, settings)
        rails = [
            rail for name in self.adc_core_names for rail in self.connection.device(name).inputs("voltage")
        ]
        for rail in rails + [rail for dac in self.dacs for rail in dac.outputs("voltage")]:
            for name, value in _NO_CORRECTION.items():
                yield Requirement(rail, name, value, "the FPGA distorts the samples")

    def leftovers(self, settings: RadioSettings) -> Iterator[str]:
        for chip in self.chips:
            if chip.text("ensm_mode") == "sleep":
                yield f"{chip.path} ensm_mode is sleep, so it refuses every setting"
        yield from super().leftovers(settings)

    def limitations(self, settings: RadioSettings) -> Iterator[str]:
        model = self.connection.facts.get("ad9361-phy,model") or self.model
        listed_hz = self.transmitters[0].range("rf_bandwidth").high
        return _narrow_filters(settings, _WIDEST_AD9363_FILTER_HZ if "ad9363" in model.lower() else listed_hz)

    def tune(self, pyadi: Any, settings: RadioSettings) -> Tuned:
        frequency_hz, rate_hz = round(settings.center_frequency_hz), round(settings.sample_rate_hz)
        refused = self.changes.meet(self.requirements(settings))
        for chip in self.chips:
            chip.output(_TRANSMIT_LO).set("frequency", frequency_hz, LO_TOLERANCE_HZ)
            chip.output(_RECEIVE_LO).set("frequency", frequency_hz, LO_TOLERANCE_HZ)
            # A change of rate or bandwidth calibrates the transmitter, which needs its LO.
            chip.output(_TRANSMIT_LO).set("powerdown", 0)
            chip.output(_RECEIVE_LO).set("powerdown", 0)
            chip.write("ensm_mode", running_state(chip))
            fir.set_sample_rate(chip, rate_hz)
        width_hz = min(self._set_filters(chip, rate_hz) for chip in self.chips)
        taken_hz = self._bypass_fpga_filters(rate_hz)
        if settings.power_dbm is None:
            self.power_down()
        carrier_hz = self.chips[0].output(_RECEIVE_LO).number("frequency")
        return Tuned(carrier_hz, taken_hz, warnings=(*refused, *_narrow_filters(settings, width_hz)))

    def receive_gain_range_db(self) -> Range:
        return self.receivers[0].range("hardwaregain")

    def is_powered_up(self) -> bool:
        return any(
            chip.text("ensm_mode") in ("fdd", "tx") and not chip.output(_TRANSMIT_LO).number("powerdown")
            for chip in self.chips
        )

    def wake(self) -> None:
        for chip in self.chips:
            if chip.text("ensm_mode") == "sleep":
                chip.write("ensm_mode", "alert")

    def power_down(self) -> None:
        for chip in self.chips:
            chip.output(_TRANSMIT_LO).write("powerdown", 1)

    def _crystal_trim(self, chip: Device, settings: RadioSettings) -> Iterator[Requirement]:
        found_hz = chip.number("xo_correction")
        nominal_hz = round(found_hz / _REFERENCE_STEP_HZ) * _REFERENCE_STEP_HZ
        if settings.sync != "free":
            # Each board is trimmed for its own crystal. On one clock, the trims would pull the boards apart.
            yield Requirement(chip, "xo_correction", str(nominal_hz))
            return
        stored = self.connection.facts.get(f"{chip.path},xo_correction", "")
        is_for_this_clock = stored.isdigit() and abs(int(stored) - nominal_hz) < _REFERENCE_STEP_HZ / 2
        factory_hz = int(stored) if is_for_this_clock else nominal_hz
        if abs(found_hz - factory_hz) > _LIKELY_TRIM * nominal_hz:
            yield Requirement(chip, "xo_correction", str(factory_hz), "its carrier is far off")

    def _set_filters(self, chip: Device, rate_hz: int) -> float:
        """Returns the width of the narrower analogue filter."""
        widths_hz = []
        for channel in (chip.input("voltage0"), chip.output("voltage0")):
            limits = channel.range("rf_bandwidth")
            asked_hz = round(min(max(rate_hz, limits.low), limits.high))
            clamped_by_hz = max(0.0, asked_hz - _WIDEST_AD9363_FILTER_HZ)
            widths_hz.append(channel.set("rf_bandwidth", asked_hz, tolerance=clamped_by_hz))
        chip.write("calib_mode", "tx_quad")
        return min(widths_hz)

    def _bypass_fpga_filters(self, rate_hz: int) -> float:
        """An earlier program may have left the FPGA dividing the rate by 8. Returns the rate of the data."""
        chip_rate_hz = round(self.receivers[0].number("sampling_frequency"))
        if abs(chip_rate_hz - rate_hz) > _RATE_TOLERANCE_HZ:
            raise RadioError(
                f"the board took {chip_rate_hz} Hz for a sample_rate of {rate_hz} Hz. Choose another"
            )
        for stream in (self.adc.input("voltage0"), self.dacs[0].output("voltage0")):
            if abs(stream.number("sampling_frequency") - chip_rate_hz) > _RATE_TOLERANCE_HZ:
                stream.set("sampling_frequency", chip_rate_hz, _RATE_TOLERANCE_HZ)
        return chip_rate_hz


def running_state(chip: Device) -> str:
    """A chip that is set up for TDD takes `fdd` for an order to turn its transmitter on."""
    return "fdd" if "fdd" in chip.text("ensm_mode_available").split() else "rx"


def _narrow_filters(settings: RadioSettings, width_hz: float) -> Iterator[str]:
    if (occupied_hz := settings.sample_rate_hz * OCCUPIED_FRACTION) > width_hz:
        yield (
            f"the signal is {occupied_hz / 1e6:.3g} MHz wide and the board's filters at most "
            f"{width_hz / 1e6:.3g} MHz, which weakens the outer subbands. "
            f"Lower sample_rate to {width_hz / OCCUPIED_FRACTION // 1e5 / 10:g} MHz to avoid that"
        )
