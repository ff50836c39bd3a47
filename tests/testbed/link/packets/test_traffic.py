"""Selective repeat, over a channel that only drops packets."""

import numpy as np
import pytest

from testbed.link.packets.traffic import FileTraffic

FILES = {"a.bin": np.random.default_rng(0).bytes(60_000), "empty": b"", "r\udce9sum\u00e9 \n.txt": bytes(300)}


def carry(traffic, loss, spoil=lambda payloads: payloads):
    """Pushes of 20 packets, whose size changes as an MCS would. Returns the files and the bytes sent."""
    rng, files, sent = np.random.default_rng(1), {}, 0
    while traffic.missing_bytes:
        sizes = rng.choice([36, 117, 198, 700], 20).tolist()
        payloads = [traffic.next_payload(size).ljust(size, b"\0") for size in sizes]
        assert list(map(len, payloads)) == sizes
        sent += sum(sizes)
        for payload in spoil(payloads):
            if rng.random() >= loss:
                traffic.accept(payload)
        files |= traffic.inbox.new_files()
    return files, sent


@pytest.mark.parametrize("loss", [0, 0.3, 0.8])
def test_files_arrive_whole_and_little_is_sent_that_was_not_lost(loss):
    files, sent = carry(FileTraffic(FILES), loss)
    assert files == FILES
    assert sent < 1.3 * 60_300 / (1 - loss)


def test_a_file_is_held_back_while_one_packet_is_missing():
    traffic = FileTraffic({"a": bytes(1000)})
    first, *rest = (traffic.next_payload(105) for _ in range(11))
    for payload in [first, *rest[1:5], *rest[5:-1]]:
        traffic.accept(payload)
    assert not list(traffic.inbox.new_files())
    for payload in rest:
        traffic.accept(payload)
    assert list(traffic.inbox.new_files()) == [("a", bytes(1000))]
    assert traffic.accept(first) == 0


@pytest.mark.parametrize("place", [8, 20, 35])
def test_damage_that_passed_the_checksum_is_caught_by_the_hash_and_mended(place):
    spoilt = []

    def spoil_once(payloads):
        if not spoilt:
            spoilt.append(payloads[0][:place] + bytes([payloads[0][place] ^ 1]) + payloads[0][place + 1 :])
            return spoilt + payloads[1:]
        return payloads

    files, sent = carry(FileTraffic(FILES), 0, spoil_once)
    assert files == FILES and sent > 60_300
