"""Channels that change with time by Clarke's model or as people walk about, starting from given ones."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from drivers.radio import Samples
from drivers.sim.conditions import Motion
from drivers.sim.model.frontend import white_noise

_RAYS = 32
_SPEED_OF_LIGHT = 299_792_458.0
_HALF_CORRELATION = 1.5211
"""The Bessel function J0 is one half here."""


def doppler_of_coherence_hz(coherence_time_s: float) -> float:
    """The Doppler shift at which a channel's correlation falls to one half in this time."""
    return _HALF_CORRELATION / (2 * np.pi * coherence_time_s)


def doppler_of_speed_hz(speed_m_per_s: float, carrier_hz: float) -> float:
    return speed_m_per_s / _SPEED_OF_LIGHT * carrier_hz


class Fading:
    """Each antenna pair is a sum of rays with Gaussian weights, conditioned on its value at the start.

    The correlation over a time t is J0(2 pi doppler t). A pair keeps its shape across frequency, and each
    user antenna keeps its mean power to each AP. `motion` adds one more ray to each pair.
    """

    def __init__(
        self,
        dopplers_hz: NDArray[np.float64],
        ap_antennas: Sequence[int],
        motion: Motion | None,
        random: np.random.Generator,
    ) -> None:
        self._ap_antennas = np.array(ap_antennas)
        self._fastest_hz = float(dopplers_hz.max(initial=0))
        self._is_still = not self._fastest_hz and motion is None
        self._motion = motion or Motion(-np.inf, 0.0)
        self._moving_share = 10 ** (self._motion.level_db / 10)
        if not self._is_still:
            pairs = (len(dopplers_hz), sum(ap_antennas))
            self._rates = 2 * np.pi * np.outer(dopplers_hz, np.cos(np.pi * (np.arange(_RAYS) + 0.5) / _RAYS))
            rays = white_noise(random, (*pairs, _RAYS))
            self._rays = (rays - rays.mean(axis=-1, keepdims=True)) / _RAYS**0.5
            self._moving_rays = white_noise(random, pairs) * self._moving_share**0.5
            self._moving_rates = 2 * np.pi * self._motion.doppler_hz * random.choice([-1, 1], pairs)

    def change_in(self, seconds: float) -> tuple[float, float]:
        """The share of a channel's amplitude that moves, and the largest angle by which it turns."""
        amplitude = 1.0 if self._fastest_hz else self._moving_share**0.5
        return amplitude, 2 * np.pi * max(self._fastest_hz, self._motion.doppler_hz) * seconds

    def restart(self, channels: Samples, time_s: float) -> None:
        self._channels = channels
        self._start_s = time_s
        if not self._is_still:
            pair_power = np.mean(np.abs(channels).astype(np.float64) ** 2, axis=0)
            firsts = np.cumsum(self._ap_antennas) - self._ap_antennas
            ap_power = np.add.reduceat(pair_power, firsts, axis=1) / self._ap_antennas
            ap_power = ap_power.repeat(self._ap_antennas, axis=1)
            self._swing = np.sqrt(ap_power / np.where(pair_power > 0, pair_power, np.inf))

    def at(self, time_s: float, user_antennas: slice, ap_antennas: slice) -> Samples:
        """[terms, user antennas, AP antennas]."""
        channels = self._channels[:, user_antennas, ap_antennas]
        if self._is_still:
            return channels
        turned = np.exp(1j * self._rates[user_antennas] * (time_s - self._start_s))
        fresh = np.einsum("utr,ur->ut", self._rays[user_antennas, ap_antennas], turned)
        pairs, still = (user_antennas, ap_antennas), (1 - self._moving_share) ** 0.5
        moving = self._moving_rays[pairs] * np.exp(1j * self._moving_rates[pairs] * time_s)
        factors = still * turned.mean(axis=1, keepdims=True) + self._swing[pairs] * (still * fresh + moving)
        faded: Samples = channels * factors.astype(np.complex64)
        return faded
