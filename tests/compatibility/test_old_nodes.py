"""Coordinators and nodes of different releases work together.

messages-1.json holds what a coordinator and a node of a33d857 said to each other, frame by frame.
"""

import base64
import json
import subprocess
import tarfile
import threading
import zlib
from contextlib import contextmanager, suppress
from dataclasses import make_dataclass
from pathlib import Path

import msgspec
import numpy as np
import pytest
import zmq

from benchmarks.faults.rig import HOST, HOSTED_RADIOS, Rig, open_rig, small_bench, wait_until
from drivers import RadioSettings, SettingsError
from testbed import run_bench
from testbed.fleet import messages, open_bench, wire
from testbed.fleet.coordinator.calls import Patience
from testbed.fleet.node import served_radio
from testbed.fleet.node.service import Service
from testbed.fleet.node.settings import NodeSettings
from testbed.fleet.versions import later_features
from tests.tools import missing

FIRST_RELEASE = "a33d857"
RECORDING = json.loads((Path(__file__).parent / "messages-1.json").read_text())
EXCHANGES = [
    [[zlib.decompress(base64.b64decode(frame)) for frame in each[side]] for side in ("request", "reply")]
    for each in RECORDING["exchanges"]
]
RADIOS = ("ap1", "ap2", "user1", "user2")


def header(frames):
    return msgspec.msgpack.decode(frames[1])


def recorded(command):
    request = next(request for request, _ in EXCHANGES if header(request)["command"]["type"] == command)
    return wire.decode(request, messages.Request).command


def play_recorded_node(socket, heard):
    """Gives the recorded reply to each kind of command, and refuses what that node could not read."""
    known = {header(request)["command"]["type"]: (request, reply) for request, reply in EXCHANGES}
    with socket, suppress(zmq.ContextTerminated):
        while True:
            sender, *frames = socket.recv_multipart()
            command, number, arrays = header(frames)["command"], header(frames)["id"], []
            if frames[0] != b"mimo-testbed/1":
                why = (
                    "the other end speaks version 2 of the protocol and this end version 1; install the same"
                )
                number, answer = 0, {"type": "Refused", "cause": "unreadable", "message": why}
            elif command["type"] == "Poll":
                answer = {"type": "SendAgain", "reason": "the request did not arrive"}
            else:
                request, (_, reply, *arrays) = known[command["type"]]
                heard.append((command, frames[2:], request))
                answer = msgspec.msgpack.decode(reply)["answer"]
            reply = {"type": "Reply", "id": number, "clock_s": 0.0, "answer": answer}
            socket.send_multipart([sender, b"mimo-testbed/1", msgspec.msgpack.encode(reply), *arrays])


@contextmanager
def fleet_of_a_recorded_node(folder, heard, bench_keys=None):
    bench = Rig(folder, bench_keys or small_bench(RADIOS)).bench
    with zmq.Context() as context:
        socket = context.socket(zmq.ROUTER)
        socket.linger = 0
        socket.bind(f"tcp://{bench.cluster.hosts[HOST]}")
        threading.Thread(target=play_recorded_node, args=(socket, heard), daemon=True).start()
        try:
            with open_bench(bench) as opened:
                opened.fleet.configure(recorded("Configure").settings)
                yield opened.fleet
        finally:
            context.term()


def test_an_old_node_is_sent_what_it_was_always_sent_and_is_named_for_the_rest(tmp_path, caplog):
    heard = []
    with fleet_of_a_recorded_node(tmp_path, heard) as fleet:
        assert fleet.outdated_hosts() == [HOST]
        assert f"host {HOST} mutes within 3 s of losing the coordinator, not 1 s; upgrade" in caplog.text
        with pytest.raises(SettingsError, match=f"host {HOST} runs an older release.*upgrade"):
            fleet._presence.call({fleet._presence.node_of["ap1"]: messages.AskVersion()}, Patience())
        assert fleet.set_receive_gains({"user1": 30.0}) == {"user1": 30.0}
        fleet.transmit(recorded("Transmit").frames)
        assert fleet.receive(["user1"], 32)["user1"].samples.shape == (1, 32)
        assert fleet.load(recorded("Load").programs) == recorded("Play").checksum
        fleet.play(0, recorded("Play").corrections)
        assert not fleet.lost
    assert {command["type"] for command, *_ in heard} == {each["command"] for each in RECORDING["exchanges"]}
    for command, arrays, request in heard:
        before = header(request)["command"]
        assert command.keys() <= before.keys()
        if command["type"] not in ("Acquire", "Configure"):  # who asks differs; unknown settings are ignored
            assert (command, arrays) == ({key: before[key] for key in command}, request[2:])


