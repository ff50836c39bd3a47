import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from tests.testbed.files.importers.samples import gaussian, save_npy


def test_a_scenario_folder_gives_users_arrays_and_positions(imported, tmp_path):
    scenario, h = tmp_path / "DIS_lab_LoS", gaussian(3, 64, 100).astype(np.complex64)
    (scenario / "samples").mkdir(parents=True)
    for number, user in zip((2, 5, 6), h, strict=True):
        save_npy(scenario / "samples", user, f"channel_measurement_{number:06}.npy")
    save_npy(scenario, np.arange(64.0).repeat(3).reshape(64, 3), "antenna_positions.npy")
    save_npy(scenario, 1000 * np.arange(9.0).repeat(3).reshape(9, 3), "user_positions.npy")
    channels = imported(scenario, "--users", "1:")
    assert_array_equal(channels.h[:, :, 0], h[1:].transpose(2, 0, 1))
    assert channels.ap_antennas.tolist() == [8] * 8
    assert_allclose(channels.user_positions_m[:, 0], [5, 6])
    assert_allclose(channels.ap_positions_m[:2, 0], [0.0035, 0.0115])
