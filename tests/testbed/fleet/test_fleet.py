"""One coordinator, in this process, with nodes of its own and one `testbed node`."""

import ctypes
import os
import signal
import time
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

from benchmarks.faults.audit import mixed_schedules, transmissions
from benchmarks.faults.rig import HOSTED_RADIOS, Rig, has_ended, open_rig, small_bench, wait_until
from calibration.frames import Correction, make_frame
from drivers.errors import SettingsError
from testbed.errors import BenchError, RadiosLostError
from testbed.fleet import open_bench, wire
from testbed.fleet.coordinator import fleet as fleet_module
from tests.testbed.fleet.signals import APS, LAYOUT, UNCORRECTED, hears_tone, programs, settings_of, tone


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    with open_rig(tmp_path_factory.mktemp("fleet"), small_bench(HOSTED_RADIOS)) as rig:
        node = rig.start_node()
        with open_bench(rig.bench) as opened:
            opened.fleet.configure(settings_of(rig.bench))
            yield SimpleNamespace(rig=rig, opened=opened, node=node)


@pytest.fixture
def fleet(shared):
    fleet = shared.opened.fleet
    take_back(fleet)
    yield fleet
    fleet.mute()


def take_back(fleet):
    wait_until(lambda: fleet.readmit() is None or not fleet.lost, "every radio is back")


def assert_plays(truth, name, program, set_index):
    np.testing.assert_allclose(truth.frame(name), make_frame(program, set_index, Correction()), atol=1e-4)


def test_users_hear_only_the_radios_told_to_transmit(shared, fleet):
    for ap, cycles in (("ap1", 100), ("ap2", 200)):
        fleet.transmit({ap: tone(cycles)})
        captures = fleet.receive(["user1", "user2"], LAYOUT.frame_samples)
        assert list(shared.rig.truth.on_air()) == [ap]
        assert all(hears_tone(capture, cycles) for capture in captures.values())
    fleet.mute()
    assert not shared.rig.truth.on_air()


def test_a_schedule_is_silent_until_its_second_phase(shared, fleet):
    fleet.transmit({"ap1": tone()})
    first, second = fleet.load(programs(1)), fleet.load(programs(2))
    assert not shared.rig.truth.on_air()
    assert first != second == fleet.load(programs(2))
    fleet.play(2, UNCORRECTED)
    for name, program in programs(2).items():
        assert_plays(shared.rig.truth, name, program, 2)


def test_no_ap_plays_a_schedule_that_one_received_damaged(shared, fleet, monkeypatch):
    fleet.load(programs(1))
    load = fleet_module.messages.Load

    def damaged(own, digests):
        return load(programs(9, ["ap2"]) if "ap2" in own else own, digests)

    monkeypatch.setattr(
        fleet_module, "messages", SimpleNamespace(**vars(fleet_module.messages) | {"Load": damaged})
    )
    with pytest.raises(RadiosLostError, match="ap2: it acknowledged another schedule"):
        fleet.load(programs(2))
    with pytest.raises(BenchError, match="have not all acknowledged"):
        fleet.play(0, {"ap1": Correction()})
    assert not shared.rig.truth.on_air()


def test_a_refused_frame_mutes_all_and_loses_none(shared, fleet):
    with pytest.raises(SettingsError, match="ap2"):
        fleet.transmit({"ap1": tone(), "ap2": 10 * tone()})
    assert not shared.rig.truth.on_air()
    assert not fleet.lost


def test_an_oversized_message_is_refused_before_it_is_sent(fleet, monkeypatch):
    monkeypatch.setattr(wire, "MAX_FRAME_BYTES", 10_000)
    with pytest.raises(wire.MessageError, match="over the limit of 10000"):
        fleet.transmit({"ap1": tone()})
    assert not fleet.lost


