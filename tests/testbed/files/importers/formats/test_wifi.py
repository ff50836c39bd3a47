import random
import struct

import csiread
import numpy as np
import pytest
from numpy.testing import assert_allclose

from testbed import InputError, import_channels
from tests.testbed.files.importers.samples import every_snapshot

LOGS = ["sample_0x5_64_3000.dat", "ath_csi_1.dat", "example.pcap", "example_csi.csv", "rx_by_usrpN210.csi"]


@pytest.fixture
def logs(reference_data):
    return reference_data / "data/wifi_csi"


def packets(path, **flags):
    """[packet, subcarrier, link, rx, tx]"""
    return every_snapshot(import_channels(path, snr_db=20, gaps="zero", **flags))


@pytest.mark.parametrize(
    ("name", "shape", "index", "value", "mean_power"),
    [
        (LOGS[0], (2998, 30, 3, 1), (1, 20, 2, 0), -1.0745411 - 0.2686353j, 73.693703),
        (LOGS[1], (401, 56, 3, 2), (1, 20, 2, 1), 4 + 50j, 27680.666),
        (LOGS[2], (1, 256, 2, 2), (0, 128 + 20, 0, 1), -896 - 552j, 564115.2),
        (LOGS[3], (13, 64, 1, 1), (1, 20, 0, 0), -1 - 20j, 538.17428),
        # Six of its 74 packets have 56 subcarriers. They are zeros in the published mean.
        (LOGS[4], (68, 52, 1, 1), (1, 20, 0, 0), -0.00071508619 - 0.0057159056j, 0.00062486702 * 74 / 68),
    ],
)
def test_logs_give_their_published_values(logs, name, shape, index, value, mean_power):
    h = packets(logs / name)[:, :, 0]
    assert h.shape == shape
    assert_allclose([h[index], np.mean(abs(h) ** 2)], [value, mean_power], rtol=1e-5)


@pytest.mark.parametrize("name", LOGS)
def test_a_log_that_is_cut_off_gives_its_whole_packets(logs, tmp_path, caplog, name):
    (tmp_path / name).write_bytes((logs / name).read_bytes()[:-100])
    whole, cut = packets(logs / name), packets(tmp_path / name)
    assert "cut off" in caplog.text
    assert len(cut) >= len(whole) - 1
    assert_allclose(cut[..., 0, 0], whole[: len(cut), ..., 0, 0])


@pytest.mark.parametrize("name", LOGS)
def test_a_damaged_log_is_read_or_refused(logs, tmp_path, name):
    chance, read = random.Random(name), 0
    for _ in range(6):
        data = bytearray((logs / name).read_bytes()[:60_000])
        for _ in range(chance.choice([3, 30])):
            at = chance.randrange(len(data))
            data[at : at + chance.choice([1, 40])] = chance.randbytes(chance.choice([1, 40]))
        (tmp_path / name).write_bytes(data)
        try:
            read += bool(np.isfinite(packets(tmp_path / name)).all())
        except InputError as error:
            assert name in str(error)
    assert read


def nexmon_log(path, sent):
    """`sent` is (last byte of the address, 64 values in FFT order), as a Raspberry Pi's chip gives them."""
    records = [struct.pack("<IHH8xII", 0xA1B2C3D4, 2, 4, 2**18, 1)]
    for number, (address, values) in enumerate(sent):
        body = bytes(6) + b"NEXMON" + bytes(30) + b"\x11\x11\0\0" + bytes([2, 0, 0, 0, 0, address])
        body += struct.pack("<4H", number, 0, 0x1006, 0x65) + values.view(float).astype("<i2").tobytes()
        records.append(struct.pack("<8xII", len(body), len(body)) + body)
    path.write_bytes(b"".join(records))
    return path


def test_each_transmitter_and_each_file_is_a_link(tmp_path, caplog):
    values = np.random.default_rng(0).integers(-99, 99, (40, 64, 2)).astype(float).view(complex)[..., 0]
    senders = [1, 2] * 12 + [1, 1, 3]
    first = nexmon_log(tmp_path / "a.pcap", zip(senders, values, strict=False))
    second = nexmon_log(tmp_path / "b.pcap", [(4, each) for each in values[30:]])
    channels = import_channels([first, second], snr_db=20)
    assert channels.user_names == tuple(f"02:00:00:00:00:0{last}" for last in (1, 2, 4))
    assert channels.center_frequency_hz == 2.437e9
    expected = np.fft.fftshift([values[0:20:2], values[1:20:2], values[30:]], axes=2)
    assert_allclose(every_snapshot(channels)[..., 0, 0], expected.transpose(1, 2, 0))
    assert "packet(s) of 02:00:00:00:00:03" in caplog.text and "first 10 packets" in caplog.text
    assert any("not coherent" in note for note in channels.provenance["notes"])
    assert len(packets(first, transmitter="02-00-00-00-00-01")) == 14


def test_esp32_lines_agree_with_csiread_in_either_tools_form(logs, tmp_path):
    reader = csiread.ESP32(str(logs / LOGS[3]), if_report=False)
    reader.read()
    lines = [line.partition("[") for line in (logs / LOGS[3]).read_text().splitlines()]
    quoted = (f'{head}"[{",".join(tail.strip(" ]").split())}]"\r\n' for head, _, tail in lines)
    (tmp_path / "serial.log").write_bytes(b"\xff\0boot\r\ntype,mac,data\r\n" + "".join(quoted).encode())
    assert_allclose(packets(tmp_path / "serial.log")[:, :, 0, 0, 0], reader.csi)