def test_an_old_node_that_would_have_to_share_time_is_named(tmp_path):
    keys = small_bench(RADIOS)
    keys["aps"][1] |= {"driver": "soapy", "uri": "driver=emulated"}
    with (
        pytest.raises(SettingsError, match=f"host {HOST} runs an older release.*ReadTimes; upgrade"),
        fleet_of_a_recorded_node(tmp_path, [], keys),
    ):
        pass


class KeepingRadio:
    def __init__(self, spec, frames):
        self.name, self.frames = spec.name, frames

    def configure(self, settings):
        return wire.decode(EXCHANGES[1][1], messages.Reply).answer.infos[self.name]

    def set_receive_gain(self, gain_db):
        return gain_db

    def transmit(self, frame):
        self.frames[self.name] = frame

    def receive(self, count):
        return wire.decode(EXCHANGES[5][1], messages.Reply).answer.captures[self.name]

    def mute(self):
        pass

    trigger = close = mute


def test_an_old_coordinator_gets_the_answers_and_the_frames_that_it_always_got(tmp_path, monkeypatch):
    frames, bench = {}, Rig(tmp_path, small_bench(RADIOS)).bench
    monkeypatch.setattr(served_radio, "open_radio", lambda spec: KeepingRadio(spec, frames))
    service = Service(NodeSettings.of(bench, HOST, bench.radios, ""), lambda: 0.0, lambda: None)
    for request, before in EXCHANGES:
        reply = service.take_request(wire.decode(request, messages.Request))
        now = wire.encode(reply or wait_until(service.finished_reply, "it replies"))
        assert now[0] == before[0]
        assert header(now)["answer"].keys() <= header(before)["answer"].keys()
        answers = [wire.decode(each, messages.Reply).answer for each in (now, before)]
        assert repr(answers[0]) == repr(answers[1])
        if heartbeat := service.heartbeat():
            service.take_echo(heartbeat)
    played = np.frombuffer(base64.b64decode(RECORDING["played_by_ap2"]), np.complex64).reshape(2, -1)
    np.testing.assert_allclose(frames["ap2"][:, ::40], played, atol=1e-5)


def test_a_setting_that_an_old_node_would_ignore_needs_a_later_version():
    later = make_dataclass("Later", [("port", str, "")], bases=(RadioSettings,), frozen=True)
    assert later_features(messages.Configure({"ap1": later(1e9, 1e6, 64)})) == []
    assert later_features(messages.Configure({"ap1": later(1e9, 1e6, 64, port="B")})) == ["port"]


@pytest.mark.slow
def test_the_loop_runs_with_a_real_node_of_the_first_release(tmp_path):
    archive, old = tmp_path / "old.tar", tmp_path / "old"
    if subprocess.run(
        ["git", "archive", "-o", archive, FIRST_RELEASE], cwd=Path(__file__).parents[2]
    ).returncode:
        missing("a clone with the project's history")
    with tarfile.open(archive) as files:
        files.extractall(old, filter="data")
    keys = small_bench(HOSTED_RADIOS) | {"schedule": {"algorithm": "two-stage", "slots": 6}}
    with open_rig(tmp_path, keys, own_air=False) as rig:
        rig.start_node(within=["env", "-C", old, f"PYTHONPATH={old}"])
        summary = run_bench(rig.bench, tmp_path / "run", 2, report=False)
        with open_bench(rig.bench) as opened:
            opened.fleet.configure(recorded("Configure").settings)
            assert opened.fleet.outdated_hosts() == [HOST]
    assert summary["joint_transmission"]
    assert [user["periods"] for user in summary["users"]] == [2, 2]
    assert summary["delivered_sum_rate"] == pytest.approx(summary["predicted_sum_rate"], rel=0.05)