@pytest.mark.parametrize("fault", [signal.SIGKILL, signal.SIGSTOP], ids=lambda number: number.name)
def test_a_local_node_is_replaced_and_muted_while_the_coordinator_asks_nothing(shared, fleet, fault):
    fleet.transmit({"ap1": tone()})
    victim = psutil.Process(shared.opened.node_pids["ap1"])
    victim.send_signal(fault)
    shared.rig.wait_for_silence()
    assert has_ended(victim)
    with pytest.raises(RadiosLostError, match=r"ap1: its node was (killed by signal 9|frozen)"):
        fleet.receive(["user1"], 100)
    take_back(fleet)
    fleet.transmit({"ap1": tone()})
    assert hears_tone(fleet.receive(["user1"], LAYOUT.frame_samples)["user1"])


@pytest.mark.parametrize("victim", APS)
def test_the_next_schedule_waits_until_a_lost_ap_is_silent(shared, fleet, victim):
    (other,) = set(APS) - {victim}
    fleet.load(programs(1))
    fleet.play(0, UNCORRECTED)
    os.kill(shared.opened.node_pids.get(victim, shared.node.pid), signal.SIGKILL)
    pushed_s = time.monotonic()
    with pytest.raises(RadiosLostError, match=victim):
        fleet.load(programs(2))
    fleet.load(programs(2, [other]))
    fleet.play(1, {other: Correction()})
    assert list(shared.rig.truth.on_air()) == [other]
    assert not mixed_schedules(transmissions(shared.rig.truth.history()), [pushed_s])
    if victim == "ap2":
        shared.node = shared.rig.start_node()


def test_a_frozen_host_is_muted_by_its_watchdog_and_taken_back(shared, fleet):
    fleet.transmit({"ap2": tone()})
    shared.node.send_signal(signal.SIGSTOP)
    shared.rig.wait_for_silence()
    with pytest.raises(RadiosLostError) as loss:
        fleet.receive(["user1"], 100)
    assert loss.value.reasons == dict.fromkeys(HOSTED_RADIOS, "its node does not answer")
    shared.node.send_signal(signal.SIGCONT)
    take_back(fleet)
    assert not shared.rig.truth.on_air()


def test_a_restarted_node_mutes_before_any_coordinator_speaks(shared, fleet):
    fleet.transmit({"ap2": tone()})
    (watchdog,) = psutil.Process(shared.node.pid).children()
    shared.node.send_signal(signal.SIGSTOP)  # or it would start another watchdog
    watchdog.kill()
    shared.node.kill()
    shared.node.wait()
    assert "ap2" in shared.rig.truth.on_air()
    shared.node = shared.rig.start_node()
    shared.rig.wait_for_silence()
    with pytest.raises(RadiosLostError, match="ap2"):
        fleet.receive(["user1"], 100)


def test_a_coordinator_that_computes_for_longer_than_a_lease_keeps_it(shared, fleet):
    fleet.transmit({"ap2": tone()})
    ctypes.PyDLL(None).sleep(2)  # holds the GIL, as a solver may
    assert hears_tone(fleet.receive(["user1"], LAYOUT.frame_samples)["user1"])
    assert not fleet.lost


def test_nodes_load_neither_numba_nor_cvxpy(shared, fleet):
    fleet.load(programs())
    fleet.play(0, UNCORRECTED)
    fleet.receive(["user1", "user2"], 100)
    for pid in (shared.node.pid, *shared.opened.node_pids.values()):
        libraries = " ".join(each.path for each in psutil.Process(pid).memory_maps())
        assert "/numpy/" in libraries
        assert not [name for name in ("numba", "llvmlite", "cvxpy", "scipy") if f"/{name}/" in libraries]


def test_an_air_that_has_died_is_not_waited_for(tmp_path):
    keys = small_bench()
    bench = Rig(tmp_path, keys | {"aps": keys["aps"][:1], "users": keys["users"][:1]}).bench
    with open_bench(bench) as opened:
        os.kill(opened.air.pid, signal.SIGKILL)
        with pytest.raises(BenchError, match="the simulated air's process has ended"):
            wait_until(opened.fleet.readmit, "it gives up")
