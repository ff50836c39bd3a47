"""A node's rules on a clock that the test turns, with a radio that notes what it is told."""

import threading

import pytest

from benchmarks.faults.rig import wait_until
from drivers.radio import RadioInfo, RadioSettings, RadioSpec
from testbed.fleet import messages
from testbed.fleet.messages import Done, Granted, Refused, Request, SendAgain
from testbed.fleet.node import served_radio
from testbed.fleet.node.service import POWER_DOWN_AFTER_S, Service
from testbed.fleet.node.settings import NodeSettings, RadioLimits
from testbed.fleet.timing import LEASE_S, MUTED_WITHIN_S, TICK_S
from tests.testbed.fleet.signals import LAYOUT, UNCORRECTED, programs, tone

SETTINGS = {"center_frequency_hz": 2.45e9, "sample_rate_hz": 4e6, "power_dbm": 10.0}
ACQUIRE, ACQUIRE_BY_ANOTHER = (messages.Acquire(messages.Identity("one", token)) for token in "ab")
TRANSMIT = messages.Transmit({"ap1": tone()})


class NotingRadio:
    def __init__(self):
        self.frames, self.on_air, self.closed = 0, False, 0
        self.unstuck = threading.Event()

    def configure(self, settings):
        return RadioInfo("noting", "1", True, 2.45e9, 4e6, 0.0, (0.0, 1.0))

    def transmit(self, frame):
        self.frames, self.on_air = self.frames + 1, True

    def receive(self, count):
        self.unstuck.wait()

    def trigger(self):
        raise KeyError("a driver's own bug")

    def mute(self):
        self.on_air = False

    def close(self):
        self.on_air, self.closed = False, self.closed + 1


class Node:
    def __init__(self, radio, **settings):
        self.radio, self.now_s, self.last_id = radio, 100.0, 0
        radios = ((RadioSpec("ap1", "noting", "", 2), RadioLimits(**SETTINGS)),)
        self.service = Service(NodeSettings("far", radios, **settings), lambda: self.now_s, lambda: None)

    def send(self, command, session="first", request_id=None, life_s=2.0):
        self.last_id += request_id is None
        request = Request(session, request_id or self.last_id, command, self.now_s + life_s, 30.0)
        return self.service.take_request(request)

    def ask(self, command, **how):
        return (self.send(command, **how) or wait_until(self.service.finished_reply, "it replies")).answer

    def configure(self, **changes):
        settings = RadioSettings(frame_samples=LAYOUT.frame_samples, **SETTINGS | changes)
        return self.ask(messages.Configure({"ap1": settings}))

    def beat(self):
        self.service.take_echo(self.service.heartbeat())

    def wait(self, seconds):
        self.now_s += seconds
        self.service.enforce_lease()

    def settle(self):
        self.service.radios.by_name["ap1"].call(lambda radio: None).exception()


@pytest.fixture
def node(monkeypatch):
    node = Node(NotingRadio())
    monkeypatch.setattr(served_radio, "open_radio", lambda spec: node.radio)
    assert isinstance(node.ask(ACQUIRE), Granted)
    node.beat()
    assert not node.configure().failures
    yield node
    node.radio.unstuck.set()


def test_it_mutes_in_time_and_stays_muted_when_the_echoes_return(node):
    node.ask(TRANSMIT)
    node.wait(LEASE_S - TICK_S)
    node.settle()
    assert node.radio.on_air
    node.wait(2 * TICK_S)
    node.settle()
    assert not node.radio.on_air
    assert LEASE_S + TICK_S < MUTED_WITHIN_S == 1
    assert isinstance(node.ask(TRANSMIT), SendAgain)
    node.beat()
    assert node.ask(messages.ConfirmTransmitting(["ap1"])) == Done(muted=["ap1"])
    assert node.radio.frames == 1


def test_a_slow_link_is_given_a_longer_lease(monkeypatch):
    node = Node(NotingRadio(), lease_s=5.0)
    monkeypatch.setattr(served_radio, "open_radio", lambda spec: node.radio)
    node.ask(ACQUIRE)
    assert node.ask(messages.AskVersion()).lease_s == 5
    heartbeat = node.service.heartbeat()
    node.wait(2)
    node.service.take_echo(heartbeat)
    node.configure()
    node.ask(TRANSMIT)
    for seconds, is_on_air in ((2.9, True), (0.2, False)):
        node.wait(seconds)
        node.settle()
        assert node.radio.on_air == is_on_air


