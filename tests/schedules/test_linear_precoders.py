import numpy as np
import pytest

from schedules.linear_precoders import METHODS, linear_precoder
from tests.schedules.samples import gaussian

AP_OF_ANTENNA = np.array([0, 0, 0, 1, 1, 2])


@pytest.mark.parametrize("method", METHODS)
def test_beams_are_those_of_the_textbook_and_the_most_loaded_ap_is_at_its_limit(method):
    h = gaussian(np.random.default_rng(0), 1, 4, 1, 6) * 3
    rows, weights = h[0, :, 0], np.array([1.0, 2, 3, 4])
    inverted = {"zf": rows @ rows.conj().T, "rzf": rows @ rows.conj().T + 4 / 3 * np.eye(4), "mrt": np.eye(4)}
    expected = rows.conj().T @ np.linalg.inv(inverted[method])
    expected *= np.sqrt(weights) / np.linalg.norm(expected, axis=0)
    expected /= np.sqrt(np.bincount(AP_OF_ANTENNA, (abs(expected) ** 2).sum(axis=1)).max())
    precoders, stream_user = linear_precoder(method, h, AP_OF_ANTENNA, weights)
    assert stream_user.tolist() == [0, 1, 2, 3]
    np.testing.assert_allclose(abs(precoders[0]), abs(expected), atol=1e-12)
    np.testing.assert_allclose(abs(rows @ precoders[0]), abs(rows @ expected), atol=1e-12)


def test_zero_forcing_keeps_only_the_streams_that_it_can_null():
    h = gaussian(np.random.default_rng(1), 3, 9, 1, 6)
    h[:, 1] = h[:, 0] = 5 * h[:, 0]
    precoders, stream_user = linear_precoder("zf", h, AP_OF_ANTENNA)
    assert len(stream_user) == 6 and np.isin([0, 1], stream_user).sum() == 1
    assert abs(h[:, stream_user, 0] @ precoders * (1 - np.eye(6))).max() < 1e-12


def test_a_user_gets_a_stream_for_each_dimension_of_its_channel_unless_its_weight_is_zero():
    h = gaussian(np.random.default_rng(2), 2, 3, 2, 6)
    h[:, 1, 1] = 2 * h[:, 1, 0]
    assert linear_precoder("rzf", h, AP_OF_ANTENNA, np.array([1.0, 1, 0]))[1].tolist() == [0, 0, 1]
