import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.testbed.files.importers.samples import every_snapshot, gaussian


def test_receivers_are_users_unless_it_is_an_uplink(imported, tmp_path):
    h = gaussian(2, 3, 2, 2, 4, 5, 6)
    np.savez(tmp_path / "s.npz", h_freq=h)
    down, up = imported(tmp_path / "s.npz"), imported(tmp_path / "s.npz", "--uplink")
    assert_array_equal(every_snapshot(down), np.einsum("buratns->bnsurat", h).reshape(10, 6, 3, 2, 8))
    assert_array_equal(every_snapshot(up), np.einsum("baturns->bnsurat", h).reshape(10, 6, 2, 4, 6))
    assert (down.ap_antennas.tolist(), up.ap_antennas.tolist()) == ([4, 4], [2, 2, 2])


@pytest.mark.parametrize("batch", [(), (1,)])
@pytest.mark.parametrize("delay_per_antenna", [False, True])
def test_paths_are_summed_on_the_subcarriers(imported, tmp_path, batch, delay_per_antenna):
    a = gaussian(*batch, 2, 1, 3, 2, 5, 1)
    tau = 1e-6 * abs(gaussian(*batch, 2, 1, 3, 1, 5, seed=1))
    every_tau = np.broadcast_to(tau, a.shape[:-1])
    np.savez(tmp_path / "s.npz", a=a, tau=every_tau if delay_per_antenna else tau[..., 0, :, 0, :])
    channels = imported(tmp_path / "s.npz", "--subcarriers", 4, "--subcarrier-spacing", "120 kHz")
    expected = [(a[..., 0] * np.exp(-2j * np.pi * 120e3 * k * every_tau)).sum(-1) for k in (-2, -1, 0, 1)]
    assert_allclose(channels.h, np.reshape(expected, (4, 2, 1, 6)))
