"""Runs whose coordinator is killed, frozen or interrupted, or whose disk fills up."""

import json
import os
import signal
import subprocess
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from benchmarks.faults.audit import whole_periods
from benchmarks.faults.coordinator import ON_AIR_PHASES, PHASES, Coordinator
from benchmarks.faults.rig import PATIENCE_S, has_ended, open_rig, small_bench, wait_until
from testbed.runs.folder import current_summary

ENDLESS = 10**6


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    with open_rig(tmp_path_factory.mktemp("coordinator"), small_bench(["ap2", "user1", "user2"])) as rig:
        rig.start_node()
        yield rig


@pytest.fixture
def start(rig):
    """Starts coordinators, and ends those that are left."""
    started = []
    yield lambda *arguments: started.append(Coordinator(rig, *arguments)) or started[-1]
    for run in started:
        if run.process.poll() is None:
            kill(run.process)


def kill(process):
    children = psutil.Process(process.pid).children(recursive=True)
    process.kill()
    process.wait()
    wait_until(lambda: all(map(has_ended, children)), "the coordinator's children end")
    return children


def contents(folder):
    return {path: path.read_bytes() for path in folder.glob("periods/*/*")}


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text())


@pytest.mark.slow
def test_a_run_that_is_killed_at_each_phase_is_muted_and_resumed(rig, start, tmp_path):
    first = start(tmp_path, 1)
    assert first.run_to_end() == 0
    for phase in PHASES:
        before, run = contents(tmp_path), start(tmp_path, ENDLESS)
        pause = run.run_to(phase)
        assert bool(rig.truth.on_air()) == (phase in ON_AIR_PHASES)
        assert kill(run.process)
        rig.wait_for_silence()
        assert len(whole_periods(tmp_path)) == pause.periods_stored == 1
        assert contents(tmp_path) == before
    assert current_summary(tmp_path)["status"] == "interrupted"

    assert start(tmp_path, 2).run_to_end() == 0
    assert len(whole_periods(tmp_path)) == summary_in(tmp_path)["periods"] == 2
    assert before.items() < contents(tmp_path).items()
    assert not list(tmp_path.rglob(".*"))


@pytest.mark.slow
def test_a_run_that_is_frozen_at_each_phase_is_muted_and_loses_no_radio(rig, start, tmp_path):
    run = start(tmp_path, len(PHASES))
    for phase in PHASES:
        run.run_to(phase)
        lapses = rig.log("node").count("muted its radios")
        run.process.send_signal(signal.SIGSTOP)
        wait_until(lambda: rig.log("node").count("muted its radios") > lapses, "the lease lapses")  # noqa: B023
        rig.wait_for_silence()
        run.process.send_signal(signal.SIGCONT)
    assert run.run_to_end() == 0
    records = whole_periods(tmp_path)
    assert not [record["lost"] for record in records if record["lost"]]
    assert records[0]["delivered_sum_rate"] == pytest.approx(records[-1]["delivered_sum_rate"], rel=0.05)


def test_ctrl_c_mutes_and_records_the_status_and_a_second_run_was_refused(rig, start, tmp_path, cli):
    run = start(tmp_path / "first", ENDLESS)
    run.run_to("deliver", lambda pause: pause.periods_stored == 1)
    playing = rig.truth.on_air()
    second = cli("run", rig.bench_file, "-o", tmp_path / "second", "--periods", 1)
    assert second.code == 1
    assert f"another coordinator or node (process {run.process.pid}) holds" in second.err
    assert not (tmp_path / "second").exists()
    assert rig.truth.on_air() == playing != {}

    children = psutil.Process(run.process.pid).children(recursive=True)
    os.killpg(run.process.pid, signal.SIGINT)
    run.process.wait(PATIENCE_S)
    assert not rig.truth.on_air()
    assert all(map(has_ended, children))
    summary = summary_in(tmp_path / "first")
    assert (summary["status"], summary["periods"]) == ("interrupted", 1)


@pytest.mark.usefixtures("undrawn_plots")
def test_the_commands_report_on_a_killed_run_and_resume_it(tmp_path, cli):
    with open_rig(tmp_path, small_bench(), own_air=False) as rig:
        folder = tmp_path / "run"
        run = rig.start("run", "testbed", "run", rig.bench_file, "-o", folder)
        wait_until(lambda: (folder / "periods/0001").exists() or run.poll() is not None, "it has two periods")
        assert run.poll() is None, rig.log("run")
        children = {" ".join(child.cmdline()): child for child in psutil.Process(run.pid).children()}
        assert any("drivers.sim" in command for command in children)
        next(child for command, child in children.items() if command.endswith(" ap1")).suspend()
        kill(run)

        stored = len(whole_periods(folder))
        assert cli("report", folder).code == 0
        assert "interrupted" in (folder / "report.html").read_text().lower()
        summary = cli("run", rig.bench_file, "-o", folder, "--resume", "--periods", stored + 1, "--json").json
        assert (summary["status"], summary["periods"]) == ("completed", stored + 1)
        assert len(whole_periods(folder)) == stored + 1


@pytest.fixture
def small_disk(tmp_path, namespace, set_up):
    holder, within = namespace("--mount")
    set_up(within, f"mount -t tmpfs -o size=2m tmpfs {tmp_path}")
    return SimpleNamespace(within=within, inside=tmp_path, outside=Path(f"/proc/{holder}/root{tmp_path}"))


@pytest.mark.slow
def test_a_full_disk_loses_only_the_period_under_way(rig, start, small_disk):
    run = start(small_disk.inside / "run", 3, small_disk.within)
    run.run_to("store", lambda pause: pause.periods_stored == 1)
    filler, folder = small_disk.outside / "filler", small_disk.outside / "run"
    subprocess.run(["dd", "if=/dev/zero", f"of={filler}", "bs=4k", "count=1000"], capture_output=True)
    assert run.run_to_end() == 1
    assert not rig.truth.on_air()
    summary = summary_in(folder)
    assert (summary["status"], summary["periods"], len(whole_periods(folder))) == ("failed", 1, 1)
    assert "the disk is full" in summary["error"]

    filler.unlink()
    assert start(small_disk.inside / "run", 3, small_disk.within).run_to_end() == 0
    assert len(whole_periods(folder)) == 3
