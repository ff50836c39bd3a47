"""The sum of all that is on the air, as one receiver samples it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from drivers.radio import Samples
from drivers.sim.model.clocks import Oscillator
from drivers.sim.model.propagation import Propagation
from drivers.sim.model.synthesis import ramp, sample_series
from drivers.sim.model.transceiver import Transceiver

_CHANNEL_TOLERANCE = 10 ** (-50 / 20)
_MOST_KNOTS = 12


@dataclass(frozen=True)
class _Source:
    """Emissions that agree in all of this add up harmonic by harmonic, and are resampled once."""

    oscillator: Oscillator
    carrier_hz: float
    rate_hz: float
    period: int

    def audible(self, sink: Transceiver) -> range:
        """The harmonics that pass the receiver's filter, which is as wide as its sample rate."""
        spacing_hz = self.rate_hz / self.period
        lowest_hz = sink.tuning.receive_hz - sink.tuning.receive_rate_hz / 2 - self.carrier_hz
        first = math.ceil(lowest_hz / spacing_hz - 1e-6)
        stop = math.ceil((lowest_hz + sink.tuning.receive_rate_hz) / spacing_hz - 1e-6)
        return range(max(first, -(self.period // 2)), min(stop, self.period - self.period // 2))


def arriving_samples(
    sink: Transceiver, senders: Iterable[Transceiver], propagation: Propagation, time_s: float, count: int
) -> Samples:
    """[antennas, count] in sqrt(mW), from the first tick of the sink's sample clock after `time_s`."""
    length_s = count / sink.tuning.receive_rate_hz
    knots = _knots(*propagation.change_in(length_s))
    times_s = (time_s + length_s * knots).tolist()
    sums: dict[_Source, Samples] = {}
    for sender in senders:
        for emission in sender.emissions(time_s):
            source = _Source(
                sender.oscillator, emission.carrier_hz, emission.rate_hz, emission.series.shape[1]
            )
            audible = source.audible(sink)
            if not audible:
                continue
            middle, spacing_hz = source.period // 2, source.rate_hz / source.period
            series = emission.series[:, middle + audible.start : middle + audible.stop]
            grid = (source.carrier_hz + audible.start * spacing_hz, spacing_hz)
            heard = propagation.carry(sender.station, sink.station, emission.gains, series, grid, times_s)
            if heard is not None:
                sums[source] = sums[source] + heard if source in sums else heard
    total = np.zeros((len(knots) * sink.station.antennas, count), np.complex64)
    for source, series in sums.items():
        total += _sample(series, source, sink, time_s, count)
    return (
        _between_knots(total.reshape(len(knots), -1, count), knots)
        if sums
        else total[: sink.station.antennas]
    )


def _knots(amplitude: float, angle_rad: float) -> NDArray[np.float64]:
    """Where in a capture, from 0 to 1, to read a channel of which this much turns by this angle meanwhile.

    They are Chebyshev's nodes, as few as let a polynomial follow the channel.
    """
    count = 1
    while (
        2 * amplitude * (angle_rad / 4) ** count / math.factorial(count) > _CHANNEL_TOLERANCE
        and count < _MOST_KNOTS
    ):
        count += 1
    knots: NDArray[np.float64] = np.sin(np.pi / 2 * (np.arange(count) + 0.5) / count) ** 2
    return knots


def _between_knots(frozen: Samples, knots: NDArray[np.float64]) -> Samples:
    """From what arrives through the channel of each knot [knots, antennas, count], by Newton's polynomial."""
    for order in range(1, len(knots)):
        frozen[order:] -= frozen[order - 1]
        frozen[order:] *= (1 / (knots[order:] - knots[order - 1])).astype(np.float32)[:, None, None]
    samples: Samples = frozen[-1]
    for order in range(len(knots) - 2, -1, -1):
        samples *= np.linspace(-knots[order], 1 - knots[order], samples.shape[1], dtype=np.float32)
        samples += frozen[order]
    return samples


def _sample(series: Samples, source: _Source, sink: Transceiver, time_s: float, count: int) -> Samples:
    """Take `series` on the sink's sample clock, and mix it down with the sink's carrier."""
    rate_hz, carrier_hz = sink.tuning.receive_rate_hz, sink.tuning.receive_hz
    first_sample = math.ceil((time_s + sink.oscillator.lead_s(time_s)) * rate_hz) + sink.receive_fraction
    sink_clock_s = first_sample / rate_hz
    # The source's clock against the sink's: how far ahead it is at the first sample, and how much faster.
    time_s += (sink_clock_s - time_s - sink.oscillator.lead_s(time_s)) / (1 + sink.oscillator.offset(time_s))
    lead_s = source.oscillator.lead_s(time_s) - sink.oscillator.lead_s(time_s)
    speed = (1 + source.oscillator.offset(time_s)) / (1 + sink.oscillator.offset(time_s))

    rate_ratio = source.rate_hz / rate_hz
    start = (first_sample * rate_ratio + lead_s * source.rate_hz) % source.period
    first = source.audible(sink).start
    samples = sample_series(series, first, source.period, start, speed * rate_ratio, count)
    turns = (source.carrier_hz - carrier_hz) * sink_clock_s + source.carrier_hz * lead_s
    offset_hz = source.carrier_hz * speed - carrier_hz
    if turns or offset_hz:
        samples *= ramp(turns, offset_hz / rate_hz, count)
    return samples
