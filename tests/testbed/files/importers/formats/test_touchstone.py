import pickle

import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.testbed.files.importers.samples import gaussian

S = gaussian(3, 4, 4)


@pytest.fixture
def four_port(tmp_path):
    lines = ["! 25 °C", " # GHz S RI R 50"]
    for frequency, matrix in zip((2.4, 2.41, 2.42), S, strict=True):
        rows = [" ".join(f"{s.real} {s.imag}" for s in row) for row in matrix]
        lines += [f"{frequency} {rows[0]}", *rows[1:]]
    (tmp_path / "room.S4P").write_bytes("\r\n".join(lines).encode("latin-1"))
    return tmp_path / "room.S4P"


def test_ports_become_radios(imported, four_port):
    channels = imported(four_port, "--ap-ports", "4,1", "--user-ports", "2+3", "--band", "2.41GHz:2420 MHz")
    assert_array_equal(channels.h[:, 0], S[1:, [1, 2]][:, :, [3, 0]])
    assert channels.ap_antennas.tolist() == [1, 1]
    assert_allclose([channels.center_frequency_hz, channels.bandwidth_hz], [2.415e9, 20e6])


def test_two_ports_hold_s21_before_s12(imported, tmp_path):
    (tmp_path / "link.s2p").write_text("# MHz S DB R 50\n100 -1 0 -20 90 -40 90 -1 0\n")
    ports = ("--ap-ports", 1, "--user-ports", 2)
    assert_allclose(imported(tmp_path / "link.s2p", *ports).h.item(), 0.1j, atol=1e-12)
    assert_allclose(imported(tmp_path / "link.s2p", *ports, "--uplink").h.item(), 0.01j, atol=1e-12)


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("", "--ap-ports 1+2 --user-ports 3,4"),
        ("--ap-ports 0 --user-ports 1", "1 to 4"),
        ("--ap-ports 1,2 --user-ports 2", "port 2 is named twice"),
        ("--ap-ports 1 --user-ports 2 --band 5GHz:6GHz", "holds none"),
    ],
)
def test_ports_are_never_guessed(refused, four_port, arguments, expected):
    assert expected in refused(four_port, *arguments.split())


def test_one_port_data_under_a_two_port_name(refused, tmp_path):
    (tmp_path / "link.s2p").write_text("# MHz S DB R 50\n100 -1 0\n200 -2 0\n")
    assert "suffix" in refused(tmp_path / "link.s2p", "--ap-ports", 1, "--user-ports", 2)


@pytest.mark.parametrize("protocol", [0, 4])
def test_a_pickle_with_the_suffix_is_not_loaded(refused, tmp_path, protocol):
    class Trap:
        def __reduce__(self):
            return ((tmp_path / "sprung").touch, ())

    (tmp_path / "link.s2p").write_bytes(pickle.dumps(Trap(), protocol))
    refused(tmp_path / "link.s2p", "--ap-ports", 1, "--user-ports", 2)
    assert not (tmp_path / "sprung").exists()
