"""The air as a process of its own, and the `sim` driver in front of it."""

import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import msgspec
import numpy as np
import psutil
import pytest
from pytest import approx

from drivers import RadioError, RadioSpec, SettingsError, open_radio
from drivers.sim import messages
from drivers.sim.hosting import host_air
from drivers.sim.port import Port
from drivers.sim.scene import loopback_scene
from drivers.sim.transport.wire import framed, parse_address, read_message
from drivers.sim.truth import Truth
from tests.drivers.sim.airs import PERIOD, frame, power_db, scene, sim_radio


@pytest.fixture(scope="module")
def address():
    with host_air(scene([[1e-3, 1e-3]], noise_dbm=-85)) as air:
        yield air.address


def run_until_killed(code, *arguments):
    """Run code that prints a line and waits. Kill it, and return the line."""
    command = [sys.executable, "-c", f"import sys, time\n{code}\n    time.sleep(60)", *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        line = process.stdout.readline()
        process.kill()
    return line


def test_a_killed_radio_transmits_until_it_is_opened_again(address):
    code = """
from tests.drivers.sim.airs import frame, sim_radio
sim_radio(sys.argv[1], "ap0").transmit(frame())
if True:
    print(sorted({"scipy", "numba", "cvxpy"} & set(sys.modules)), flush=True)"""
    assert run_until_killed(code, address) == "[]\n"
    truth = Truth(address)
    assert truth.frame("ap0") == approx(frame(), abs=1e-6)
    assert truth.on_air()["ap0"].power_dbm == approx(power_db(frame()), abs=1e-3)
    with closing(sim_radio(address, "user")) as user:
        assert power_db(user.receive(PERIOD).samples) > -80.5
        with closing(open_radio(RadioSpec("ap0", "sim", address, 1))):
            assert truth.on_air() == {}
    assert [(change.radio, change.digest is None) for change in truth.history()[-2:]] == [
        ("ap0", False),
        ("ap0", True),
    ]


def test_the_air_ends_when_its_parent_is_killed(tmp_path_factory):
    path = tmp_path_factory.mktemp("air") / "socket"
    code = """
from drivers.sim import hosting, port, scene
with hosting.host_air(scene.loopback_scene("a", 1), listen=sys.argv[1]) as air:
    port.Port(air.address, "a")
    print(air.pid, flush=True)"""
    pid = int(run_until_killed(code, f"ipc://{path}"))
    for _ in range(300):
        try:
            if psutil.Process(pid).status() == psutil.STATUS_ZOMBIE:
                break
            psutil.Process(pid).wait(0.1)
        except psutil.TimeoutExpired:
            continue
        except psutil.NoSuchProcess:
            break
    else:
        pytest.fail("the air outlived its parent")
    assert not path.exists()


def test_a_port_in_use_is_reported(address):
    with pytest.raises(RadioError, match=r"did not start.*in use"), host_air(scene(), listen=address):
        pass


@pytest.mark.parametrize(
    "message",
    [
        b"",
        b"\xc1 not a message",
        msgspec.msgpack.encode({"type": "Launch"}),
        msgspec.msgpack.encode(messages.TakeSamples("user", 10**12, (0.0,))),
        msgspec.msgpack.encode(messages.TakeSamples("user", 8, (float("nan"),))),
        msgspec.msgpack.encode(messages.TakeSamples("user", 8, ())),
        msgspec.msgpack.encode(messages.SetTones("user", (messages.Tone(5, 0, 1),))),
        msgspec.msgpack.encode(messages.SetChannels(messages.Array.pack(np.ones((1, 2, 2))))),
        msgspec.msgpack.encode({"type": "SetChannels", "channels": {"shape": [1, 1, 2], "content": b"x"}}),
        msgspec.msgpack.encode(
            messages.PlayBuffer("user", messages.Array.pack([[np.nan]]), (0.0,), "now", 1)
        ),
        msgspec.msgpack.encode(messages.PlayBuffer("user", messages.Array.pack([[1, 1]]), (0.0,), "now", 1)),
        msgspec.msgpack.encode(messages.PlayBuffer("user", messages.Array.pack([1]), (0.0,), "now", 1)),
    ],
    ids=range(12),
)
def test_bad_requests_are_refused_and_the_connection_goes_on(address, message):
    with (
        socket.create_connection(parse_address(address)[1], 30) as connection,
        connection.makefile("rb") as file,
    ):
        connection.sendall(framed(message) + framed(msgspec.msgpack.encode(messages.Describe("user"))))
        kinds = [msgspec.msgpack.decode(read_message(file.read))["type"] for _ in range(2)]
    assert kinds == ["Refused", "Description"]


def test_an_oversized_message_ends_its_connection_only(address):
    with socket.create_connection(parse_address(address)[1], 30) as connection:
        connection.sendall((messages.MAX_MESSAGE_BYTES + 1).to_bytes(4, "big"))
        assert connection.recv(1) == b""
    assert Truth(address).time_s >= 0


def test_threads_can_share_a_port(address):
    with closing(Port(address, "user")) as port, ThreadPoolExecutor(4) as threads:
        counts = list(threads.map(lambda count: port.capture(count, 0).shape[1], range(1, 60)))
    assert counts == list(range(1, 60))


@pytest.mark.parametrize(
    "text", ["tcp://0.0.0.0:1", "tcp://192.0.2.1:1", "example.org:1", "127.0.0.1", "127.0.0.1:x"]
)
def test_only_addresses_on_this_host_are_taken(text):
    with pytest.raises(SettingsError, match="on this host"):
        parse_address(text)


@pytest.mark.parametrize(
    ("name", "antennas", "message"),
    [("nobody", 1, "only ap0, ap1, user"), ("ap1", 2, "1 antennas in the air")],
)
def test_a_radio_must_be_in_the_air(address, name, antennas, message):
    with pytest.raises(SettingsError, match=f"radio {name}.*{message}"):
        open_radio(RadioSpec(name, "sim", address, antennas))


def test_an_air_that_has_gone_is_a_radio_error_but_closing_still_works():
    with host_air(loopback_scene("a", 1), in_process=True) as air:
        radio = sim_radio(air.address, "a")
    with pytest.raises(RadioError, match="radio a: cannot reach the air"):
        radio.receive(8)
    radio.close()
    radio.close()


def test_gain_changes_the_peak_and_not_the_samples_scale():
    with host_air(loopback_scene("a", 1, loss_db=20, impairments="pluto"), in_process=True) as air:
        radio = sim_radio(air.address, "a")
        radio.transmit(frame())
        assert [radio.set_receive_gain(gain) for gain in (-50, 500, 10.4)] == [-3, 71, 10]
        low = radio.receive(PERIOD)
        radio.set_receive_gain(20)
        high = radio.receive(PERIOD)
        radio.set_receive_gain(50)
        assert radio.receive(PERIOD).peak == 1
    assert power_db(low.samples) == approx(power_db(frame()) - 20, abs=2)
    assert power_db(high.samples) == approx(power_db(low.samples), abs=0.1)
    assert high.peak / low.peak == approx(10**0.5, rel=0.05)
