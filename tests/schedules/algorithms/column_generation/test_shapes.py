"""The default at any array size, against textbook precoding that is written out here, and two-stage."""

import numpy as np
import pytest
from scipy.optimize import linprog

from schedules import Channels, plan
from tests.schedules.samples import equation_3, gaussian, loads


def drawn(seed):
    rng = np.random.default_rng(seed)
    tx = int(rng.choice([1, 3, 8, 24, 48, 96]))
    aps = int(rng.choice([count for count in (1, 2, 3, 8, 24, 48) if tx % count == 0]))
    rx = int(rng.choice([1, 1, 2, 4]))
    users = int(np.clip(tx / rx * rng.choice([0.15, 0.5, 1, 4]), 2, 24 // rx))
    subbands, snr_db = int(rng.choice([1, 1, 3])), rng.uniform(-10, 40)
    gain_db = np.repeat(rng.normal(0, 4, (users, 1, aps)), tx // aps, axis=2)
    h = gaussian(rng, subbands, users, rx, tx) * 10 ** (gain_db / 20)
    return Channels(h, [tx // aps] * aps, snr_db - 10 * np.log10(aps), 0)


def rzf_on_groups(channels, shares):
    """The fair rate of equal-power RZF on groups of users in turn, each user on its strongest direction."""
    h, columns = channels.whitened(), []
    rows = (np.linalg.svd(h)[0][..., :1].conj().swapaxes(2, 3) @ h)[:, :, 0]
    for size in {max(round(load * channels.tx), 1) for load in (0, 0.25, 0.5, 0.75, 1)}:
        for group in np.array_split(np.arange(channels.users), -(-channels.users // size)):
            own = rows[:, group]
            gram = own @ own.conj().swapaxes(1, 2) + len(group) / channels.ap_power_mw.sum() * np.eye(
                len(group)
            )
            beams = np.linalg.solve(gram, own).conj().swapaxes(1, 2)
            beams /= np.linalg.norm(beams, axis=1, keepdims=True)
            columns.append(equation_3(channels, beams / np.sqrt(loads(channels, beams).max()), group))
    shortfall, sets = np.column_stack([-np.array(columns).T, shares]), len(columns)
    return -linprog([0] * sets + [-1], shortfall, np.zeros(channels.users), [[1] * sets + [0]], [1]).fun


@pytest.mark.parametrize("seed", range(24))
def test_the_default_is_above_textbook_precoding_and_two_stage(seed):
    channels = drawn(seed)
    schedule = plan(channels, slots=40 * channels.users)
    assert schedule.fairness_index >= 0.999
    assert loads(channels, schedule.precoders).max() <= 1 + 1e-9
    assert schedule.fair_rate >= 0.999 * rzf_on_groups(channels, schedule.target_share)
    if channels.tx <= 24:
        assert schedule.fair_rate >= 0.999 * plan(channels, "two-stage", slots=40 * channels.users).fair_rate
