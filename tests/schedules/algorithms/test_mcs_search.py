"""The default on a rate table, checked by SINRs that are worked out here."""

import itertools

import cvxpy as cp
import numpy as np
import pytest

from benchmarks.schedulers.rate_tables import scored_on_table
from schedules import Channels, plan, rate_table_for
from tests.schedules.samples import gaussian, loads, room

TABLE = rate_table_for("802.11ax")


def mmse_sinr_db(channels, precoders, stream_user):
    """Of each stream of a narrowband set."""
    sinr_db = []
    for stream in np.flatnonzero(stream_user >= 0):
        arriving = channels.whitened()[0, stream_user[stream]] @ precoders[0]
        others = np.delete(arriving, stream, axis=1)
        covariance = others @ others.conj().T + np.eye(channels.rx)
        own = arriving[:, stream]
        sinr_db.append(10 * np.log10((own.conj() @ np.linalg.solve(covariance, own)).real))
    return np.array(sinr_db)


@pytest.mark.parametrize("snr_db", [10, 25, 60])
def test_every_stream_gets_just_the_sinr_of_its_step_and_shares_are_exact(snr_db):
    channels = room(users=8, snr_db=snr_db)
    schedule = plan(channels, rate_model="802.11ax")
    assert loads(channels, schedule.precoders).max() <= 1 + 1e-9
    assert schedule.fairness_index >= 0.99
    sets = zip(
        schedule.precoders, schedule.stream_user, schedule.stream_mcs, schedule.carried_rates, strict=True
    )
    for precoders, users, mcs, rates in sets:
        live = users >= 0
        margin_db = mmse_sinr_db(channels, precoders, users) - TABLE.snr_db[mcs[live]]
        assert 0 <= margin_db.min() <= margin_db.max() < 0.1
        assert rates == pytest.approx(np.bincount(users[live], TABLE.rates[mcs[live]], channels.users))


@pytest.mark.parametrize("subbands", [1, 4])
def test_planning_for_the_table_beats_scoring_on_it(subbands):
    channels = room(users=10, subbands=subbands, snr_db=20)
    scored = scored_on_table(channels, plan(channels))
    assert plan(channels, rate_model="802.11ax").fair_rate > 1.1 * scored.fair_rate


def test_spatial_reuse_comes_close_to_the_optimum_of_all_steps_that_power_control_can_reach():
    rng = np.random.default_rng(3)
    h = gaussian(rng, 3, 1, 3) * 10 ** np.where(np.eye(3), 1.5, 0.4)[:, None]
    gains, columns = abs(h[:, 0]) ** 2, []
    channels = Channels(h, [1, 1, 1], 0, 0)
    assert list(gains.argmax(axis=1)) == [0, 1, 2]
    for steps in itertools.product(range(len(TABLE.rates) + 1), repeat=3):
        need = np.append(0, 10 ** (TABLE.snr_db / 10))[list(steps)] / gains.diagonal()
        powers = np.linalg.solve(np.eye(3) - need[:, None] * gains * (1 - np.eye(3)), need)
        if -1e-12 <= powers.min() <= powers.max() <= 1:
            columns.append(np.append(0, TABLE.rates)[list(steps)])
    airtime = cp.Variable(len(columns), nonneg=True)
    best = 3 * cp.Problem(cp.Maximize(cp.min(airtime @ np.array(columns))), [cp.sum(airtime) == 1]).solve()
    schedule = plan(channels, fairness="rate", slots=300, rate_model="802.11ax", joint_transmission=False)
    assert 0.95 * best <= schedule.fair_rate <= best + 1e-6
