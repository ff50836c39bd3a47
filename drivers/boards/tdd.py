"""The Pluto's TDD counter as a time grid: every pass of every buffer waits for the next frame pulse.

Channel 0 drives pin L10P, channel 1 gates the receive DMA and channel 2 the transmit DMA. A channel that is
not enabled rests at its polarity. The engine ignores its timing registers' writes while it is enabled, and
takes them over only when it is enabled again. pyadi-iio's `tddn` is not used, because it keeps the channels
of all boards in one list.
"""

import time

from drivers.boards.connection import Attributes, BoardConnection
from drivers.boards.gates import Gate
from drivers.errors import RadioError
from drivers.radio import GUARD_SAMPLES

TDD_DEVICE = "iio-axi-tdd-0"
PINS_DEVICE = "one-bit-adc-dac"

_PIN, _RECEIVE, _TRANSMIT = "channel0", "channel1", "channel2"
_IDLE, _ARMED = 0, 1
_PULSE_CLOCKS = 8
_STOP_TIMEOUT_S = 4.0  # The longest frame takes 2 s at the lowest rate.


class TddEngine:
    def __init__(self, connection: BoardConnection) -> None:
        self.device = connection.device(TDD_DEVICE)

    def open_gates(self) -> None:
        """Let both DMAs run freely, as after power-up. With a gate left shut, every capture times out."""
        self._stop()
        for channel, polarity in ((_PIN, 0), (_RECEIVE, 1), (_TRANSMIT, 1)):
            self.device.output(channel).write("enable", 0)
            self.device.output(channel).write("polarity", polarity)
        self.device.write("sync_external", 0)
        self.device.write("enable", 1)
        self.device.write("enable", 0)

    def arm(self, frame_clocks: int, *, external: bool, gates_captures: bool = False) -> None:
        """Prepare to pulse the transmit gate once a frame, for ever, from the first sync on."""
        self._stop()
        self.device.set("frame_length_raw", frame_clocks - 1)  # The counter runs from 0 to this, inclusive.
        for name in ("burst_count", "startup_delay_raw", "sync_reset"):
            self.device.set(name, 0)
        gates = (_TRANSMIT, _RECEIVE) if gates_captures else (_TRANSMIT,)
        for channel in map(self.device.output, (_PIN, *gates)):
            channel.set("polarity", 0)
            channel.set("on_raw", 0)
            channel.set("off_raw", _PULSE_CLOCKS)
        for name in gates:
            self.device.output(name).set("enable", 1)
        self.device.set("sync_external", int(external))
        self.device.set("enable", 1)

    def start(self) -> None:
        if self.device.number("state") == _ARMED:
            self.device.write("sync_soft", 1)

    def _stop(self) -> None:
        self.device.write("enable", 0)
        deadline = time.monotonic() + _STOP_TIMEOUT_S
        while self.device.number("state") != _IDLE:  # It finishes its frame first.
            if time.monotonic() > deadline:
                raise RadioError("the TDD engine does not stop. Restart the board")
            time.sleep(0.002)


class GridGate(Gate):
    """`shared-clock`: the counter is started once, so the offset between boards is unknown but constant."""

    gap_samples = GUARD_SAMPLES

    def __init__(self, engine: TddEngine, frame_clocks: int) -> None:
        self._engine, self._frame_clocks = engine, frame_clocks
        engine.arm(frame_clocks, external=False)
        engine.start()

    def gate_captures(self) -> bool:
        self._engine.arm(self._frame_clocks, external=False, gates_captures=True)
        self._engine.start()
        return True


class TriggeredGridGate(Gate):
    """`triggered`: one board pulses its pin once a frame, and the first pulse starts the others' counters."""

    gap_samples = GUARD_SAMPLES

    def __init__(self, connection: BoardConnection, engine: TddEngine, frame_clocks: int) -> None:
        self._engine = engine
        self._pins_enable = _find_pins_enable(connection)
        self._pins_enable.write("raw", 1)
        self._is_leading = False
        engine.arm(frame_clocks, external=True)

    def trigger(self) -> None:
        if not self._is_leading:
            self._engine.device.output(_PIN).write("enable", 1)
            self._engine.start()
            self._is_leading = True

    def release(self) -> None:
        self._pins_enable.write("raw", 0)


def _find_pins_enable(connection: BoardConnection) -> Attributes:
    """The switch that hands pins L10P and L12N to the TDD engine."""
    for pin in connection.device(PINS_DEVICE).outputs("voltage"):
        if pin.text("label").lower() == "phaser_enable":
            return pin
    raise RadioError(
        f"{PINS_DEVICE} has no phaser_enable, so the trigger pins are dead. Install firmware 0.39"
    )
