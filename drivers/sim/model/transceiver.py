"""One simulated radio: the model behind both the `sim` driver and the emulated boards."""

import math
import zlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from drivers.errors import SettingsError
from drivers.radio import OCCUPIED_FRACTION, Samples
from drivers.sim.messages import MAX_ARRAY_ENTRIES, LevelsDbm, PlayBuffer, Playing, Start, Tone, Tuning
from drivers.sim.model.clocks import Oscillator, PhaseWalk
from drivers.sim.model.frontend import Frontend, white_noise
from drivers.sim.model.interference import Interference
from drivers.sim.model.synthesis import harmonics, ramp
from drivers.sim.presets import Impairments
from drivers.sim.scene import Station

SILENT_DBM = -250.0
"""A transmitter whose full scale is at or under this is powered down."""

_LONG_BUFFER_SAMPLES = 2**15
_SHORTEST_REPEAT_SAMPLES = 4096


@dataclass(frozen=True)
class Emission:
    """A periodic signal at a radio's antennas, timed by that radio's clock."""

    series: Samples
    """[antennas, period]: its harmonics, lowest first."""
    gains: Samples
    """[antennas]: from `series` to sqrt(mW)."""
    carrier_hz: float
    rate_hz: float


@dataclass
class _Buffer:
    samples: Samples
    digest: str
    series: Samples
    """Of the part that repeats, with sample 0 at `aligned_to`."""
    start: Start
    late_samples: int
    start_sample: int | None = None
    aligned_to: float = 0.0


