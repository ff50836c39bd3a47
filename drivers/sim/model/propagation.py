"""The paths between all antennas of a scene. Each is the same in both directions."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from drivers.errors import SettingsError
from drivers.radio import Samples
from drivers.sim.model.fading import Fading
from drivers.sim.model.synthesis import phasors, ramp
from drivers.sim.scene import Scene, Station

BETWEEN_APS_SNR_DB = 30.0
"""Of one antenna pair, at the strongest AP's full power. Channel files hold no such paths."""
WITHIN_RADIO_SNR_DB = 40.0
"""Of one antenna pair, a transmitter and its own receiver included, at the radio's full power."""

_POINTS_PER_SUBBAND = 64
_MOST_RESPONSE_TERMS = 16
"""With more subbands, a table of each one's share at each frequency costs more than it saves."""


class Propagation:
    def __init__(self, scene: Scene, random: np.random.Generator) -> None:
        self._scene = scene
        aps = [station for station in scene.stations if station.is_ap]
        users = [station for station in scene.stations if not station.is_ap]
        self._antennas = _antenna_slices(aps) | _antenna_slices(users)
        self._within = {station.name: self._own_paths(station, random) for station in scene.stations}
        noise_dbm = np.median([level for ap in aps for level in ap.noise_dbm])
        gain_db = BETWEEN_APS_SNR_DB + noise_dbm - max(ap.power_dbm for ap in aps)
        self._between_aps = _reciprocal_paths(sum(ap.antennas for ap in aps), float(gain_db), random)
        dopplers_hz = [shift for user in users for shift in user.doppler_hz or (0.0,) * user.antennas]
        self._fading = Fading(
            np.array(dopplers_hz), [ap.antennas for ap in aps], scene.conditions.motion, random
        )
        self._cached_responses = lru_cache(maxsize=4)(self._responses_on_grid)
        self.set_channels(scene.channels.unpack(), time_s=0.0)

    def set_channels(self, channels: Samples, time_s: float) -> None:
        """Take these channels as the truth at this time. Fading starts from them."""
        if channels.shape != self._scene.channels.shape or not np.isfinite(channels).all():
            raise SettingsError(f"the air needs finite channels of shape {self._scene.channels.shape}")
        self._fading.restart(channels, time_s)

    def change_in(self, seconds: float) -> tuple[float, float]:
        return self._fading.change_in(seconds)

    def carry(
        self,
        source: Station,
        sink: Station,
        gains: Samples,
        series: Samples,
        grid: tuple[float, float],
        times_s: Sequence[float],
    ) -> Samples | None:
        """What arrives of the harmonics `gains * series`, or None if there is no path.

        It has a row for each of the sink's antennas, through the channel of each time in turn. `grid` is the
        frequency of the first harmonic and their spacing, in hertz.
        """
        terms = [self._terms(source, sink, time_s) for time_s in times_s]
        if not terms[0].size:
            return None
        paths = np.concatenate(terms, axis=1) * gains
        if len(paths) == 1:
            flat: Samples = paths[0] @ series
            return flat
        responses = self._on_grid(paths, *grid, series.shape[1])
        responses *= series
        arriving: Samples = responses.sum(axis=1)
        return arriving

    def subband_means(self, subbands: int, time_s: float) -> Samples:
        """[subbands, all antennas of users' radios, all AP antennas]."""
        points = subbands * _POINTS_PER_SUBBAND
        spacing_hz = self._scene.bandwidth_hz / points
        first_hz = self._scene.center_frequency_hz - (self._scene.bandwidth_hz - spacing_hz) / 2
        terms = self._fading.at(time_s, slice(None), slice(None))
        means = [
            self._on_grid(row, first_hz, spacing_hz, points)
            .reshape(-1, subbands, _POINTS_PER_SUBBAND)
            .mean(2)
            for row in terms.swapaxes(0, 1)
        ]
        return np.array(means, np.complex64).reshape(*terms.shape[1:], subbands).transpose(2, 0, 1)

    def _terms(self, source: Station, sink: Station, time_s: float) -> Samples:
        """[taps or subbands, the sink's antennas, the source's]. Empty if there is no path."""
        if source.name == sink.name:
            return self._within[source.name][None]
        sending, hearing = self._antennas[source.name], self._antennas[sink.name]
        if source.is_ap == sink.is_ap:
            return self._between_aps[None, hearing, sending] if source.is_ap else np.zeros(0, np.complex64)
        if source.is_ap:
            return self._fading.at(time_s, hearing, sending)
        return self._fading.at(time_s, sending, hearing).transpose(0, 2, 1)

    def _on_grid(self, terms: Samples, first_hz: float, spacing_hz: float, count: int) -> Samples:
        """From [taps or subbands, ...] to [..., frequencies]."""
        if self._scene.tap_delays_s is not None or len(terms) <= _MOST_RESPONSE_TERMS:
            return np.tensordot(terms, self._cached_responses(first_hz, spacing_hz, count), (0, 0))
        return _across_subbands(
            terms, self._offsets_hz(first_hz, spacing_hz, count) / self._scene.bandwidth_hz
        )

    def _responses_on_grid(self, first_hz: float, spacing_hz: float, count: int) -> Samples:
        """[terms, frequencies]: what each tap or subband of the channels adds at each frequency."""
        scene = self._scene
        if scene.tap_delays_s is not None:
            offset_hz = first_hz - scene.center_frequency_hz
            return np.stack([ramp(-offset_hz * s, -spacing_hz * s, count) for s in scene.tap_delays_s])
        offsets = self._offsets_hz(first_hz, spacing_hz, count) / scene.bandwidth_hz
        if scene.channels.shape[0] == 1:
            return np.ones((1, count), np.complex64)
        return _across_subbands(np.eye(scene.channels.shape[0], dtype=np.complex64), offsets)

    def _offsets_hz(self, first_hz: float, spacing_hz: float, count: int) -> NDArray[np.float64]:
        return first_hz - self._scene.center_frequency_hz + spacing_hz * np.arange(count, dtype=np.float64)

    def _own_paths(self, station: Station, random: np.random.Generator) -> Samples:
        if self._scene.cable_loss_db is not None:
            return np.eye(station.antennas, dtype=np.complex64) * np.float32(
                10 ** (-self._scene.cable_loss_db / 20)
            )
        gain_db = WITHIN_RADIO_SNR_DB + min(station.noise_dbm) - station.power_dbm
        return _reciprocal_paths(station.antennas, gain_db, random)


