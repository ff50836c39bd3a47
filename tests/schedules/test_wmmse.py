import numpy as np
import pytest

from schedules import plan, wmmse
from tests.schedules.samples import equation_3, gaussian, loads, room


def solve(channels, weights, **options):
    return wmmse.solve(channels.whitened(), channels.ap_of_antenna, channels.ap_power_mw, weights, **options)


def rates_of(channels, precoders):
    return equation_3(channels, precoders, np.repeat(np.arange(channels.users), channels.rx))


@pytest.mark.parametrize("serving_ap", [None, np.array([2, 0, 2])])
@pytest.mark.parametrize("snr_db", [0, 40])
def test_a_start_is_improved_and_the_rates_are_those_of_equation_3(serving_ap, snr_db):
    channels, weights = room(users=3, subbands=2, snr_db=snr_db), np.array([1, 0.7, 0.9])
    start = gaussian(np.random.default_rng(1), 2, channels.tx, 6)
    if serving_ap is not None:
        start *= channels.ap_of_antenna[:, None] == np.repeat(serving_ap, 2)
    start /= np.sqrt(loads(channels, start).max())

    solution = solve(channels, weights, start=start, serving_ap=serving_ap, max_steps=5, tolerance=0)

    assert weights @ solution.rates > 1.2 * weights @ rates_of(channels, start)
    assert loads(channels, solution.precoders).max() == pytest.approx(1)
    if serving_ap is not None:
        assert not solution.precoders[start == 0].any()
    assert solution.rates == pytest.approx(rates_of(channels, solution.precoders), abs=1e-8)


@pytest.mark.parametrize("snr_db", [0, 20, 40, 60])
def test_one_user_reaches_the_convex_optimum(snr_db):
    channels = room(users=1, snr_db=snr_db)
    assert solve(channels, [1]).rates == pytest.approx(plan(channels, "tdma").solo_rates, rel=2e-3)


@pytest.mark.parametrize("snr_db", [40, 60, 80])
def test_at_high_snr_it_beats_zero_forcing_and_does_not_stop_early(snr_db):
    channels = room(users=4, rx=1, snr_db=snr_db)
    forced = np.linalg.pinv(channels.h[:, :, 0])
    forced /= np.sqrt(loads(channels, forced).max())
    solution, patient = solve(channels, np.ones(4)), solve(channels, np.ones(4), max_steps=5000, tolerance=0)
    assert solution.rates.sum() > rates_of(channels, forced).sum()
    assert solution.rates.sum() > 0.995 * patient.rates.sum()
    assert loads(channels, solution.precoders).max() == pytest.approx(1)


def test_a_user_without_weight_leaves_the_set():
    chosen = solve(room(users=3), [1, 0, 1]).as_set(np.array([7, 8, 9]))
    assert set(chosen.stream_user) == {7, 9}
