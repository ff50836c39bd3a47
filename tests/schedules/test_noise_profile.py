import numpy as np
import pytest

import schedules
from tests.schedules.samples import room

PROFILE_DB = np.random.default_rng(0).uniform(-5, 15, (3, 6))


def test_coloured_noise_is_planned_for_as_the_weaker_channel_that_it_amounts_to():
    coloured = room(subbands=3, noise_profile_db=PROFILE_DB)
    amplitude = 10 ** (PROFILE_DB / 20)
    weaker = coloured.replace(h=coloured.h / amplitude[:, :, None, None], noise_profile_db=None)
    one, other = (schedules.plan(channels, "tdma", slots=6) for channels in (coloured, weaker))
    np.testing.assert_allclose(one.rates, other.rates, atol=1e-6)
    np.testing.assert_allclose(coloured.link_snr_db(), weaker.link_snr_db())
    user = one.stream_user[0, 0]
    np.testing.assert_allclose(
        one.combiners[0] @ coloured.h[:, user] @ one.precoders[0],
        other.combiners[0] @ weaker.h[:, user] @ other.precoders[0],
        atol=1e-5,
    )


@pytest.mark.parametrize("name", ["room.h5", "room.npz"])
def test_the_profile_is_stored_and_follows_its_users(tmp_path, name):
    room(subbands=3, noise_profile_db=PROFILE_DB).save(tmp_path / name)
    loaded = schedules.Channels.load(tmp_path / name)
    np.testing.assert_array_equal(loaded.select_users([4, 1]).noise_profile_db, PROFILE_DB[:, [4, 1]])


def test_a_profile_of_the_wrong_shape_is_refused():
    with pytest.raises(schedules.InputError, match="subbands = 3, users = 6"):
        room(subbands=3, noise_profile_db=PROFILE_DB.T)
