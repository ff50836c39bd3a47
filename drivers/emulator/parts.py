"""Pieces that every emulated board is built from."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from drivers.boards.hardware import Converters
from drivers.emulator.tree import Attribute, Channel, Choice, Number, refusal
from drivers.radio import Samples


@dataclass
class TriggerLine:
    """What the boards of a bench know of their trigger wire. Timing is the air's business."""

    edges: int = 0
    pulsing: set[object] = field(default_factory=set)


@dataclass(frozen=True)
class Start:
    """When a cyclic buffer's passes begin."""

    kind: Literal["now", "grid", "trigger"] = "now"
    period_samples: int | None = None


class SelfTest(Attribute):
    """A chip's built-in test signal. It takes a mode and its parameters, and reads back the mode alone."""

    def __init__(self, parameters: int, changed: Callable[[], None] = lambda: None) -> None:
        super().__init__(lambda: self.mode, self._take)
        self.mode, self._parameters, self._changed = 0, parameters, changed

    def _take(self, text: str) -> None:
        mode, *parameters = (int(word, 0) for word in text.split())
        if len(parameters) != self._parameters:
            raise refusal()
        self.mode = mode
        self._changed()


class Chain:
    """One antenna's gains. After power-up it transmits at -10 dB and receives at its highest gain."""

    def __init__(
        self,
        levels: Converters,
        receive_limits_db: Callable[[], tuple[float, float]],
        modes: tuple[str, ...],
        transmit_gain_changed: Callable[[], None],
    ) -> None:
        self.gain_mode = Choice(modes)
        self.pins_set_transmit_gain, self.pins_set_receive_gain = Number(0, (0, 1)), Number(0, (0, 1))
        self.transmit_gain = Number(
            -10,
            (levels.lowest_transmit_gain_db, 0),
            transmit_gain_changed,
            step=levels.transmit_gain_step_db,
            shown="{:.6f} dB",
            is_locked=lambda: bool(self.pins_set_transmit_gain.value),
        )
        self.receive_gain = Number(
            receive_limits_db()[1],
            receive_limits_db,
            step=levels.receive_gain_step_db,
            shown="{:.6f} dB",
            is_locked=lambda: self.gain_mode.value != "manual" or bool(self.pins_set_receive_gain.value),
        )


class IqCorrection:
    """The FPGA's scale, cross-feed and offset on each I and each Q of a stream."""

    def __init__(self, channels: list[Channel], *, has_bias: bool) -> None:
        starts = {"calibscale": 1.0, "calibphase": 0.0}
        self._rails = [
            {name: Number(value, (-2, 2), step=2**-14, shown="{:.6f}") for name, value in starts.items()}
            | ({"calibbias": Number(0, (-(2**15), 2**15))} if has_bias else {})
            for _ in channels
        ]
        for channel, rail in zip(channels, self._rails, strict=True):
            channel.attributes = channel.attributes | rail

    def apply(self, samples: Samples, levels: int) -> Samples:
        rails = [part for row in samples for part in (row.real, row.imag)]
        corrected = np.array(
            [
                rails[index] * rail["calibscale"].value
                + rails[index ^ 1] * rail["calibphase"].value
                + (rail["calibbias"].value / levels if "calibbias" in rail else 0)
                for index, rail in enumerate(self._rails)
            ]
        )
        return np.asarray(corrected[::2] + 1j * corrected[1::2], np.complex64)


class StreamRate:
    """The rate of a DAC or ADC core: the chip's, or an eighth of it where the FPGA has that filter."""

    def __init__(
        self, chip_rate_hz: Callable[[], float], changed: Callable[[], None], *, has_filter: bool
    ) -> None:
        self._chip_rate_hz, self._changed = chip_rate_hz, changed
        self._divisor = 1
        self.attributes = {
            "sampling_frequency": Attribute(lambda: int(self.hz), self._choose if has_filter else None)
        }
        if has_filter:
            self.attributes["sampling_frequency_available"] = Attribute(
                lambda: " ".join(self._divisors()) + " "
            )

    @property
    def hz(self) -> float:
        return self._chip_rate_hz() / self._divisor

    def channels(self, ids: list[str], *, is_output: bool, bits: int) -> list[Channel]:
        return [Channel(each, is_output, self.attributes, sample_format=f"le:S{bits}/16>>0") for each in ids]

    def _divisors(self) -> dict[str, int]:
        return {str(int(self._chip_rate_hz()) // divisor): divisor for divisor in (1, 8)}

    def _choose(self, text: str) -> None:
        if text.strip() not in self._divisors():
            raise refusal()
        self._divisor = self._divisors()[text.strip()]
        self._changed()
