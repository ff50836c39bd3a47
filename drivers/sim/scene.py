"""All that an air is built from: its radios, its channels, its cables and its seed."""

import numpy as np
from msgspec import Struct

from drivers.radio import SyncLevel
from drivers.sim.conditions import Conditions
from drivers.sim.messages import Array
from drivers.sim.presets import PRESETS, Impairments, conditions_of


class Station(Struct, frozen=True):
    """A radio's place in the air."""

    name: str
    is_ap: bool
    noise_dbm: tuple[float, ...]
    """For each antenna, over the occupied band."""
    power_dbm: float = 0.0
    """The power for which the paths between APs, and between the radio's own antennas, are sized."""
    doppler_hz: tuple[float, ...] = ()
    """The largest Doppler shift at each antenna of a user's radio. Empty keeps its channels still."""

    @property
    def antennas(self) -> int:
        return len(self.noise_dbm)


class Scene(Struct, frozen=True):
    stations: tuple[Station, ...]
    channels: Array
    """[taps or subbands, all antennas of users' radios, all AP antennas], in the order of `stations`."""
    tap_delays_s: tuple[float, ...] | None = None
    """None if `channels` holds subbands."""
    center_frequency_hz: float = 2.45e9
    bandwidth_hz: float = 3e6
    """The band that the subbands fill."""
    wiring: SyncLevel = "triggered"
    impairments: Impairments = PRESETS["none"]
    seed: int = 0
    cable_loss_db: float | None = None
    """If given, each transmit port is cabled to the receive port of the same number, and nothing leaks."""
    conditions: Conditions = Conditions()


def loopback_scene(
    name: str,
    antennas: int,
    loss_db: float = 30.0,
    impairments: str = "none",
    seed: int = 0,
    noise_dbm: float = -85.0,
) -> Scene:
    """One radio, with each transmitter cabled to its receiver through an attenuator."""
    return Scene(
        stations=(Station(name, is_ap=True, noise_dbm=(noise_dbm,) * antennas),),
        channels=Array.pack(np.zeros((1, 0, antennas))),
        impairments=PRESETS[impairments],
        seed=seed,
        cable_loss_db=loss_db,
        conditions=conditions_of(impairments),
    )
