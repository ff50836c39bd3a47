"""Small simulated benches, and faults to put between a link and its radios."""

from contextlib import contextmanager
from dataclasses import replace

import numpy as np

import schedules
from benchmarks.local_link import open_local_link
from testbed.simulation.benches import simulated_bench


def small_bench(method="explicit", **changes):
    """Two APs of two antennas and four users, who hear them at about 30 dB."""
    bench = simulated_bench(**{"aps": 2, "users": 4, "ap_antennas": 2, "radius": 10, "seed": 1} | changes)
    return replace(bench, sounding=replace(bench.sounding, method=method))


def small_link(**changes):
    return open_local_link(small_bench(**changes))


def plan(link, channels=None, slots=6):
    return schedules.plan(channels or link.sound(), slots=slots, joint_transmission=link.joint_transmission)


def share_delivered(delivery):
    return delivery.delivered_rates.sum() / delivery.predicted_rates.sum()


@contextmanager
def tampering(link, radio_name, change):
    """Every frame of the radio goes through `change(frame, number of the push)`."""
    radio, pushes = link.medium.fleet.radios[radio_name], iter(range(10**6))
    transmit = radio.transmit

    def tampered(frame):
        frame = change(frame, next(pushes)).astype(np.complex64)
        frame[:, -16:] = 0
        transmit(frame)

    radio.transmit = tampered
    try:
        yield
    finally:
        del radio.transmit


def mismatch(measured, true):
    """The share of the power of `true` [users, antennas] that differs, beyond a phase for each user."""
    turns = np.exp(-1j * np.angle((measured * true.conj()).sum(axis=1, keepdims=True)))
    return np.sum(abs(measured * turns - true) ** 2) / np.sum(abs(true) ** 2)
