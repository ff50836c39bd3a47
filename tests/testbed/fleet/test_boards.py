"""A board plays on when its process dies. Here it is an emulated Pluto, reached through the real libiio."""

import signal

import pytest

from benchmarks.faults.rig import PATIENCE_S, Rig, open_rig, small_bench, wait_until
from drivers.sim.truth import Truth
from testbed.errors import RadiosLostError
from testbed.fleet import open_bench
from testbed.simulation.emulation import emulate_bench
from tests.drivers.boards.rig import require_libiio
from tests.testbed.fleet.signals import settings_of, tone


def pluto_bench(uris, hosted=("ap1",)):
    keys = small_bench(hosted) | {"sync": "free"}
    for role, uri in zip(("aps", "users"), uris, strict=True):
        keys[role] = [keys[role][0] | {"driver": "pluto", "uri": uri, "power_dbm": -10}]
    return keys


def test_the_board_of_a_frozen_or_killed_node_is_muted(tmp_path):
    require_libiio()
    unserved = Rig(tmp_path, pluto_bench(["ip:127.0.0.1:1", "ip:127.0.0.1:2"])).bench
    with (
        emulate_bench(unserved, any_ports=True) as emulated,
        open_rig(
            tmp_path, pluto_bench([board.uri for board in emulated.boards.values()]), own_air=False
        ) as rig,
    ):
        node, truth = rig.start_node(), Truth(emulated.air.address)
        with open_bench(rig.bench, PATIENCE_S) as opened:
            fleet = opened.fleet
            fleet.configure(settings_of(rig.bench))
            for fault in (signal.SIGSTOP, signal.SIGKILL):
                wait_until(lambda: fleet.readmit() is None or not fleet.lost, "the board is back")
                fleet.transmit({"ap1": tone() / 10})
                assert "ap1" in truth.on_air()
                node.send_signal(fault)
                wait_until(lambda: not truth.on_air(), "the watchdog mutes it")
                node.send_signal(signal.SIGCONT)
                with pytest.raises(RadiosLostError, match="ap1"):
                    fleet.receive(["user1"], 1000)
                assert not truth.on_air()


def test_a_board_that_dies_is_named_once(tmp_path):
    require_libiio()
    unserved = Rig(tmp_path, pluto_bench(["ip:127.0.0.1:1", "ip:127.0.0.1:2"], hosted=[])).bench
    with (
        emulate_bench(unserved, any_ports=True) as emulated,
        open_bench(emulated.bench, PATIENCE_S) as opened,
    ):
        opened.fleet.configure(settings_of(emulated.bench))
        emulated.boards["user1"].server.close()
        with pytest.raises(RadiosLostError, match=r"^lost radio user1: ip:127\.0\.0\.1:\d+ failed"):
            opened.fleet.receive(["user1"], 1000)
