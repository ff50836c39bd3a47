"""The kernel against plain NumPy, the package's double-precision rates, and a general-purpose optimiser."""

import numpy as np
import pytest
from scipy.optimize import minimize

from schedules import Uncertainty
from schedules.algorithms.column_generation.search import solver_for
from schedules.kernels.twins import grow as grow_twin
from schedules.kernels.twins.wmmse import OneSet
from schedules.rates import ap_powers, expected_rates, set_rates
from schedules.wmmse.sets import Sets
from tests.schedules.samples import gaussian, problem_of, room

ERRORS = Uncertainty(1e-11, [0.02, 0, 0.2], [1e-3, 1e-2, 0])


def random_sets(problem, count, rng):
    """Of every size, with gaps between their streams."""
    user = rng.integers(-1, problem.users, (count, problem.tx))
    user[:, 1] = rng.integers(0, problem.users, count)
    receiver = gaussian(rng, *user.shape, problem.subbands, problem.rx).astype(np.complex64)
    ap_price = rng.uniform(0.2, 1, (count, problem.aps)).astype(np.float32)
    return Sets(user, receiver, ap_price, np.zeros(user.shape))


@pytest.mark.parametrize("joint_transmission", [True, False])
@pytest.mark.parametrize("uncertainty", [None, Uncertainty(1e-10, evm=1e-2), ERRORS])
@pytest.mark.parametrize(("rx", "subbands", "snr_db"), [(1, 1, 10), (2, 1, -10), (2, 3, 15), (3, 2, 5)])
@pytest.mark.parametrize("steps", [1, 2])  # The second has momentum.
def test_steps_are_those_of_plain_numpy_in_every_lane(
    rx, subbands, snr_db, uncertainty, joint_transmission, steps
):
    channels = room(users=9, rx=rx, subbands=subbands, snr_db=snr_db, uncertainty=uncertainty)
    rng, problem = np.random.default_rng(0), problem_of(channels, joint_transmission=joint_transmission)
    sets, prices = random_sets(problem, 19, rng), rng.uniform(0.5, 2, problem.users)
    with solver_for(problem, threads=2) as solver:
        tuned, precoders = solver.precoders(sets, prices, steps)
    for n, live in enumerate(sets.user >= 0):
        users, size = sets.user[n, live], live.sum()
        beams, receivers, ap_prices, sinr = OneSet(solver.channels, users, prices[users]).tune(
            sets.receiver[n, live].swapaxes(0, 1), sets.ap_price[n], steps, feasible=True
        )
        assert list(tuned.user[n]) == [*users, *[-1] * (problem.tx - size)]
        assert precoders[n, ..., :size] == pytest.approx(beams.conj().swapaxes(1, 2), abs=2e-3)
        assert tuned.receiver[n, :size].swapaxes(0, 1) == pytest.approx(receivers, abs=2e-3)
        assert tuned.ap_price[n] == pytest.approx(ap_prices, rel=2e-3)
        assert tuned.stream_rate[n, :size] == pytest.approx(np.log2(1 + sinr).mean(axis=0), abs=2e-3 * steps)


@pytest.mark.parametrize(("rx", "subbands"), [(1, 1), (1, 3), (2, 1)])
def test_growth_chooses_the_streams_that_plain_numpy_does(rx, subbands):
    rng, problem = np.random.default_rng(2), problem_of(room(users=12, rx=rx, subbands=subbands))
    prices, seeds = rng.uniform(0.8, 1.25, 12), np.arange(12)[:, None]
    with solver_for(problem, threads=1) as solver:
        sets = solver.on_eigenmodes(seeds, 0 * seeds, prices).resized(problem.tx)
        grown = solver.grow(
            sets, prices, [3], 0, candidates=seeds.T, excluded=seeds[:, :0], least_rates=np.zeros(12)
        )
    for user in range(12):
        receivers = sets.receiver[user, :1].swapaxes(0, 1)
        antenna_prices = np.full(problem.tx, prices[user] / problem.aps)
        chosen, _ = grow_twin.add_streams(problem.unit_h, prices, seeds[user], receivers, antenna_prices, 3)
        assert grown.user[user, : grown.sizes[user]].tolist() == chosen.tolist()
    assert grown.sizes.max() == 4


