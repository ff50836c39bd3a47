import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.testbed.files.importers.samples import as_int16, every_snapshot, gaussian

# IEEE 802.11a, equation (8): subcarriers -26 to 26.
LTS = [1, 1, -1, -1, 1, 1, -1, 1, -1, 1, 1, 1, 1, 1, 1, -1, -1, 1, 1, -1, 1, -1, 1, 1, 1, 1, 0]
LTS += [1, -1, -1, 1, 1, -1, 1, -1, 1, -1, -1, -1, -1, -1, 1, 1, -1, -1, 1, -1, 1, -1, 1, 1, 1, 1]
NOISE_RMS = 2e-4  # of I and of Q


def write_trace(path, h, *, dtype="<i2", samples_per_user=224, unfilled=0):
    """`h` is [frame, user, antenna, 53 subcarriers]."""
    frames, users, antennas, _ = h.shape
    symbol = (h * LTS) @ np.exp(2j * np.pi * np.outer(np.arange(-26, 27), np.arange(64)) / 64) / 64
    slots = NOISE_RMS * gaussian(frames + unfilled, antennas, users + 1, 224, seed=1)
    slots[:frames, :, :users, 47:175] += np.tile(symbol, 2).swapaxes(1, 2)
    slots[frames:] = 0
    with h5py.File(path, "w") as file:
        file["Pilot_Samples"] = as_int16(slots).reshape(len(slots), antennas, -1, 2).astype(dtype)
        file.attrs.update(num_mob_ant=users, samples_per_user=samples_per_user)
    return path


@pytest.mark.parametrize("dtype", ["<i2", ">i2"])
def test_the_uplink_is_transposed_and_not_conjugated(imported, tmp_path, dtype):
    h = gaussian(3, 2, 4, 53)
    channels = imported(write_trace(tmp_path / "t.hdf5", h, dtype=dtype, unfilled=2))
    expected = np.delete(h, 26, axis=3).transpose(0, 3, 1, 2)
    assert_allclose(every_snapshot(channels)[:, :, :, 0], expected, atol=0.01)
    assert "first 3 of 5 frames" in channels.provenance["notes"][0]


def test_the_noise_slot_gives_the_noise(imported, tmp_path):
    channels = imported(write_trace(tmp_path / "t.hdf5", gaussian(5, 2, 4, 53)), scale=())
    expected_db = 10 * np.log10(64 * 2 * NOISE_RMS**2)
    assert_allclose(channels.noise_dbm - channels.ap_power_dbm[0], expected_db, atol=0.5)


def test_pilots_at_the_noise_floor_are_reported_and_dropped_only_on_request(imported, tmp_path):
    h = gaussian(5, 3, 4, 53)
    h[:, 0] = h[1, 2] = 0
    path = write_trace(tmp_path / "t.hdf5", h)
    kept, cleaned = imported(path), imported(path, "--min-snr-db", 3)
    assert (kept.users, kept.snapshot_count) == (3, 5)
    assert "kept user 0" in kept.provenance["gaps"][0] and "kept snapshot 1" in kept.provenance["gaps"][1]
    assert cleaned.user_names == ("user1", "user2")
    assert cleaned.provenance["kept"]["snapshot"] == [0, 2, 3, 4]


def test_a_wrong_attribute_is_named_with_its_mend(imported, refused, tmp_path):
    path = write_trace(tmp_path / "t.hdf5", gaussian(2, 2, 4, 53), samples_per_user=10)
    message = refused(path)
    assert "samples_per_user is 10" in message and "--samples-per-user 224" in message
    assert imported(path, "--samples-per-user", 224).users == 2
    assert "do not fit" in refused(path, "--samples-per-user", 224, "--pilot-offset", 100)
