"""The data path that all boards share: between the words in libiio's buffers and the simulated radio."""

import errno
import threading
from abc import ABC, abstractmethod
from functools import partial

import numpy as np

from drivers.boards.connection import EMULATED_ATTRIBUTE
from drivers.boards.hardware import MAX_BUFFER_BYTES, Converters
from drivers.emulator.buffers import ReceiveBuffer, TransmitBuffer, Words
from drivers.emulator.dds import ToneGenerators
from drivers.emulator.parts import Chain, Start, TriggerLine
from drivers.emulator.server import Buffer
from drivers.emulator.tree import EmulatedDevice, refusal
from drivers.radio import Samples
from drivers.sim.messages import Tone, Tuning
from drivers.sim.port import Port

_OFF_DBM = -300.0
_LEAKAGE = 10 ** (-55 / 20)  # The carrier that a silent DAC leaves, as a fraction of full scale.
_TEST_TONE_CYCLES = 1 / 32
_AGC_TARGET_PEAK = 0.5
_MOST_KERNEL_BUFFERS = 64
_BUSY_RETRY_S = 0.05


class EmulatedBoard(ABC):
    """Subclasses fill in the attributes below, and then call `retune`."""

    converters: Converters
    alignment_bytes = 8
    """The width of the DMAs. The kernel cuts each block down to a multiple of it, without a word."""
    chains: list[Chain]
    generators: list[ToneGenerators]
    dac: EmulatedDevice
    adc: EmulatedDevice
    devices: list[EmulatedDevice]

    def __init__(self, port: Port, line: TriggerLine, facts: dict[str, str]) -> None:
        self.port, self.line = port, line
        self.facts = {**facts, "local,kernel": "6.1.0-emulated", EMULATED_ATTRIBUTE: "mimo-testbed"}
        self.lock = threading.Condition()
        self.words: Words | None = None
        """The cyclic buffer that is playing, on all channels."""
        self.open_buffers = {"receive": 0, "transmit": 0}
        self.kernel_buffers = 4
        self._cabled = port.description.antennas
        self._sent: tuple[list[float], list[Tone]] | None = None
        self._is_on_air = False

    @abstractmethod
    def tuning(self) -> Tuning: ...

    @abstractmethod
    def is_transmitting(self, antenna: int) -> bool: ...

    @abstractmethod
    def is_receiving(self, antenna: int) -> bool: ...

    def start(self) -> Start | None:
        """None while a gate holds the transmit DMA."""
        return Start()

    def is_receive_gate_open(self) -> bool:
        return True

    def receive_period_samples(self) -> int | None:
        return None

    def distort(self, samples: Samples, direction: str) -> Samples:
        """What the board's present state does to the samples of all its antennas."""
        return samples

    def gain_db(self, antenna: int, direction: str) -> float:
        chain = self.chains[antenna]
        return (chain.receive_gain if direction == "receive" else chain.transmit_gain).value

    @abstractmethod
    def sends_test_signal(self, antenna: int) -> bool:
        """Whether the chip's own signal takes the place of the DAC's data. Each is emulated as a tone."""

    @abstractmethod
    def hears_test_signal(self, antenna: int) -> bool: ...

    @abstractmethod
    def is_looped_back(self) -> bool:
        """Whether the transmit data goes straight to the receive DMA."""

    def retune(self) -> None:
        """The carrier phases are new afterwards."""
        self.port.tune(self.tuning())
        self.update_output()

    def update_output(self) -> None:
        """Call after a change of transmit gain, power state or tones."""
        levels_dbm = self._transmit_levels_dbm()
        tones = [tone for core in self.generators for tone in core.tones() if tone.antenna < self._cabled]
        tested = [antenna for antenna in range(self._cabled) if self.sends_test_signal(antenna)]
        tones += [Tone(n, self.tuning().transmit_rate_hz * _TEST_TONE_CYCLES, 0.5, 0.0) for n in tested]
        if self._is_on_air and self.generators[0].source != "buffer":
            self.port.stop()
            self._is_on_air = False
        if not self._is_on_air:  # While a buffer plays, leakage is the radio model's.
            tones += [Tone(n, 0.0, _LEAKAGE, 0.0) for n in range(self._cabled) if self._leaks(n)]
        if (levels_dbm, tones) != self._sent:
            self.port.set_tones(tones)
            self.port.set_transmit_level(np.array(levels_dbm))
            self._sent = levels_dbm, tones

    def restart_buffer(self) -> None:
        """Call when a gate changes: the buffer begins anew, or is held."""
        start = self.start()
        if self.words is None or start is None or self.generators[0].source != "buffer":
            if self._is_on_air:
                self.port.stop()
            self._is_on_air = False
        else:
            dropped_bits = 16 - self.converters.dac_bits
            words = (self.words >> dropped_bits << dropped_bits).astype(np.float32) / 2**15
            samples = self.distort(words.view(np.complex64).T, "transmit")[: self._cabled]
            samples[[self.sends_test_signal(antenna) for antenna in range(self._cabled)]] = 0
            period = start.period_samples
            if period is not None:  # A pass that has not ended misses the next pulse.
                period *= samples.shape[1] // period + 1
            self.port.play(samples, np.array(self._transmit_levels_dbm()), start.kind, period)
            self._is_on_air = True
        self.update_output()

    def capture(self, samples: int) -> Words:
        if self.is_looped_back():
            sent = np.zeros((1, 2 * len(self.chains)), np.int16) if self.words is None else self.words
            return sent[np.arange(samples) % len(sent)] >> (16 - self.converters.adc_bits)
        self._run_gain_control()
        levels = 2 ** (self.converters.adc_bits - 1)
        heard = np.zeros((len(self.chains), samples), np.complex64)
        heard[: self._cabled] = self._listen(samples)
        heard[[not self.is_receiving(antenna) for antenna in range(len(heard))]] = 0
        for antenna in filter(self.hears_test_signal, range(len(heard))):
            heard[antenna] = np.exp(2j * np.pi * _TEST_TONE_CYCLES * np.arange(samples))
        interleaved = np.ascontiguousarray(self.distort(heard, "receive").T).view(np.float32)
        return np.asarray(np.clip(np.rint(interleaved * levels), -levels, levels - 1), np.int16)

    def set_buffer_count(self, device: EmulatedDevice, count: int) -> None:
        direction = self._direction(device)
        if self.open_buffers[direction]:
            raise refusal(errno.EBUSY)
        if not 1 <= count <= _MOST_KERNEL_BUFFERS:
            raise refusal()
        if direction == "receive":
            self.kernel_buffers = count

    def open_buffer(self, device: EmulatedDevice, samples: int, mask: int, cyclic: bool) -> Buffer:
        direction = self._direction(device)
        enabled = [index for index in range(2 * len(self.chains)) if mask >> index & 1]
        size = 2 * len(enabled) * samples
        if size == 0:
            raise refusal()
        if size > MAX_BUFFER_BYTES:
            raise refusal(errno.ENOMEM)
        buffer: Buffer
        if direction == "receive":
            capture = partial(self._capture_block, self._aligned(size) // (2 * len(enabled)), enabled)
            buffer = ReceiveBuffer(capture, self.kernel_buffers, self._close_receive_buffer)
        elif self.lock.wait_for(lambda: not self.open_buffers["transmit"], _BUSY_RETRY_S):
            buffer = TransmitBuffer(size, cyclic, partial(self._push, enabled), self._close_transmit_buffer)
            self._hand_dac_to("buffer")
        else:
            raise refusal(errno.EBUSY)
        self.open_buffers[direction] += 1
        return buffer

    def _direction(self, device: EmulatedDevice) -> str:
        if device is not self.adc and device is not self.dac:
            raise refusal()
        return "receive" if device is self.adc else "transmit"

    def _aligned(self, size: int) -> int:
        return size - size % self.alignment_bytes

    def _push(self, enabled: list[int], data: bytes) -> None:
        if not (length := self._aligned(len(data)) // (2 * len(enabled))):
            return
        given = np.frombuffer(data, "<i2", length * len(enabled)).reshape(length, len(enabled))
        self.words = np.zeros((len(given), 2 * len(self.chains)), np.int16)
        self.words[:, enabled] = given
        self.restart_buffer()

    def _capture_block(self, samples: int, enabled: list[int]) -> Words | None:
        return self.capture(samples)[:, enabled] if samples and self.is_receive_gate_open() else None

    def _close_receive_buffer(self) -> None:
        self.open_buffers["receive"] -= 1

    def _close_transmit_buffer(self) -> None:
        self.open_buffers["transmit"] -= 1
        self.lock.notify_all()
        self.words = None
        self._hand_dac_to("tones")  # Even if they were switched off before.

    def _hand_dac_to(self, source: str) -> None:
        for core in self.generators:
            core.source = source
        self.update_output()

    def _transmit_levels_dbm(self) -> list[float]:
        full_scale_dbm = self.converters.transmit_full_scale_dbm
        return [
            full_scale_dbm + self.gain_db(antenna, "transmit") if self.is_transmitting(antenna) else _OFF_DBM
            for antenna in range(self._cabled)
        ]

    def _leaks(self, antenna: int) -> bool:
        lowest_db = self.converters.lowest_transmit_gain_db
        return self.is_transmitting(antenna) and self.chains[antenna].transmit_gain.value > lowest_db + 0.01

    def _listen(self, samples: int) -> Samples:
        gains_db = np.array([self.gain_db(antenna, "receive") for antenna in range(self._cabled)])
        full_scale_dbm = self.converters.receive_full_scale_dbm - gains_db
        return self.port.capture(samples, full_scale_dbm, self.receive_period_samples())

    def _run_gain_control(self) -> None:
        automatic = {
            n: c.receive_gain
            for n, c in enumerate(self.chains[: self._cabled])
            if c.gain_mode.value != "manual"
        }
        for _ in range(4 if automatic else 0):
            peaks = np.abs(self._listen(512)).max(axis=1)
            for antenna, gain in automatic.items():
                peak = max(float(peaks[antenna]), 1e-3)
                change_db = -25 if peak > 0.99 else round(20 * np.log10(_AGC_TARGET_PEAK / peak))
                gain.value = float(np.clip(gain.value + change_db, *gain.limits()))
