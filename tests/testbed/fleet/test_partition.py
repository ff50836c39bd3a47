"""A coordinator and a node in network namespaces of their own, with one cable between them."""

import subprocess
import tempfile
from types import SimpleNamespace

import pytest

from benchmarks.faults.audit import mixed_schedules, transmissions, whole_periods
from benchmarks.faults.coordinator import Coordinator
from benchmarks.faults.rig import HOST, HOSTED_RADIOS, open_rig, small_bench
from testbed.fleet.keys import make_keys


@pytest.fixture
def network(namespace, set_up):
    (_, near), (far_holder, far) = namespace("--net"), namespace("--net")
    set_up(near, f"ip link add cable type veth peer name cable netns {far_holder}")
    for within, address in ((near, "192.0.2.1/24"), (far, "192.0.2.2/24")):
        for command in (f"ip address add {address} dev cable", "ip link set cable up", "ip link set lo up"):
            set_up(within, command)

    def plug(state):
        subprocess.run([*far, "ip", "link", "set", "cable", state], check=True)

    return SimpleNamespace(near=near, far=far, plug=plug)


@pytest.fixture
def bench_keys(tmp_path):
    make_keys(tmp_path / "keys", [HOST])
    return small_bench(HOSTED_RADIOS) | {"cluster": {"hosts": {HOST: "192.0.2.2"}, "keys": "keys"}}


def cut_off(rig, network):
    rig.start_node(network.far)
    run = Coordinator(rig, rig.folder / "run", 10**6, network.near)
    run.run_to("deliver", lambda pause: pause.periods_stored and not pause.lost)
    network.plug("down")
    return run


def check_the_run_goes_on_and_heals(rig, network, run):
    apart = run.run_to("stored")
    network.plug("up")
    run.run_to("stored", lambda pause: not pause.lost)
    first, *_, last = records = whole_periods(rig.folder / "run")
    assert records[apart.periods_stored - 1]["lost"].keys() == set(HOSTED_RADIOS)
    assert records[apart.periods_stored - 1]["aps"] == ["ap1"]
    assert last["aps"] == ["ap1", "ap2"]
    assert last["delivered_sum_rate"] == pytest.approx(first["delivered_sum_rate"], rel=0.1)


def test_a_node_that_is_cut_off_mutes_itself_and_is_taken_back(network, bench_keys, tmp_path):
    # Like real air, a socket in the file system reaches both sides of the partition.
    with (
        tempfile.TemporaryDirectory() as short,
        open_rig(tmp_path, bench_keys, listen=f"ipc://{short}/air") as rig,
    ):
        run = cut_off(rig, network)
        rig.wait_for_silence("ap2")
        assert "muted its radios: the coordinator does not answer" in rig.log("node")
        check_the_run_goes_on_and_heals(rig, network, run)
        assert not mixed_schedules(transmissions(rig.truth.history()), run.pushes_s)


@pytest.mark.slow
def test_simulated_radios_reach_the_air_of_another_host(network, bench_keys, tmp_path):
    with open_rig(tmp_path, bench_keys, own_air=False) as rig:
        check_the_run_goes_on_and_heals(rig, network, cut_off(rig, network))