def _across_subbands(means: Samples, offsets: NDArray[np.float64]) -> Samples:
    """[..., offsets]: smooth curves that have these `means` [subbands, ...] over the subbands.

    They are the slopes of cubic splines through the running sums. Offsets are in bandwidths from the carrier,
    and beyond the band the curves keep their value at its edge.
    """
    from scipy.interpolate import CubicSpline  # Slow to import, and flat channels never come here.

    subbands = len(means)
    running_sums = np.cumsum(np.insert(means, 0, 0, axis=0), axis=0, dtype=complex)
    slopes = CubicSpline(np.arange(subbands + 1), running_sums).derivative().c
    square, linear, constant = np.moveaxis(slopes, 1, -1).astype(np.complex64, order="C")
    positions = np.clip((offsets + 0.5) * subbands, 0, subbands)
    subband = np.minimum(positions.astype(np.intp), subbands - 1)
    within = (positions - subband).astype(np.float32)
    curves: Samples = square.take(subband, -1) * within
    curves += linear.take(subband, -1)
    curves *= within
    curves += constant.take(subband, -1)
    return curves


def _reciprocal_paths(antennas: int, gain_db: float, random: np.random.Generator) -> Samples:
    turns = random.random((antennas, antennas))
    return phasors(turns + turns.T) * np.float32(10 ** (gain_db / 20))


def _antenna_slices(stations: list[Station]) -> dict[str, slice]:
    ends = np.cumsum([station.antennas for station in stations], dtype=int).tolist()
    return {s.name: slice(end - s.antennas, end) for s, end in zip(stations, ends, strict=True)}
