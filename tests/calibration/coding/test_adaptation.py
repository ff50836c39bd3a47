"""Link adaptation, with real packets on white noise and under bursts."""

import numpy as np
import pytest

from calibration.coding import MCS_TABLE, PacketFormat, decode_packets, encode_packets
from calibration.coding.adaptation import RateControl
from calibration.coding.loss import HALF_LOST_SINR_DB, noise_loss

CELLS = 1320


def lost(packet, noise, rng, count=1):
    white = rng.normal(size=(count, 2 * packet.cells)).view(complex) / 2**0.5
    heard = (
        encode_packets(packet, [rng.bytes(packet.payload_bytes) for _ in range(count)]) + white * noise**0.5
    )
    return [payload is None for payload in decode_packets(packet, heard, noise)]


def adapt(control, slots, planned_db, true_db, measured_db=None, is_hit=lambda slot: np.zeros(CELLS, bool)):
    """Over the second half of the slots: the packings, the bytes that came, and the share of packets lost."""
    rng, packings, got, losses = np.random.default_rng(0), [], 0, []
    for slot in range(slots):
        packing, hit = control.choose("stream", np.full(12, planned_db), CELLS), is_hit(slot)
        edges = np.cumsum([packet.cells for packet in packing.packets])[:-1]
        noises = np.split(10 ** (-true_db / 10) * np.where(hit, 1000, 1), edges)
        is_lost = np.array([lost(*pair, rng)[0] for pair in zip(packing.packets, noises, strict=True)])
        control.learn("stream", packing, planned_db, measured_db or true_db, hit, is_lost)
        if slot >= slots // 2:
            packings.append(packing)
            got += np.array([packet.payload_bytes for packet in packing.packets]) @ ~is_lost
            losses.extend(is_lost)
    return packings, got, np.mean(losses)


@pytest.mark.parametrize("mcs", range(12))
def test_the_loss_model_is_the_decoders(mcs):
    packet, rng = PacketFormat(mcs, 1944 // MCS_TABLE[mcs].bits_per_cell), np.random.default_rng(mcs)
    for margin_db in (-0.4, 0, 0.5):
        noise = 10 ** (-(HALF_LOST_SINR_DB[mcs] + margin_db) / 10)
        assert np.mean(lost(packet, noise, rng, 100)) == pytest.approx(noise_loss(margin_db, 1944), abs=0.2)


@pytest.mark.parametrize(
    ("planned_db", "true_db", "mcs"), [(25, 11.5, 4), (5, 18.5, 7), (3, 40, 11), (30, -1, 0)]
)
def test_the_mcs_follows_the_measured_sinr_when_the_plan_is_wrong(planned_db, true_db, mcs):
    packings, _, loss = adapt(RateControl(), 100, planned_db, true_db)
    assert packings[-1].mcs == mcs and loss < 0.05


def test_the_outer_loop_backs_off_when_the_measured_sinr_flatters():
    control = RateControl()
    packings, _, loss = adapt(control, 120, 21.5, true_db=18, measured_db=21.5)
    assert np.median([packing.mcs for packing in packings]) == 7 and loss < 0.1
    assert control.outer_shift_db > 0.8


def test_bursts_shorten_the_packets_and_leave_the_mcs_alone():
    starts = np.flatnonzero(np.random.default_rng(2).random(300 * CELLS) < 0.25 / 500)
    hit = np.zeros(301 * CELLS, bool)
    hit[starts[:, None] + np.arange(500)] = True
    packings, got, _ = adapt(RateControl(), 300, 11.5, 11.5, is_hit=lambda slot: hit.reshape(-1, CELLS)[slot])
    assert {packing.mcs for packing in packings} == {4}
    assert max(packet.sent_bits for packet in packings[-1].packets) < 700
    assert got == pytest.approx(sum(packing.expected_bytes for packing in packings), rel=0.1)
