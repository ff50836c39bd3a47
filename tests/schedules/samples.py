"""Seeded channels, and the paper's equations written out again, loop by loop, to check the package by."""

import numpy as np

from schedules import Allocation, Channels, plan
from schedules.problem import honours


def gaussian(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def room(seed=0, *, users=6, ap_antennas=(2, 1, 3), rx=2, subbands=1, snr_db=15, **more):
    """Unequal in everything: antennas of APs and of users, powers, noise and path loss."""
    rng = np.random.default_rng(seed)
    user_antennas = rx - np.arange(users) % rx
    loss_db = np.repeat(rng.uniform(-8, 8, (users, 1, len(ap_antennas))), ap_antennas, axis=2)
    h = gaussian(rng, subbands, users, rx, sum(ap_antennas)) * 10 ** ((snr_db - 95 - loss_db) / 20)
    h *= (np.arange(rx) < user_antennas[:, None])[:, :, None]
    power_dbm, noise_dbm = rng.uniform(6, 14, len(ap_antennas)), rng.uniform(-88, -82, users)
    return Channels(h, ap_antennas, power_dbm, noise_dbm, user_antennas, **more)


def problem_of(channels, **settings):
    """The problem that `plan` hands to an algorithm."""
    problems = []

    @honours("joint_transmission", "solo_users", "demands", "objective")
    def keep(problem):
        problems.append(problem)
        return Allocation(problem.solo_sets(), np.ones(problem.users, int))

    plan(channels, keep, **settings)
    return problems[0]


def equation_3(channels, precoders, stream_user):
    """Each user's rate in one set."""
    rates = np.zeros(channels.users)
    for h, sent in zip(channels.h, precoders, strict=True):
        for user in range(channels.users):
            own, others = h[user] @ sent[:, stream_user == user], h[user] @ sent[:, stream_user != user]
            covariance = others @ others.conj().T + 10 ** (channels.noise_dbm[user] / 10) * np.eye(
                channels.rx
            )
            gain = np.eye(channels.rx) + np.linalg.solve(covariance, own @ own.conj().T)
            rates[user] += np.log2(abs(np.linalg.det(gain))) / channels.subbands
    return rates


def loads(channels, precoders):
    """[..., APs]: power over limit."""
    antenna_mw = (abs(precoders) ** 2).sum(axis=-1).mean(axis=-2)
    by_ap = np.split(antenna_mw, np.cumsum(channels.ap_antennas)[:-1], axis=-1)
    return np.stack([part.sum(axis=-1) for part in by_ap], axis=-1) / 10 ** (channels.ap_power_dbm / 10)


def members(schedule):
    """The users of each set."""
    return [set(users[users >= 0]) for users in schedule.stream_user]