class Transceiver:
    def __init__(
        self,
        station: Station,
        impairments: Impairments,
        oscillator: Oscillator,
        interference: Interference,
        random: np.random.Generator,
    ) -> None:
        self.station = station
        self.oscillator = oscillator
        self.interference = interference
        self.late_pushes = self.lossy_captures = 0
        self.transmitter = Frontend(station.antennas, impairments, random)
        self.receiver = Frontend(station.antennas, impairments, random)
        self._walk = PhaseWalk(impairments.phase_walk_deg, random)
        self._fractional_timing = impairments.fractional_timing
        self._random, self.receive_random = random.spawn(2)
        self._buffer: _Buffer | None = None
        self._tones: tuple[Tone, ...] = ()
        self._full_scales = np.zeros((station.antennas, 1), np.float32)

    def tune(self, tuning: Tuning) -> None:
        """Lock the synthesisers anew, which loses carrier phases and timing."""
        self.tuning = tuning
        self._transmit_phase_rad, self._receive_phase_rad = self._random.uniform(0, 2 * np.pi, 2).tolist()
        if tuning.known_transmit_phase:
            self._transmit_phase_rad = 0.0
        fractions = self._random.random(2) * self._fractional_timing
        self._transmit_fraction, self.receive_fraction = fractions.tolist()
        self.restart_grid(on_trigger=False)

    def restart_grid(self, on_trigger: bool) -> None:
        self._grid_sample = None if on_trigger else self._any_sample()

    def before_next_pulse_s(self, time_s: float, period_samples: int) -> float:
        """Half a sample before the frame counter's next pulse."""
        rate_hz = self.tuning.transmit_rate_hz
        sample = (time_s + self.oscillator.lead_s(time_s)) * rate_hz
        wait = ((self._grid_sample or 0) % period_samples - 0.5 - sample) % period_samples
        return time_s + wait / rate_hz / (1 + self.oscillator.offset(time_s))

    def play(self, request: PlayBuffer, is_late: bool) -> None:
        samples = request.samples.unpack()
        self.check_size(request.period_samples)
        if samples.ndim != 2 or len(samples) != self.station.antennas:
            raise SettingsError(f"the buffer has shape {samples.shape}; give it a row for each antenna")
        if samples.shape[1] > request.period_samples:
            raise SettingsError(f"the buffer does not fit its period of {request.period_samples} samples")
        if not np.isfinite(samples).all():
            raise SettingsError("the buffer holds NaN or infinity; send finite samples")
        self.set_level(request.full_scale_dbm)
        if samples.shape[1] < request.period_samples:
            samples = np.pad(samples, ((0, 0), (0, request.period_samples - samples.shape[1])))
        modulated = self.transmitter.modulate(
            _repeating_part(samples), self.tuning.transmit_rate_hz, self._random
        )
        digest = f"{zlib.crc32(request.samples.content):08x}"
        start_sample = self._any_sample() if request.start == "now" else None
        self._buffer = _Buffer(
            samples, digest, harmonics(modulated), request.start, int(is_late), start_sample
        )
        self.late_pushes += is_late

    def set_level(self, full_scale_dbm: LevelsDbm) -> None:
        self._full_scales = self.amplitudes(full_scale_dbm) * (np.array(full_scale_dbm)[:, None] > SILENT_DBM)

    def set_tones(self, tones: tuple[Tone, ...]) -> None:
        if any(tone.antenna >= self.station.antennas for tone in tones):
            raise SettingsError(f"a tone is on an antenna that it lacks; it has {self.station.antennas}")
        self._tones = tuple(tone for tone in tones if tone.amplitude > 0)

    def stop(self) -> None:
        self._buffer = None

    @property
    def awaits_trigger(self) -> bool:
        return self._grid_sample is None or self._armed_buffer() is not None

    def trigger(self, edge_s: float | None) -> None:
        """Start what is armed: at the edge's time on the radio's clock, or anywhere if no wire brings it."""
        sample = self._any_sample() if edge_s is None else math.ceil(edge_s * self.tuning.transmit_rate_hz)
        if armed := self._armed_buffer():
            armed.start_sample = sample
        if self._grid_sample is None:
            self._grid_sample = sample

    @property
    def start_samples(self) -> float | None:
        """Where in its period, on the radio's clock, the buffer starts. None if no buffer is playing."""
        if self._buffer is None:
            return None
        sample = self._grid_sample if self._buffer.start == "grid" else self._buffer.start_sample
        period = self._buffer.samples.shape[1]
        return (
            None
            if sample is None
            else (sample + self._buffer.late_samples) % period + self._transmit_fraction
        )

    @property
    def frame(self) -> Samples | None:
        """The buffer that is playing, in sqrt(mW), as a perfect radio would send it."""
        if self._buffer is None or self.start_samples is None:
            return None
        return self._buffer.samples * self._full_scales

    @property
    def digest(self) -> str | None:
        """Names what the radio radiates. None if it is silent."""
        if not self._full_scales.any():
            return None
        if self._buffer is not None and self.start_samples is not None:
            return self._buffer.digest
        return "tones" if self._tones else None

    def playing(self) -> Playing | None:
        digest, frame = self.digest, self.frame
        if digest is None:
            return None
        power_mw = sum((float(self._full_scales[t.antenna, 0]) * t.amplitude) ** 2 for t in self._tones)
        if frame is not None:
            power_mw += float((np.abs(frame).astype(np.float64) ** 2).sum()) / frame.shape[1]
        return Playing(digest, 10 * math.log10(power_mw) if power_mw else -math.inf, self._tones)

    def phases_rad(self, time_s: float) -> tuple[float, float]:
        """Of the transmit and the receive synthesiser, apart from what their oscillator's error adds."""
        drift = self._walk.phase_rad(time_s)
        return self._transmit_phase_rad + drift, self._receive_phase_rad + drift

    def emissions(self, time_s: float) -> Iterator[Emission]:
        rotation = complex(np.exp(1j * self.phases_rad(time_s)[0]))
        gains = (self._full_scales * self.transmitter.chains * rotation)[:, 0]
        carrier_hz, rate_hz = self.tuning.transmit_hz, self.tuning.transmit_rate_hz
        buffer, start = self._buffer, self.start_samples
        if buffer is not None and start is not None:
            if buffer.aligned_to != start:
                period = buffer.series.shape[1]
                step = (buffer.aligned_to - start) / period
                buffer.series *= ramp(-(period // 2) * step, step, period)
                buffer.aligned_to = start
            yield Emission(buffer.series, gains, carrier_hz, rate_hz)
        for tone in self._tones:
            series = np.zeros((self.station.antennas, 1), np.complex64)
            series[tone.antenna] = tone.amplitude * np.exp(1j * tone.phase_rad)
            yield Emission(series, gains, carrier_hz + tone.frequency_hz, rate_hz)

    def digitise(self, arriving: Samples, full_scale_dbm: LevelsDbm, time_s: float) -> Samples:
        """From sqrt(mW) at the antennas to fractions of the ADC's full scale, with thermal noise."""
        noise_rms = self.amplitudes(self.station.noise_dbm) / OCCUPIED_FRACTION**0.5
        samples = white_noise(self.receive_random, arriving.shape)
        self.interference.add_to(samples, self.tuning, time_s)
        samples *= noise_rms
        samples += arriving
        rotation = complex(np.exp(-1j * self.phases_rad(time_s)[1]))
        samples *= self.receiver.chains * rotation / self.amplitudes(full_scale_dbm)
        return self.receiver.demodulate(samples, self.tuning.receive_rate_hz, self.receive_random)

    def amplitudes(self, levels_dbm: LevelsDbm) -> NDArray[np.float32]:
        """[antennas, 1], in sqrt(mW)."""
        if len(levels_dbm) != self.station.antennas:
            raise SettingsError(f"{len(levels_dbm)} levels were given for {self.station.antennas} antennas")
        return np.array([[10 ** (level / 20)] for level in levels_dbm], np.float32)

    def check_size(self, samples: int) -> None:
        if samples * self.station.antennas > MAX_ARRAY_ENTRIES:
            raise SettingsError(
                f"{samples} samples on {self.station.antennas} antennas are more than the air's limit of "
                f"{MAX_ARRAY_ENTRIES} in all; use fewer"
            )

    def _armed_buffer(self) -> _Buffer | None:
        buffer = self._buffer
        return buffer if buffer and buffer.start == "trigger" and buffer.start_sample is None else None

    def _any_sample(self) -> int:
        return int(self._random.integers(2**40))


def _repeating_part(samples: Samples) -> Samples:
    """A long buffer that is a short frame many times over costs only that frame to simulate."""
    period = samples.shape[1]
    if period <= _LONG_BUFFER_SAMPLES:
        return samples
    lengths = np.arange(_SHORTEST_REPEAT_SAMPLES, period // 2 + 1)
    for length in lengths[period % lengths == 0].tolist():
        if np.array_equal(samples[:, :length], samples[:, length : 2 * length]) and np.array_equal(
            samples[:, length:], samples[:, :-length]
        ):
            return samples[:, :length]
    return samples
