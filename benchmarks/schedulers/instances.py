"""The channels that the schedulers are measured on, each drawn from a seed."""

from dataclasses import dataclass

import numpy as np

from schedules import Channels

PAPER = {
    **{f"k30-m3-{number}": (30, 3, 1000 + number, 57.0) for number in range(6)},
    "k30-m3-strong-0": (30, 3, 1020, 46.7),
    "k30-m3-strong-1": (30, 3, 1021, 46.7),
    "k10-m2-0": (10, 2, 1030, 57.0),
    "k50-m6-0": (50, 6, 1040, 57.0),
    "k200-m8-0": (200, 8, 1050, 57.0),
}
"""Users, APs, seed, and the loss at 1 m in dB."""


def _rayleigh(rng: np.random.Generator, *shape: int) -> np.ndarray:
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def _in_disc(rng: np.random.Generator, count: int) -> np.ndarray:
    return 50 * np.sqrt(rng.random(count)) * np.exp(2j * np.pi * rng.random(count))


def paper_deployment(users: int, aps: int, seed: int, loss_at_1m_db: float) -> Channels:
    """Section VII-A of Ge and Blough (2018): APs of 4 antennas and users of 2, in a disc of 50 m radius."""
    rng = np.random.default_rng(seed)
    ap_places = _in_disc(rng, aps)
    distances_m = np.maximum(abs(_in_disc(rng, users)[:, None] - ap_places), 1)
    gains = (10 ** (-loss_at_1m_db / 10) * distances_m**-3).repeat(4, axis=1)
    return Channels(np.sqrt(gains)[:, None] * _rayleigh(rng, users, 2, 4 * aps), [4] * aps, 23, -85)


@dataclass(frozen=True)
class Shape:
    """`snr_db` is that of a typical user on one antenna, from all APs together."""

    users: int
    rx: int
    aps: int
    ap_antennas: int
    snr_db: float
    subbands: int = 1

    @property
    def tx(self) -> int:
        return self.aps * self.ap_antennas

    def channels(self, seed: int = 0) -> Channels:
        """Three equal taps of Rayleigh fading, and 6 dB of shadowing on each link."""
        rng = np.random.default_rng(seed)
        gains = 10 ** ((self.snr_db + 6 * rng.standard_normal((self.users, 1, self.aps))) / 10) / self.aps
        turns = np.exp(-2j * np.pi * np.outer(np.arange(self.subbands) / self.subbands, range(3))) / 3**0.5
        fading = np.tensordot(turns, _rayleigh(rng, 3, self.users, self.rx, self.tx), 1)
        return Channels(
            np.sqrt(gains).repeat(self.ap_antennas, 2) * fading, [self.ap_antennas] * self.aps, 0, 0
        )


def random_shape(rng: np.random.Generator, most_tx: int = 256, most_users: int = 128) -> Shape:
    """From a sixteenth as many streams as antennas to eight times as many."""
    tx = round(most_tx ** rng.random() ** 0.6)
    aps = min(round(tx ** rng.choice([0, 0.4, 0.7, 1])), 128)
    rx = int(rng.choice([1, 1, 2, 4]))
    users = int(np.clip(tx / rx * 2 ** rng.uniform(-4, 3), 2, most_users))
    subbands = int(rng.choice([1, 1, 1, 4, 16 if tx <= 32 else 2]))
    return Shape(users, rx, aps, tx // aps, float(rng.choice([-10, 0, 10, 20, 30, 40])), subbands)


CORNERS = [
    Shape(32, 1, 1, 64, 10),
    Shape(32, 1, 4, 32, 10),
    Shape(16, 4, 1, 128, 20),
    Shape(40, 1, 100, 1, 20),
    Shape(48, 1, 4, 16, 20),
    Shape(64, 1, 1, 64, 40),
    Shape(64, 1, 128, 1, -10),
    Shape(64, 1, 128, 2, 30),
    Shape(4, 4, 1, 256, 40),
    Shape(20, 1, 1, 1, 10),
    Shape(100, 2, 2, 2, 0, 4),
    Shape(16, 2, 8, 8, 20, 16),
]