def test_an_echo_that_was_held_up_extends_nothing(node):
    heartbeat = node.service.heartbeat()
    node.wait(LEASE_S + TICK_S)
    node.service.take_echo(heartbeat)
    node.service.take_echo(messages.Heartbeat("first", node.now_s + 1000))
    node.service.take_echo(messages.Heartbeat("another", node.now_s))
    assert not node.service.may_transmit()


def test_a_repeated_request_is_answered_and_not_carried_out_again(node):
    first = node.ask(TRANSMIT, request_id=10)
    assert node.ask(TRANSMIT, request_id=10) == node.ask(messages.Poll(), request_id=10) == first == Done()
    assert node.ask(TRANSMIT, request_id=9).cause == "stale"
    assert isinstance(node.ask(messages.Poll(), request_id=11), SendAgain)
    assert node.radio.frames == 1


@pytest.mark.parametrize("life_s", [-0.001, float("nan")])
def test_an_expired_command_is_not_carried_out(node, life_s):
    assert node.ask(TRANSMIT, life_s=life_s) == SendAgain("the request expired on its way")
    assert node.radio.frames == 0


def test_a_second_coordinator_gets_the_radios_only_after_the_lease_and_muted(node):
    node.ask(TRANSMIT)
    refusal = node.ask(ACQUIRE_BY_ANOTHER, session="second")
    assert refusal == Refused("held", "another coordinator holds it: one")
    assert node.ask(messages.Mute(), session="second").cause == "no lease"
    assert node.radio.on_air
    node.wait(LEASE_S + TICK_S)
    assert isinstance(node.ask(ACQUIRE_BY_ANOTHER, session="second"), Granted)
    node.settle()
    assert (node.radio.on_air, node.radio.closed) == (False, 1)
    assert node.ask(TRANSMIT).cause == "no lease"
    assert isinstance(node.ask(TRANSMIT, session="second"), SendAgain)  # it has yet to echo a heartbeat


def test_a_coordinator_that_reconnects_is_let_in_and_its_old_requests_are_not(node):
    node.ask(TRANSMIT)
    assert isinstance(node.ask(ACQUIRE, session="again"), Granted)
    node.beat()
    assert node.ask(TRANSMIT).cause == "no lease"
    node.settle()
    assert not node.radio.on_air


def test_a_coordinator_that_stays_away_is_forgotten(node):
    node.wait(POWER_DOWN_AFTER_S + 1)
    node.settle()
    assert node.radio.closed == 1
    assert node.ask(TRANSMIT).cause == "no lease"


def test_a_hung_call_neither_delays_the_mute_nor_lets_a_waiting_frame_out(node):
    node.ask(TRANSMIT)
    node.send(messages.Receive(["ap1"], 10))
    node.send(TRANSMIT)
    node.wait(LEASE_S + TICK_S)
    wait_until(lambda: not node.radio.on_air, "it is muted past the hung call")
    node.beat()
    node.radio.unstuck.set()
    node.settle()
    assert (node.radio.on_air, node.radio.frames) == (False, 1)


def test_a_hung_call_fails_at_its_deadline(node):
    node.send(messages.Receive(["ap1"], 10))
    node.now_s += 29
    assert node.service.finished_reply() is None
    node.now_s += 2
    assert "did not finish in time" in node.service.finished_reply().answer.failures["ap1"].message


def test_a_radio_that_fails_is_closed(node):
    node.ask(TRANSMIT)
    failure = node.ask(messages.Trigger("ap1")).failures["ap1"]
    assert "a driver's own bug" in failure.message
    assert (failure.refused, node.radio.on_air) == (False, False)


def test_it_plays_only_the_schedule_that_it_acknowledged(node):
    old = node.ask(messages.Load(programs(1, ["ap1"]), {"ap2": "a"})).checksum
    new = node.ask(messages.Load(programs(1, ["ap1"]), {"ap2": "b"})).checksum
    corrections = {"ap1": UNCORRECTED["ap1"]}
    assert "is not loaded" in node.ask(messages.Play(old, 0, corrections)).failures["far"].message
    assert node.radio.frames == 0
    assert node.ask(messages.Play(new, 0, corrections)) == Done()
    assert node.radio.on_air


@pytest.mark.parametrize("change", [{"power_dbm": 10.5}, {"center_frequency_hz": 1.57542e9}])
def test_its_own_bench_file_limits_what_a_coordinator_may_ask(node, change):
    failure = node.configure(**change).failures["ap1"]
    assert failure.refused
    assert "the node's bench file states" in failure.message
