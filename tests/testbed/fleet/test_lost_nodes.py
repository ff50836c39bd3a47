"""A run whose nodes are killed or frozen at each phase. Each test goes on with the same run."""

import os
import signal
from types import SimpleNamespace

import pytest

from benchmarks.faults.audit import mixed_schedules, transmissions, whole_periods
from benchmarks.faults.coordinator import PHASES, Coordinator
from benchmarks.faults.rig import open_rig, small_bench
from testbed.runs.contents import read_events

FAULTS = pytest.mark.parametrize("fault", [signal.SIGKILL, signal.SIGSTOP], ids=lambda number: number.name)


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with open_rig(tmp_path_factory.mktemp("lost"), small_bench(["ap2"])) as rig:
        node = rig.start_node()
        folder = rig.folder / "run"
        yield SimpleNamespace(rig=rig, node=node, folder=folder, run=Coordinator(rig, folder, 10**6))


def pause_with_all_present(running, phase):
    if phase == "calibrate":  # only a radio's return brings that about
        os.kill(pause_with_all_present(running, "schedule").node_pids["user2"], signal.SIGKILL)
    return running.run.run_to(phase, lambda pause: not pause.lost)


def check_loss_and_return(running, radio, struck, restore=lambda: None):
    """Returns the records of the periods from the fault to the return."""
    events_before = len(read_events(running.folder))
    running.run.run_to("stored", lambda pause: lost_since(running, radio, events_before))
    restore()
    back = running.run.run_to("stored", lambda pause: not pause.lost)

    kinds = [event.kind for event in read_events(running.folder)[events_before:] if event.radio == radio]
    assert (kinds[0], kinds[-1]) == ("lost", "returned")
    records = whole_periods(running.folder, struck.periods_stored)
    assert len(records) == back.periods_stored - struck.periods_stored
    assert radio in radios_in(records[-1])
    assert not mixed_schedules(transmissions(running.rig.truth.history()), running.run.pushes_s)
    assert not running.rig.truth.on_air()
    return records


def lost_since(running, radio, events_before):
    return any(event.radio == radio for event in read_events(running.folder)[events_before:])


def radios_in(record):
    return {*record["aps"], *(user["name"] for user in record["users"])}


@FAULTS
@pytest.mark.parametrize("phase", PHASES)
@pytest.mark.slow
def test_a_local_ap_is_restarted_and_taken_back(running, phase, fault):
    pause = pause_with_all_present(running, phase)
    os.kill(pause.node_pids["ap1"], fault)
    running.rig.wait_for_silence("ap1")
    check_loss_and_return(running, "ap1", pause)


@pytest.mark.parametrize(
    ("phase", "fault"), [("sound", signal.SIGKILL), ("play", signal.SIGSTOP), ("deliver", signal.SIGKILL)]
)
@pytest.mark.slow
def test_a_local_user_is_restarted_and_taken_back(running, phase, fault):
    pause = pause_with_all_present(running, phase)
    os.kill(pause.node_pids["user1"], fault)
    check_loss_and_return(running, "user1", pause)


@pytest.mark.parametrize(
    ("phase", "fault"), [("sound", signal.SIGKILL), ("play", signal.SIGKILL), ("deliver", signal.SIGSTOP)]
)
@pytest.mark.slow
def test_the_run_goes_on_without_a_host_until_it_returns(running, phase, fault):
    def restore():
        if fault == signal.SIGKILL:
            running.node = running.rig.start_node()
        running.node.send_signal(signal.SIGCONT)

    pause = pause_with_all_present(running, phase)
    running.node.send_signal(fault)
    without = check_loss_and_return(running, "ap2", pause, restore)[0]
    assert radios_in(without) == {"ap1", "user1", "user2"}
    assert list(without["lost"]) == ["ap2"]


@pytest.mark.slow
def test_the_run_waits_while_no_ap_is_left(running):
    pause = pause_with_all_present(running, "deliver")
    running.node.terminate()
    running.run.run_to("schedule", lambda pause: "ap2" in pause.lost)
    os.kill(pause.node_pids["ap1"], signal.SIGKILL)
    assert running.run.run_to("wait for radios").lost.keys() == {"ap1", "ap2"}
    assert running.node.wait() == 0
    running.node = running.rig.start_node()
    running.run.run_to("stored", lambda pause: not pause.lost)
    assert whole_periods(running.folder, pause.periods_stored)[-1]["aps"] == ["ap1", "ap2"]
