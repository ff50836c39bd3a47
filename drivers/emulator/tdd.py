"""The Pluto's TDD engine, after the register-transfer code of firmware 0.39."""

from collections.abc import Callable
from dataclasses import dataclass

from drivers.boards.tdd import PINS_DEVICE, TDD_DEVICE
from drivers.emulator.parts import Start, TriggerLine
from drivers.emulator.tree import Attribute, Channel, EmulatedDevice, Number, constant, parse_number, switch
from drivers.sim.port import Port

_IDLE, _ARMED, _RUNNING = 0, 1, 3
_PIN, _RECEIVE, _TRANSMIT = range(3)


@dataclass
class _Output:
    enable: Number
    polarity: Number
    on_raw: Number
    off_raw: Number
    resting_level: float
    """The polarity as it was when the engine was last enabled. Until then, whatever the design says."""


class EmulatedTdd:
    def __init__(
        self,
        port: Port,
        line: TriggerLine,
        clocks_per_sample: int,
        rate: Number,
        gate_changed: Callable[[], None],
    ) -> None:
        self._port, self._line, self._gate_changed = port, line, gate_changed
        self._clocks_per_sample, self._rate = clocks_per_sample, rate
        self._is_enabled = self._is_started = False
        self._armed_at_edge: int | None = None
        self._frame_length, self._external, self._pins = self._register(), switch(0), switch(0)
        self._outputs = [
            _Output(
                switch(0, self._outputs_changed),
                self._register(highest=1),
                self._register(),
                self._register(),
                level,
            )
            for level in (0, 1, 1)
        ]
        channels = [
            Channel(
                f"channel{index}",
                True,
                {"enable": output.enable, "polarity": output.polarity}
                | self._durations(on=output.on_raw, off=output.off_raw),
            )
            for index, output in enumerate(self._outputs)
        ]
        attributes = {
            "enable": Attribute(lambda: int(self._is_enabled), self._enable),
            "state": Attribute(self._state),
            "sync_soft": Attribute(lambda: 0, self._sync_by_software),
            "sync_external": self._external,
            "sync_reset": switch(0),
            "sync_internal": Attribute(lambda: 0, lambda _: None),  # The Pluto's design is built without it.
            "burst_count": self._register(),
            **self._durations(
                frame_length=self._frame_length,
                startup_delay=self._register(),
                internal_sync_period=self._register(),
            ),
        }
        pin = Channel("voltage0", True, {"label": constant("PHASER_ENABLE"), "raw": self._pins})
        self.devices = [
            EmulatedDevice(PINS_DEVICE, [pin]),
            EmulatedDevice("adi-iio-fakedev", channels, attributes, label=TDD_DEVICE),
        ]

    def transmit_start(self) -> Start | None:
        output = self._outputs[_TRANSMIT]
        if output.resting_level:
            return Start()
        if not self._pulses(_TRANSMIT) or not (self._is_started or self._armed_at_edge is not None):
            return None
        return Start("grid", self._period_samples())

    def receive_period_samples(self) -> int | None:
        """None unless captures wait for the frame pulse."""
        return None if self._outputs[_RECEIVE].resting_level else self._period_samples()

    def _period_samples(self) -> int:
        return -(-(round(self._frame_length.value) + 1) // self._clocks_per_sample)

    def is_receive_gate_open(self) -> bool:
        return bool(self._outputs[_RECEIVE].resting_level) or (
            self._pulses(_RECEIVE) and self._state() == _RUNNING
        )

    def _register(self, highest: int = 2**32 - 1) -> Number:
        return Number(0, (0, highest), is_locked=lambda: self._is_enabled)

    def _durations(self, **registers: Number) -> dict[str, Attribute]:
        """Each register in clocks as `NAME_raw`, and as `NAME_ms`."""
        raw: dict[str, Attribute] = {f"{name}_raw": register for name, register in registers.items()}
        return raw | {f"{name}_ms": self._in_milliseconds(register) for name, register in registers.items()}

    def _in_milliseconds(self, register: Number) -> Attribute:
        def clocks_in_1ms() -> float:
            return self._rate.value * self._clocks_per_sample / 1000

        return Attribute(
            lambda: f"{register.value / clocks_in_1ms():.6f}",
            lambda text: register.write(str(round(parse_number(text) * clocks_in_1ms()))),
        )

    def _pulses(self, index: int) -> bool:
        output = self._outputs[index]
        return self._is_enabled and bool(output.enable.value) and output.on_raw.value != output.off_raw.value

    def _state(self) -> int:
        was_triggered = self._armed_at_edge is not None and self._line.edges > self._armed_at_edge
        return _IDLE if not self._is_enabled else _RUNNING if self._is_started or was_triggered else _ARMED

    def _enable(self, text: str) -> None:
        is_enabled = bool(parse_number(text))
        if is_enabled == self._is_enabled:
            return
        self._is_enabled, self._is_started, self._armed_at_edge = is_enabled, False, None
        if is_enabled:
            for output in self._outputs:
                output.resting_level = output.polarity.value
            if self._external.value and self._pins.value:
                self._armed_at_edge = self._line.edges
                self._port.restart_grid(on_trigger=True)
                if self._line.pulsing:
                    self._pulse_line()
        self._outputs_changed()

    def _sync_by_software(self, text: str) -> None:
        if parse_number(text) and self._state() == _ARMED:
            self._is_started = True
            self._port.restart_grid(on_trigger=self._drives_line())
            self._outputs_changed()

    def _drives_line(self) -> bool:
        return self._pulses(_PIN) and bool(self._pins.value) and self._state() == _RUNNING

    def _outputs_changed(self) -> None:
        self._gate_changed()
        if not self._drives_line():
            self._line.pulsing.discard(self)
        elif self not in self._line.pulsing:
            self._line.pulsing.add(self)
            self._pulse_line()

    def _pulse_line(self) -> None:
        self._line.edges += 1
        self._port.trigger()
