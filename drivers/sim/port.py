"""One radio of an air, at the level of its converters: the base of the `sim` driver and the emulator."""

import math
import time
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from drivers.radio import Samples
from drivers.sim import messages
from drivers.sim.messages import Accepted, Array, Start, Tone, Tuning
from drivers.sim.transport.client import AirClient


class Port:
    """Samples are fractions of full scale. A level is the power of full scale, for all antennas or for each.

    Like a board, the radio outlives its connection: what it plays goes on until it is stopped.
    """

    def __init__(self, address: str, name: str) -> None:
        self._name = name
        self._receive_rate_hz = math.inf
        self._air = AirClient(address, f"radio {name}")
        try:
            self.description = self._air.ask(messages.Describe(name), messages.PortDescription)
        except BaseException:
            self.close()
            raise

    def tune(self, tuning: Tuning) -> None:
        """Draws new carrier phases, sample phases and time grid."""
        self._air.ask(messages.Tune(self._name, tuning), Accepted)
        self._receive_rate_hz = tuning.receive_rate_hz

    def play(
        self,
        samples: ArrayLike,
        full_scale_dbm: ArrayLike,
        start: Start = "now",
        period_samples: int | None = None,
    ) -> None:
        """Repeat `samples` [antennas, n], padded with zeros to the period.

        It starts anywhere (`now`), on the radio's time grid, or at the next trigger, being silent until then.
        """
        buffer = Array.pack(samples)
        period_samples = period_samples or buffer.shape[-1]
        if costs := self.description.delays:
            time.sleep(costs.push_s + costs.transfer_s(math.prod(buffer.shape)))
        self._air.ask(
            messages.PlayBuffer(self._name, buffer, self._levels(full_scale_dbm), start, period_samples),
            Accepted,
        )

    def set_transmit_level(self, full_scale_dbm: ArrayLike) -> None:
        """Change the gain of buffer and tones without a restart. -300 powers the transmitter down."""
        self._air.ask(messages.SetLevel(self._name, self._levels(full_scale_dbm)), Accepted)

    def set_tones(self, tones: Sequence[Tone]) -> None:
        self._air.ask(messages.SetTones(self._name, tuple(tones)), Accepted)

    def stop(self) -> None:
        """End the buffer. Tones go on."""
        self._air.ask(messages.Stop(self._name), Accepted)

    def restart_grid(self, on_trigger: bool = False) -> None:
        """Restart the frame counter, now or at the next trigger. Buffers on the grid wait for it."""
        self._air.ask(messages.RestartGrid(self._name, on_trigger), Accepted)

    def trigger(self) -> None:
        """Fire the bench's trigger line."""
        self._air.ask(messages.FireTrigger(), Accepted)

    def capture(
        self, count: int, full_scale_dbm: ArrayLike, grid_period_samples: int | None = None
    ) -> Samples:
        request = messages.TakeSamples(self._name, count, self._levels(full_scale_dbm), grid_period_samples)
        if costs := self.description.delays:
            time.sleep(costs.capture_s)
        asked_s = time.monotonic()
        samples = self._air.ask(request, messages.Values).array.unpack()
        if costs:
            done_s = asked_s + count / self._receive_rate_hz + costs.transfer_s(samples.size)
            time.sleep(max(done_s - time.monotonic(), 0))
        return samples

    def close(self) -> None:
        self._air.close()

    def _levels(self, levels_dbm: ArrayLike) -> tuple[float, ...]:
        return tuple(np.full(self.description.antennas, levels_dbm, float).tolist())
