"""Strangers and bad messages at a node with keys, which the test started, while its coordinator transmits."""

import shutil
from contextlib import contextmanager
from dataclasses import replace
from types import SimpleNamespace

import pytest
import zmq

from benchmarks.faults.rig import HOST, PATIENCE_S, open_rig, small_bench, wait_until
from testbed.errors import BenchError
from testbed.fleet import messages, open_bench, wire
from testbed.fleet.addresses import host_address
from testbed.fleet.coordinator import calls
from testbed.fleet.coordinator.connection import dial
from testbed.fleet.keys import make_keys, read_coordinator_keys
from tests.testbed.fleet.signals import LAYOUT, hears_tone, settings_of, tone

PREAMBLE, HEADER = wire.encode(messages.Request("guess", 1, messages.Mute()))


@pytest.fixture(scope="module")
def held(tmp_path_factory):
    folder, keys = tmp_path_factory.mktemp("security"), small_bench(["ap1", "ap2", "user1", "user2"])
    keys["cluster"]["keys"] = "keys"
    make_keys(folder / "keys", [HOST])
    with open_rig(folder, keys) as rig:
        rig.start_node()
        with open_bench(rig.bench, PATIENCE_S) as opened:
            opened.fleet.configure(settings_of(rig.bench))
            yield SimpleNamespace(rig=rig, fleet=opened.fleet)


@pytest.fixture
def rig(held):
    """Whatever the test does, the coordinator must still be heard afterwards."""
    held.fleet.transmit({"ap1": tone()})
    yield held.rig
    assert hears_tone(held.fleet.receive(["user1"], LAYOUT.frame_samples)["user1"])
    assert not held.fleet.lost


@contextmanager
def allowed_client(rig):
    with zmq.Context() as context, wire.open_socket(context, zmq.DEALER) as socket:
        socket.rcvtimeo = socket.sndtimeo = int(PATIENCE_S * 1000)
        dial(socket, host_address(rig.bench, HOST), read_coordinator_keys(rig.bench.cluster.keys, HOST))
        yield socket


def refusal_of(bench, keys):
    other = replace(bench, cluster=replace(bench.cluster, keys=keys))
    with pytest.raises(BenchError) as refusal, open_bench(other, PATIENCE_S):
        pass
    return str(refusal.value)


def test_an_unlisted_key_is_turned_away_and_both_ends_say_so(rig, tmp_path):
    make_keys(tmp_path, [HOST])
    shutil.copy(rig.folder / "keys/nodes/far.public", tmp_path / "nodes")
    assert "does not allow this coordinator's key" in refusal_of(rig.bench, tmp_path)
    stranger = read_coordinator_keys(tmp_path, HOST).own.public.decode()
    assert f"turned away the key {stranger}" in rig.log("node")


def test_a_coordinator_without_keys_is_turned_away(rig):
    assert "keys" in refusal_of(rig.bench, None)
    assert "has no keys. If that is your coordinator, give both hosts the same" in rig.log("node")


def test_a_coordinator_that_knows_the_host_by_another_key_is_turned_away(rig, tmp_path):
    make_keys(tmp_path, [HOST])
    assert "same keys" in refusal_of(rig.bench, tmp_path)
    assert "knows this host by another key. Copy this host's .secret" in rig.log("node")


def test_a_second_coordinator_is_told_which_holds_the_bench(rig):
    assert "another coordinator holds it: process" in refusal_of(rig.bench, rig.bench.cluster.keys)


@pytest.mark.parametrize(
    ("frames", "message"),
    [
        ([b""], "not a mimo-testbed message"),
        ([PREAMBLE], "not a mimo-testbed message"),
        ([PREAMBLE, HEADER[:-3]], "malformed"),
        ([PREAMBLE, b"\x91" * 100_000], "malformed"),
        ([PREAMBLE, HEADER.replace(b"Mute", b"Exec")], "malformed"),
        ([PREAMBLE, bytes(wire.MAX_HEADER_BYTES + 1)], "over the limit"),
        ([PREAMBLE, HEADER, *[b"x"] * (wire.MAX_ARRAYS + 1)], "over the limit"),
        ([b"mimo-testbed/3", HEADER], "speaks version 3 of the protocol and this end version 2"),
        ([PREAMBLE, HEADER], "has ended the lease"),
    ],
    ids=["empty", "bare", "cut", "nested", "unknown", "header", "arrays", "version", "another session"],
)
def test_a_bad_message_is_refused_with_the_reason(rig, frames, message):
    with allowed_client(rig) as socket:
        socket.send_multipart(frames)
        assert message in wire.decode(socket.recv_multipart(), messages.Reply).answer.message


def test_an_oversized_frame_ends_the_connection(rig):
    with allowed_client(rig) as socket, socket.get_monitor_socket(zmq.EVENT_DISCONNECTED) as monitor:
        socket.send_multipart([PREAMBLE, HEADER, bytes(wire.MAX_FRAME_BYTES + 1)], copy=False)
        wait_until(lambda: monitor.poll(0), "the node hangs up")
        socket.disable_monitor()


def test_a_coordinator_that_needs_a_later_release_names_the_host(rig, monkeypatch):
    with monkeypatch.context() as newer:
        newer.setattr(calls, "LATEST_VERSION", 3)
        newer.setattr(calls, "later_features", lambda command: ["a later field"])
        refusal = refusal_of(rig.bench, rig.bench.cluster.keys)
    assert f"host {HOST} at" in refusal
    assert "runs an older release, which lacks a later field; upgrade mimo-testbed there" in refusal
