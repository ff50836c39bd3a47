import numpy as np
import pytest

from schedules import Channels, InputError, Schedule, plan, precode
from tests.schedules.samples import equation_3, gaussian, loads, room

METHODS = ["wmmse", "zf", "rzf", "mrt"]


def rayleigh(users, rx, ap_antennas, snr_db=20):
    return Channels(gaussian(np.random.default_rng(0), users, rx, sum(ap_antennas)), ap_antennas, snr_db, 0)


@pytest.mark.parametrize("method", METHODS)
def test_one_slot_keeps_each_aps_limit_and_reports_equation_3(method, tmp_path):
    channels = room(users=3, ap_antennas=(4, 1, 3), subbands=2)
    precode(channels, method=method).save(tmp_path / "slot.h5")
    slot = Schedule.load(tmp_path / "slot.h5")
    assert list(slot.slot_table) == [0]
    assert loads(channels, slot.precoders).max() == pytest.approx(1, abs=1e-4)
    assert slot.user_rates == pytest.approx(equation_3(channels, slot.precoders[0], slot.stream_user[0]))


@pytest.mark.parametrize("shape", [(4, 2, [4, 4]), (6, 1, [2, 2]), (3, 2, [16] * 4), (4, 1, [1] * 24)])
@pytest.mark.parametrize("snr_db", [-10, 15, 40])
def test_wmmse_is_above_the_textbook_precoders(shape, snr_db):
    channels = rayleigh(*shape, snr_db)
    methods = METHODS[1:] if channels.users * channels.rx <= channels.tx else ["rzf", "mrt"]
    assert precode(channels).sum_rate >= max(precode(channels, method=one).sum_rate for one in methods)


def test_orthogonal_users_get_the_weighted_water_filling():
    gains, weights = np.array([4.0, 1.0, 0.5]), np.array([1.0, 2.0, 1.5])
    channels = Channels(np.diag(np.sqrt(gains))[:, None].astype(complex), [3], 10, 0)
    powers = weights * (10 + (1 / gains).sum()) / weights.sum() - 1 / gains
    assert precode(channels, weights).user_rates == pytest.approx(np.log2(1 + gains * powers), abs=0.02)


def test_zero_forcing_leaves_no_interference_and_mrt_points_along_the_channel():
    channels = rayleigh(4, 1, [3, 3])
    rows = channels.h[0, :, 0]
    arriving = abs(rows @ precode(channels, method="zf").precoders[0, 0])
    assert arriving == pytest.approx(np.diag(arriving.diagonal()), abs=1e-6)
    beams = precode(channels, method="mrt").precoders[0, 0]
    lengths = np.linalg.norm(rows, axis=1) * np.linalg.norm(beams, axis=0)
    assert abs(rows @ beams).diagonal() == pytest.approx(lengths)


@pytest.mark.parametrize("method", METHODS)
def test_a_user_without_weight_gets_nothing(method):
    assert list(precode(rayleigh(3, 1, [4]), [1, 0, 1], method).user_rates > 0) == [True, False, True]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "wmse"}, "Did you mean wmmse"),
        ({"weights": [0, 0]}, "weight of 0"),
        ({"weights": [1, 2, 3]}, "2"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        precode(rayleigh(2, 1, [2]), **arguments)


def test_the_textbook_schedulers_lie_between_tdma_and_the_default():
    channels = rayleigh(10, 1, [3, 3])
    rate = {one: plan(channels, one).fair_rate for one in ("tdma", "zf", "rzf", "column-generation")}
    assert 1.5 * rate["tdma"] < min(rate["zf"], rate["rzf"])
    assert max(rate["zf"], rate["rzf"]) < rate["column-generation"]


def test_each_objective_is_best_at_its_own_measure():
    channels = room(users=8)
    plans = {one: plan(channels, objective=one) for one in ("fair", "sum-rate", "proportional")}
    assert max(plans, key=lambda one: plans[one].fair_rate) == "fair"
    assert max(plans, key=lambda one: plans[one].sum_rate) == "sum-rate"
    assert max(plans, key=lambda one: plans[one].user_rates.prod()) == "proportional"
