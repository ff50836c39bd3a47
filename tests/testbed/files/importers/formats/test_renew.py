import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose

from testbed.files.importers import describe
from testbed.files.importers.formats.pilots import LONG_TRAINING
from tests.testbed.files.importers.samples import as_int16, every_snapshot, gaussian

FFT, CP, PREFIX, POSTFIX, REPEATS = 64, 16, 20, 10, 3
USED = np.arange(12, 52)
CHIRP = np.zeros(FFT, complex)
CHIRP[USED] = 2 * np.exp(1j * np.pi * USED**2 / 41)
NOISE_RMS = 2e-4


def interleaved(values):
    return np.ascontiguousarray(values, complex).view(float)


def waveform(spectrum):
    return (
        spectrum @ np.exp(2j * np.pi * np.outer(np.arange(FFT) - FFT // 2, np.arange(-CP, FFT)) / FFT) / FFT
    )


def write_trace(path, h, pilot, stated, *, dtype=">i2", noise_slot=False):
    """`h` is [frame, cell, user, antenna, bin]. Many more frames are allocated than filled."""
    slots = np.pad(np.tile(waveform(h * pilot), REPEATS), [(0, 0)] * 4 + [(PREFIX, POSTFIX)])
    noise = NOISE_RMS * gaussian(*slots.shape, seed=1)
    with h5py.File(path, "w") as file:
        data = file.create_group("Data")
        for name, samples in {"Pilot_Samples": slots + noise, "Noise_Samples": noise[:, :, :1]}.items():
            if noise_slot or name == "Pilot_Samples":
                iq = as_int16(samples).reshape(*samples.shape[:4], -1)
                data.create_dataset(name, (10**6, *iq.shape[1:]), dtype, chunks=(1, 1, *iq.shape[2:]))
                data[name][: len(h)] = iq
        sizes = {"FFT_SIZE": FFT, "CP_LEN": CP, "PREFIX_LEN": PREFIX, "POSTFIX_LEN": POSTFIX}
        data.attrs.update({name: np.array([size], ">u4") for name, size in sizes.items()})
        data.attrs.update({"FREQ": [2.5e9], "RATE": [5e6], **stated})
    return path


@pytest.mark.parametrize(
    ("pilot", "stated", "dtype"),
    [
        (CHIRP, {"OFDM_PILOT_F": interleaved(CHIRP)}, ">i2"),
        (CHIRP, {"OFDM_PILOT": interleaved(waveform(CHIRP))}, "<i2"),
        (
            CHIRP,
            {"OFDM_PILOT_SC": USED, "OFDM_PILOT_SC_VALS": interleaved(CHIRP[USED]), "OFDM_DATA_NUM": [40]},
            ">i2",
        ),
        (LONG_TRAINING, {"PILOT_SEQ_TYPE": ["lts"]}, "<i2"),
    ],
    ids=["spectrum", "waveform", "subcarriers", "name"],
)
def test_each_way_to_state_the_pilot(imported, tmp_path, pilot, stated, dtype):
    h = gaussian(2, 2, 3, 4, FFT) / 4
    channels = imported(write_trace(tmp_path / "t.hdf5", h, pilot, stated, dtype=dtype))
    expected = h[..., pilot != 0].transpose(0, 4, 2, 1, 3).reshape(2, -1, 3, 1, 8)
    assert_allclose(every_snapshot(channels), expected, atol=0.01)
    assert channels.ap_antennas.tolist() == [4, 4]
    assert channels.center_frequency_hz == 2.5e9


def test_a_pilot_in_fft_order(imported, tmp_path):
    h = gaussian(1, 1, 2, 2, FFT) / 4
    path = write_trace(tmp_path / "t.hdf5", h, CHIRP, {"OFDM_PILOT_F": interleaved(np.fft.ifftshift(CHIRP))})
    assert_allclose(
        imported(path, "--no-fftshift").h[:, :, 0], h[0, 0][..., USED].transpose(2, 0, 1), atol=0.01
    )


def test_frames_lost_in_the_middle_or_in_part_are_dropped(imported, tmp_path):
    path = write_trace(
        tmp_path / "t.hdf5", gaussian(5, 1, 2, 2, FFT) / 4, CHIRP, {"OFDM_PILOT_F": interleaved(CHIRP)}
    )
    with h5py.File(path, "r+") as file:
        file["Data/Pilot_Samples"][1] = file["Data/Pilot_Samples"][4, 0, 1, 1] = 0
    assert imported(path).provenance["kept"]["snapshot"] == [0, 2, 3]


def test_only_a_noise_slot_states_the_noise(imported, refused, tmp_path):
    h, stated = gaussian(5, 1, 2, 4, FFT) / 4, {"OFDM_PILOT_F": interleaved(CHIRP)}
    assert "--snr-db" in refused(write_trace(tmp_path / "a.hdf5", h, CHIRP, stated), scale=())
    channels = imported(write_trace(tmp_path / "b.hdf5", h, CHIRP, stated, noise_slot=True), scale=())
    assert_allclose(channels.noise_dbm, 10 * np.log10(FFT * 2 * NOISE_RMS**2 / 2**2), atol=0.5)


def test_traces_without_pilots_say_so(refused, tmp_path):
    path = write_trace(tmp_path / "t.hdf5", gaussian(1, 1, 1, 1, FFT) / 4, CHIRP, {})
    assert "OFDM_PILOT_F" in refused(path)
    with h5py.File(path, "r+") as file:
        file.move("Data/Pilot_Samples", "Data/DownlinkData")
    assert "recorded at the clients" in refused(path)
    assert describe(path).import_command is None