@pytest.mark.parametrize("snr_db", [-25, 20, 70])
@pytest.mark.parametrize("uncertainty", [None, ERRORS])
def test_measured_rates_are_those_of_double_precision(snr_db, uncertainty):
    rng, problem = (
        np.random.default_rng(1),
        problem_of(room(subbands=2, snr_db=snr_db, uncertainty=uncertainty)),
    )
    with solver_for(problem, threads=1) as solver:
        sets, precoders = solver.precoders(random_sets(problem, 11, rng), np.ones(problem.users), 5)
        measured = solver.measure(sets.user, precoders, np.ones(problem.users))
    given = problem.h, precoders * problem.amplitude[:, None], sets.user
    exact = (
        expected_rates(*given, problem.ap_of_antenna, problem.uncertainty)
        if uncertainty
        else set_rates(*given)
    )
    assert measured.user_rates(problem.users) == pytest.approx(exact, rel=1e-3, abs=1e-6)
    assert ap_powers(precoders, problem.ap_of_antenna).max(axis=1) == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize(
    ("uncertainty", "snr_db", "most_gain"),
    [
        (Uncertainty(), 10, 1e-4),
        (Uncertainty(), 50, 1e-4),
        (Uncertainty(evm=1e-2), 25, 1e-4),
        (Uncertainty(estimation_error=1e-9), 25, 1e-2),
        (Uncertainty(phase_jitter_rad=0.035), 25, 2e-2),
    ],
)
def test_bfgs_cannot_improve_on_the_tuned_precoders(uncertainty, snr_db, most_gain):
    problem = problem_of(room(users=3, ap_antennas=(2, 2), rx=1, snr_db=snr_db, uncertainty=uncertainty))
    prices, users = np.array([1, 1.3, 0.8]), np.arange(3)[None]
    with solver_for(problem, threads=1) as solver:
        start = solver.measure(users, problem.unit_h[None, :, :, 0].conj().swapaxes(2, 3), prices)
        tuned = solver.precoders(start, prices, 200)[1][..., :3]

    def worth(points):
        precoders = points.view(complex).reshape(-1, *tuned.shape[1:])
        excess = np.maximum(ap_powers(precoders, problem.ap_of_antenna), 1)[:, problem.ap_of_antenna]
        sent = precoders * (problem.amplitude / np.sqrt(excess))[:, None, :, None]
        served = users.repeat(len(sent), axis=0)
        return expected_rates(problem.h, sent, served, problem.ap_of_antenna, problem.uncertainty) @ prices

    def cost_and_slope(point):
        values = worth(np.vstack([point, point + 1e-7 * np.eye(len(point))]))
        return -values[0], (values[0] - values[1:]) / 1e-7

    point = tuned.astype(complex).ravel().view(float)
    best = -minimize(cost_and_slope, 1.02 * point, jac=True, method="BFGS", options={"maxiter": 60}).fun
    assert worth(point[None])[0] > best * (1 - most_gain)


def test_a_set_takes_in_the_user_who_fits_unless_that_one_is_excluded():
    channels = room(users=4, ap_antennas=(2,), rx=1)
    h = 1e-4 * np.array([[1, 0], [1, 0.1], [0, 1], [0.6, 0.8]])[:, None]
    problem, prices = problem_of(channels.replace(h=h, noise_dbm=-85)), np.ones(4)
    with solver_for(problem, threads=1) as solver:
        alone = solver.measure(np.zeros((2, 1), int), np.array([[[[1], [0]]]] * 2, complex), prices)
        choice = {"candidates": np.arange(4)[None], "least_rates": np.zeros(4)}
        grown = solver.grow(alone, prices, [1], 5, excluded=np.array([[-1], [2]]), **choice)
        assert grown.user.tolist() == [[0, 2], [0, 3]]
        full = solver.grow(grown, prices, [1], 5, excluded=np.array([[-1], [2]]), **choice)
        assert full.user.tolist() == grown.user.tolist()
        with pytest.raises(ValueError, match="no room"):
            solver.grow(grown, prices, [1], 5, excluded=np.zeros((2, 3), int), **choice)
