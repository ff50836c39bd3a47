"""USRPs behind real nodes: one time for all, joint transmission, and silence when a node is gone."""

import itertools
import json
import os
import random
import signal

import numpy as np
import pytest

from benchmarks.faults.rig import PATIENCE_S, wait_until
from calibration.loopback import FRAME_SAMPLES
from drivers import RadioSettings, SettingsError
from drivers.emulator.models import LOOPBACK_LOSS_DB
from testbed import run_bench, send
from testbed.errors import RadiosLostError
from testbed.fleet import open_bench
from tests.drivers.boards.rig import FRAME
from tests.drivers.soapy.benches import APS
from tests.drivers.soapy.test_streaming import marked, start_of
from tests.drivers.soapy.usrp import TX

DESKS = "desk1+desk2"


def configure(fleet, bench):
    band = bench.center_frequency_hz, bench.sample_rate_hz, FRAME
    settings = {ap.name: RadioSettings(*band, ap.power_dbm, bench.sync) for ap in bench.aps}
    fleet.configure(settings | {DESKS: RadioSettings(*band)})


def check_joint_delivery(summary):
    assert summary["joint_transmission"]
    assert len(summary["users"]) == 4
    assert all(user["delivered_rate"] > 0.5 for user in summary["users"])
    assert summary["delivered_sum_rate"] == pytest.approx(summary["predicted_sum_rate"], rel=0.05)


@pytest.mark.slow
def test_two_aps_on_two_hosts_transmit_jointly_to_four_users(usrp_bench, tmp_path):
    rig = usrp_bench(hosted=True, schedule={"algorithm": "zf", "slots": 4})
    rig.start_node()
    check_joint_delivery(run_bench(rig.bench, tmp_path / "run", 1, report=False))
    assert rig.aps[0].clock.zero_at_ns == rig.aps[1].clock.zero_at_ns
    assert not rig.truth.on_air()


@pytest.mark.slow
def test_usrp_aps_serve_pluto_users(usrp_bench, tmp_path):
    rig = usrp_bench(users="pluto", schedule={"algorithm": "zf", "slots": 4})
    check_joint_delivery(run_bench(rig.bench, tmp_path / "run", 1, report=False))


def test_nodes_share_one_grid_and_a_capture_that_an_underflow_spoils_is_retaken(usrp_bench, caplog):
    rig = usrp_bench()
    rig.aps[1].coming["late order"] = 1
    with open_bench(rig.bench, PATIENCE_S) as opened:
        configure(opened.fleet, rig.bench)
        assert rig.aps[1].counts["times set"] >= 2
        opened.fleet.transmit(dict.fromkeys(APS, marked()))
        starts = []

        def spoil_once():
            if not starts:
                rig.aps[1].underflow()
            starts.append([start_of(rig.truth.frame(name)) for name in APS])

        rig.lab.before_capture = spoil_once
        opened.fleet.receive([DESKS], FRAME)
    assert np.ptp(starts[0]) > 0
    assert np.ptp(starts[-1]) == 0
    assert "radio ap2: its transmission broke off (1 underflow" in caplog.text


@pytest.mark.parametrize(
    ("cable", "cause"),
    [("has_pps", "no PPS edge came"), ("has_reference", "it does not lock to its external")],
)
@pytest.mark.slow
def test_a_missing_cable_is_refused_with_its_cause_before_anything_is_sent(
    usrp_bench, cli, tmp_path, cable, cause
):
    rig = usrp_bench()
    setattr(rig.aps[1], cable, False)
    outcome = cli("sound", rig.bench_file, "-o", tmp_path / "room.h5")
    assert outcome.code == 2
    assert f"radio ap2: {cause}" in " ".join(outcome.err.split())
    assert not any(usrp.counts["bursts"] for usrp in rig.aps)


@pytest.mark.slow
def test_a_frozen_or_killed_node_falls_silent_and_returns_to_the_shared_time(usrp_bench):
    rig = usrp_bench(hosted=True)
    node = rig.start_node()
    with open_bench(rig.bench, PATIENCE_S) as opened:
        fleet = opened.fleet
        configure(fleet, rig.bench)
        zero_at_ns = rig.aps[0].clock.zero_at_ns
        with pytest.raises(SettingsError, match="over the limit"):
            fleet.transmit({"ap2": 10 * marked()})
        for name, fault in (("ap1", signal.SIGSTOP), ("ap2", signal.SIGKILL)):
            wait_until(lambda: fleet.readmit() is None or not fleet.lost, "the radio is back")
            assert [usrp.clock.zero_at_ns for usrp in rig.aps] == [zero_at_ns] * 2
            fleet.transmit({name: marked()})
            assert name in rig.truth.on_air()
            os.kill(opened.node_pids.get(name, node.pid), fault)
            wait_until(lambda usrp=rig.lab.usrps[name]: usrp.gains_db[TX] == [0, 0], "its gain is cut")
            rig.wait_for_silence()
            with pytest.raises(RadiosLostError, match=name):
                fleet.receive([DESKS], FRAME)


@pytest.mark.slow
def test_a_remote_node_that_was_frozen_past_its_lease_does_not_resume(usrp_bench):
    rig = usrp_bench(hosted=True, sync="shared-clock")
    node, usrp = rig.start_node(), rig.aps[1]
    with open_bench(rig.bench, PATIENCE_S) as opened:
        configure(opened.fleet, rig.bench)
        opened.fleet.transmit({"ap2": marked()})
        node.send_signal(signal.SIGSTOP)
        usrp.stall(10)
        wait_until(lambda: "may still" in rig.log("node") or usrp.gains_db[TX] == [0, 0], "the lease is over")
        node.send_signal(signal.SIGCONT)
        wait_until(lambda: usrp.gains_db[TX] == [0, 0], "its gain is cut")
        rig.wait_for_silence()


@pytest.mark.slow
def test_files_arrive_through_underflows(usrp_bench, tmp_path, caplog):
    rig, captures = usrp_bench(schedule={"algorithm": "zf", "slots": 4}), itertools.count(1)
    rig.lab.before_capture = lambda: next(captures) % 9 == 0 and rig.aps[1].underflow()
    (tmp_path / "file").write_bytes(random.Random(1).randbytes(4000))
    send(rig.bench, dict.fromkeys(["desk1", "desk4"], tmp_path / "file"), tmp_path / "out", report=False)
    for user in ("desk1", "desk4"):
        assert (tmp_path / "out/received" / user / "file").read_bytes() == (tmp_path / "file").read_bytes()
    assert rig.aps[1].counts["underflows"] > 2 and "its transmission broke off" in caplog.text


@pytest.mark.slow
def test_the_board_check_passes_on_a_usrp(loopback, cli):
    uri = loopback(antennas=1, frame_samples=FRAME_SAMPLES).lab.uri("soapy")
    report = cli("check-board", uri, "--attenuator", LOOPBACK_LOSS_DB, "--pushes", 4, "--json")
    statuses = {each["check"]: each["status"] for each in json.loads(report.out)["findings"]}
    assert report.code == 0 and statuses["muting"] == statuses["re-push timing"] == "ok", report.out
