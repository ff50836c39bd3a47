"""What receivers hear besides the bench: other networks' bursts, and spurs. Both are functions of time."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from drivers.radio import OCCUPIED_FRACTION, Samples
from drivers.sim.conditions import Bursts, Conditions, Span, Spurs
from drivers.sim.messages import Tuning
from drivers.sim.model.frontend import white_noise
from drivers.sim.model.synthesis import ramp

_BURST_STREAM, _SPUR_STREAM = 4, 5
_LONGEST_BURSTS_IN_AN_EPOCH = 64


def log_uniform(random: np.random.Generator, span: Span, count: int) -> NDArray[np.float64]:
    return np.exp(random.uniform(math.log(span[0]), math.log(span[1]), count))


class Interference:
    """At one receiver. Levels are relative to its noise in the occupied band."""

    def __init__(self, conditions: Conditions, seed: int, receiver: int) -> None:
        self._conditions = conditions
        self._seed, self._receiver = seed, receiver
        self._random = np.random.default_rng([seed, _BURST_STREAM, 0, receiver])

    def add_to(self, samples: Samples, tuning: Tuning, time_s: float) -> None:
        """`samples` [antennas, count] begin at `time_s`, and hold white noise of unit power."""
        for network, bursts in enumerate(self._conditions.bursts, start=1):
            self._add_bursts(samples, bursts, network, tuning, time_s)
        for spur, offset_hz, turns in self._spurs(tuning, len(samples)):
            amplitude = math.sqrt(10 ** (spur.level_db / 10) * OCCUPIED_FRACTION)
            gains = (amplitude * np.exp(2j * np.pi * turns)).astype(np.complex64)
            tone = ramp(offset_hz * time_s, offset_hz / tuning.receive_rate_hz, samples.shape[1])
            samples += gains[:, None] * tone

    def spur_offsets_hz(self, tuning: Tuning) -> tuple[float, ...]:
        return tuple(offset_hz for _, offset_hz, _ in self._spurs(tuning, antennas=1))

    def _spurs(self, tuning: Tuning, antennas: int) -> Iterator[tuple[Spurs, float, NDArray[np.float64]]]:
        """Those in the receiver's band, each with its offset and its phase at each antenna, in turns."""
        for number, spur in enumerate(self._conditions.spurs):
            carrier_khz = round(tuning.receive_hz / 1e3)
            random = np.random.default_rng([self._seed, _SPUR_STREAM, number, self._receiver, carrier_khz])
            offset_hz = random.uniform(-0.5, 0.5) * OCCUPIED_FRACTION * tuning.receive_rate_hz
            if spur.offset_hz is not None:
                offset_hz = spur.offset_hz
            elif spur.frequency_hz is not None:
                offset_hz = spur.frequency_hz - tuning.receive_hz
            if abs(offset_hz) < tuning.receive_rate_hz / 2:
                yield spur, offset_hz, random.random(antennas)

    def _add_bursts(
        self, samples: Samples, bursts: Bursts, network: int, tuning: Tuning, time_s: float
    ) -> None:
        rate_hz, count = tuning.receive_rate_hz, samples.shape[1]
        low, high = -0.5, 0.5
        if bursts.center_frequency_hz is not None:
            middle = (bursts.center_frequency_hz - tuning.receive_hz) / rate_hz
            half = bursts.bandwidth_hz / rate_hz / 2
            low, high = max(low, middle - half), min(high, middle + half)
        if low >= high or not bursts.duty:
            return
        for start_s, length_s, level_db in self._bursts(bursts, network, time_s, time_s + count / rate_hz):
            first = max(round((start_s - time_s) * rate_hz), 0)
            stop = min(round((start_s + length_s - time_s) * rate_hz), count)
            if first < stop:
                # Each burst comes from one place: all antennas hear one waveform, each at its own phase.
                gains = 10 ** (level_db / 20) * np.exp(2j * np.pi * self._random.random((len(samples), 1)))
                samples[:, first:stop] += gains.astype(np.complex64) * self._waveform(stop - first, low, high)

    def _waveform(self, count: int, low: float, high: float) -> Samples:
        """Noise of unit density from `low` to `high` cycles per sample."""
        if high - low == 1:
            return white_noise(self._random, (count,))
        spectrum = white_noise(self._random, (fft.next_fast_len(count),))
        frequencies = fft.fftfreq(len(spectrum))
        spectrum[(frequencies < low) | (frequencies >= high)] = 0
        waveform: Samples = fft.ifft(spectrum, norm="ortho")[:count]
        return waveform

    def _bursts(self, bursts: Bursts, network: int, from_s: float, to_s: float) -> Iterator[list[float]]:
        """The start, length and level of those that reach into this time.

        They arrive as a Poisson process, drawn epoch by epoch so that any time can be read in any order.
        """
        shortest_s, longest_s = bursts.length_s
        mean_s = (
            (longest_s - shortest_s) / math.log(longest_s / shortest_s)
            if longest_s > shortest_s
            else longest_s
        )
        epoch_s = _LONGEST_BURSTS_IN_AN_EPOCH * longest_s
        for epoch in range(max(int((from_s - longest_s) / epoch_s), 0), int(to_s / epoch_s) + 1):
            random = np.random.default_rng([self._seed, _BURST_STREAM, network, epoch])
            count = random.poisson(-math.log1p(-bursts.duty) * epoch_s / mean_s)
            starts_s = (epoch + random.random(count)) * epoch_s
            lengths_s = log_uniform(random, bursts.length_s, count)
            drawn = np.c_[starts_s, lengths_s, random.uniform(*bursts.level_db, count)]
            yield from drawn[(starts_s < to_s) & (starts_s + lengths_s > from_s)].tolist()
