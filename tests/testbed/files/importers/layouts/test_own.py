from numpy.testing import assert_array_equal

from schedules import Channels
from tests.testbed.files.importers.samples import every_snapshot, gaussian


def test_importing_a_channel_file_selects_from_it(imported, tmp_path):
    h = gaussian(3, 2, 3, 1, 4)
    Channels(h[0], [1, 3], [3, 4], [-1, -2, -3], user_names=["a", "b", "c"], snapshots=h[1:]).save(
        tmp_path / "c.h5"
    )
    part = imported(tmp_path / "c.h5", "--users", "2,0", "--tx", "1:", "--snapshot", "1:", scale=())
    assert_array_equal(every_snapshot(part), h[1:, :, [2, 0], :, 1:])
    assert (part.user_names, part.ap_names) == (("c", "a"), ("ap1",))
    assert (part.noise_dbm.tolist(), part.ap_power_dbm.tolist()) == ([-3, -1], [4])
