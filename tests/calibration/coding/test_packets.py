"""Packets, from bytes to cells and back."""

import csv
import itertools
import subprocess
import sys

import numpy as np
import pytest

from calibration.coding import MCS_TABLE, PacketFormat, decode_packets, encode_packets, kernels, qam
from calibration.coding.ldpc import STEPS_PER_NAT
from calibration.coding.packets import pack_cells
from calibration.coding.scrambler import scramble

every_constellation = pytest.mark.parametrize("bits", [1, 2, 4, 6, 8, 10])


def white(rng, shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / 2**0.5


def constellation(bits):
    labels = np.array(list(itertools.product([0, 1], repeat=bits)), np.uint8)
    return labels, qam.constellation(bits)[qam.label(labels.T[None])[0]]


def loss(packet, count, noise, told=None):
    rng = np.random.default_rng(packet.mcs)
    payloads = [rng.bytes(packet.payload_bytes) for _ in range(count)]
    heard = encode_packets(packet, payloads) + white(rng, (count, packet.cells)) * np.sqrt(noise)
    decoded = decode_packets(packet, heard, noise if told is None else told)
    assert all(got in (sent, None) for got, sent in zip(decoded, payloads, strict=True))
    return decoded.count(None) / count


def test_the_scrambler_gives_the_standards_sequence():
    bits = np.unpackbits(scramble(np.zeros(40, np.uint8), seed=127), bitorder="little")
    assert "".join(map(str, bits[:32])) == "00001110" "11110010" "11001001" "00000010"  # fmt: skip
    np.testing.assert_array_equal(bits[:127], bits[127:254])


def test_64_qam_is_labelled_as_in_the_standard():
    labels, points = constellation(6)
    levels = {
        "".join(map(str, label[:3])): round(point.real * 42**0.5)
        for label, point in zip(labels, points, strict=True)
    }
    assert levels == {"000": -7, "001": -5, "011": -3, "010": -1, "110": 1, "111": 3, "101": 5, "100": 7}


@every_constellation
def test_constellations_have_unit_power_and_neighbours_differ_in_one_bit(bits):
    labels, points = constellation(bits)
    assert np.mean(abs(points) ** 2) == pytest.approx(1, rel=1e-5)
    distances = abs(points[:, None] - points) + 9 * np.eye(len(points))
    first, second = np.nonzero(distances < 1.01 * distances.min())
    assert ((labels[first] != labels[second]).sum(axis=1) == 1).all()


@every_constellation
@pytest.mark.parametrize("demap", [qam.demap, kernels.demap])
def test_soft_bits_are_those_of_a_search_through_all_points(bits, demap):
    rng = np.random.default_rng(bits)
    labels, points = constellation(bits)
    heard, noise = white(rng, (2, 101)), 10 ** rng.uniform(-3, 0.5, (2, 101))
    cost = abs(heard[:, None, :, None] - points) ** 2 / noise[:, None, :, None]
    ones, zeros = (np.where(labels.T[:, None] == bit, cost, np.inf).min(axis=-1) for bit in (1, 0))
    expected = ((ones - zeros) * STEPS_PER_NAT).clip(-qam.SUREST, qam.SUREST)
    np.testing.assert_allclose(demap(heard, noise, bits), expected, atol=0.51)


@pytest.mark.parametrize("demap", [qam.demap, kernels.demap])
def test_cells_without_a_value_say_nothing(demap):
    heard = np.array([[complex(np.nan, np.nan), complex(np.inf, np.inf), 1 + 1j, 1 + 1j]])
    assert not demap(heard, np.array([[1, 1, np.inf, np.nan]]), 4).any()


@pytest.mark.parametrize("mcs", range(12))
def test_each_mcs_loses_a_tenth_of_its_packets_near_the_published_snr(mcs, reference_data):
    with (reference_data / "cases/rate-table.csv").open() as file:
        row = list(csv.DictReader(file))[mcs]
    assert MCS_TABLE[mcs].rate == pytest.approx(float(row["rate"]), rel=1e-5)
    packet, snr_db = PacketFormat.holding(1458, mcs), float(row["snr_db"])
    assert loss(packet, 40, 10 ** (-snr_db / 10)) <= 0.1 < loss(packet, 20, 10 ** (-(snr_db - 1) / 10))


@pytest.mark.parametrize("mcs", [0, 4, 7, 10])
def test_packets_of_any_size_come_back(mcs):
    for size in (1, 2, 36, 37, 117, 118, 199, 500, 3001):
        packet = PacketFormat.holding(size, mcs)
        assert PacketFormat(mcs, packet.cells - 1).payload_bytes < size <= packet.payload_bytes
        assert loss(packet, 2, 1e-4) == 0


def test_each_cells_own_noise_rescues_a_packet_from_a_burst_and_a_tone():
    packet = PacketFormat.holding(1458, mcs=5)
    noise = np.full(packet.cells, 10**-2.2)
    noise[300:600] = noise[::48] = 3.0
    assert loss(packet, 10, noise) == 0
    assert loss(packet, 10, noise, told=noise.mean()) == 1


def test_a_packet_is_accepted_only_at_its_address_and_silence_by_nobody():
    packet = PacketFormat.holding(20, mcs=1)
    symbols = encode_packets(packet, [bytes(20)], address=3)
    assert [decode_packets(packet, symbols, 0.1, each) != [None] for each in (3, 4, 130)] == [
        True,
        False,
        False,
    ]
    assert decode_packets(packet, 0 * symbols, 1.0) == [None]


def test_a_file_of_zeros_has_the_power_of_any_other():
    packet = PacketFormat.holding(1458, mcs=9)
    assert np.mean(abs(encode_packets(packet, [b""])) ** 2) == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize("cells", [700, 1176, 1320, 1512, 2600, 20_000])
def test_packets_fill_a_slot_and_waste_little(cells):
    for mcs, scheme in enumerate(MCS_TABLE):
        packets = pack_cells(mcs, cells)
        assert sum(packet.cells for packet in packets) == cells
        assert {packet.codewords for packet in packets} == {1}
        assert 0.85 < sum(8 * packet.codeword_bytes for packet in packets) / (cells * scheme.rate) <= 1


def test_bad_arguments_are_named():
    with pytest.raises(ValueError, match="MCS from 0 to 11, got 12"):
        PacketFormat.holding(10, 12)
    with pytest.raises(ValueError, match="holds 10 bytes, got 11"):
        encode_packets(PacketFormat.holding(10, 0), [bytes(11)])
    with pytest.raises(ValueError, match=r"shape \[packets, 100\], got \(99,\)"):
        decode_packets(PacketFormat(3, 100), np.zeros(99, complex), 1.0)


def test_packets_are_encoded_and_decoded_without_numba():
    program = """
import sys
sys.modules["numba"] = None
from calibration.coding import *
packet = PacketFormat.holding(100, mcs=3)
symbols = encode_packets(packet, [b"x" * 100])
symbols[:, :9] *= -1
print(decode_packets(packet, symbols, 0.2)[0].count(b"x"))
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "100\n"
