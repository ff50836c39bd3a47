"""A real scheduler and two worker processes, on loopback."""

import json
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest

from testbed.runs.sweeps import dask_cluster
from tests.tools import missing


@pytest.fixture
def cluster(tmp_path):
    """(address, scheduler, workers)"""
    try:
        from distributed import Client
    except ImportError:
        missing("pip install '.[cluster]'")
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    file = tmp_path / "scheduler.json"
    with ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, *loopback, "--scheduler-file", file]
            process = stack.enter_context(subprocess.Popen(command))
            stack.callback(process.kill)
            return process

        scheduler = start("scheduler", "--port", "0")
        worker = ["worker", "--no-nanny", "--nthreads", "1", "--local-directory", tmp_path]
        workers = [start(*worker), start(*worker)]
        while not (file.exists() and file.read_text().endswith("}")):
            assert scheduler.poll() is None
            time.sleep(0.1)
        address = json.loads(file.read_text())["address"]
        with Client(address, timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, scheduler, workers


@pytest.mark.slow
def test_results_are_identical_though_a_worker_and_then_the_scheduler_is_killed(cli, sweep, lab, cluster):
    address, scheduler, workers = cluster
    lab.edit("[own:noted]", "[own:noted, two-stage]")
    assert sweep().code == 0
    local = lab.contents()

    lab.trap("os.kill(os.getpid(), signal.SIGKILL)")
    assert cli(*lab.command("--cluster", address, "--force", "--json")).json["points_computed"] == 24
    assert {worker.poll() for worker in workers} == {None, -signal.SIGKILL}
    assert {process for seed, users, process in lab.calls()[12:] if (seed, users) == (3, 2)} == {
        worker.pid for worker in workers
    }
    for name in ("summary.json", "by-users.csv"):
        assert lab.contents()[name] == local[name]

    # The worker that is left must run the edited file, and not the one that it knows.
    code = lab.folder / "own.py"
    code.write_text(code.read_text().replace("tdma.schedule(problem)", "problem"))
    refused = cli(*lab.command("--cluster", address, "--force"))
    assert refused.code == 2 and "is not a valid schedule" in refused.err

    code.write_text(code.read_text().replace("return problem", f"os.kill({scheduler.pid}, signal.SIGKILL)"))
    lost = cli(*lab.command("--cluster", address, "--force"))
    assert lost.code == 1 and "scheduler was lost" in lost.err


def test_a_wrong_address_is_named_and_leaves_no_folder(cli, lab, monkeypatch):
    pytest.importorskip("distributed")
    refused = cli(*lab.command("--cluster", "127.0.0.1"))
    assert refused.code == 2 and "is not an address" in refused.err
    monkeypatch.setattr(dask_cluster, "CONNECT_TIMEOUT_S", 0.5)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        failed = cli(*lab.command("--cluster", f"127.0.0.1:{deaf.getsockname()[1]}"))
    assert failed.code == 1 and "No Dask scheduler answers" in failed.err
    assert not lab.out.exists()
