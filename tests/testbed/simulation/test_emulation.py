"""`testbed emulate` as a user runs it, and what is then run against it."""

import json
import re
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

import testbed
from drivers.boards.connection import BoardConnection
from drivers.boards.models import identify
from testbed.bench.file import read_bench
from testbed.simulation.emulation import emulate_bench
from tests.drivers.boards.rig import require_libiio

ROOT = Path(__file__).parents[3]
BENCHES = ROOT / "examples/benches"


@contextmanager
def emulating(*arguments):
    """Yield the process, and the boards that it announces."""
    command = [sys.executable, "-m", "testbed", "emulate", *map(str, arguments), "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            text = "".join(iter(lambda: process.stdout.readline() or "}\n", "}\n"))
            yield process, json.loads(text + "}")["boards"]
        finally:
            process.terminate()


@contextmanager
def example_on_free_ports(name, folder):
    """Yield a copy of an example bench. Its ports stay reserved, but the emulator can listen on them."""
    text = (BENCHES / name).read_text()
    with ExitStack() as stack:
        for port in set(re.findall(r"127\.0\.0\.1:(\d+)", text)):
            reserved = stack.enter_context(socket.socket())
            reserved.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            reserved.bind(("127.0.0.1", 0))
            text = text.replace(f':{port}"', f':{reserved.getsockname()[1]}"')
        (folder / name).write_text(text)
        if sys.platform != "linux":  # Only Linux lets two sockets hold one port.
            stack.close()
        yield folder / name


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM])
def test_one_board_is_served_on_loopback_until_a_signal(ending):
    adi = require_libiio()
    with emulating("--board", "Pluto", "--antennas", 2, "--port", 0) as (process, [board]):
        assert board["uri"].startswith("ip:127.0.0.1:")
        sdr = adi.ad9361(board["uri"])
        assert len(sdr.rx()) == 2
        sdr.rx_destroy_buffer()
        process.send_signal(ending)
        assert process.wait(60) == 0


def test_the_contract_suite_runs_on_the_boards_of_a_bench_file(tmp_path):
    require_libiio()
    with example_on_free_ports("emulated-plutos.yaml", tmp_path) as path, emulating(path) as (_, boards):
        assert [board["name"] for board in boards] == ["ap1", "ap2", "desk1+desk2", "desk3+desk4"]
        command = [sys.executable, "-m", "pytest", f"--bench={path}", "-k", "stale", "-p", "no:cacheprovider"]
        result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert "4 passed" in result.stdout, result.stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "say what to emulate"),
        (["--board", "usrp"], "use one of pluto"),
        (["--board", "pluto", "--antennas", 3], "give 1 to 2"),
        (["--board", "pluto", "--impairments", "rusty"], "none, pluto, adrv9009"),
        ([BENCHES / "emulated-plutos.yaml", "--port", 1], "--port is for a single board"),
        ([BENCHES / "plutos.yaml"], "ap1: uri: 'ip:192.168.2.1' is not a loopback address"),
    ],
)
def test_bad_input_gets_its_mend(cli, arguments, message):
    outcome = cli("emulate", *arguments)
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err


def test_a_port_that_is_taken(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        outcome = cli("emulate", "--board", "pluto", "--port", taken.getsockname()[1])
    assert outcome.code == 1
    assert "Free that port" in outcome.err


@pytest.mark.parametrize("example", ["emulated-plutos.yaml", "emulated-adrv9009.yaml"])
@pytest.mark.slow
@pytest.mark.usefixtures("undrawn_plots")
def test_the_loop_runs_on_an_example_bench_and_leaves_it_silent(cli, tmp_path, example):
    require_libiio()
    with example_on_free_ports(example, tmp_path) as path, emulating(path):
        summary = cli("run", path, "-o", tmp_path / "run", "--periods", 1, "--json").json
        for radio in read_bench(path).radios:
            board = identify(BoardConnection(radio.uri), radio.spec())
            gains_db = {transmitter.number("hardwaregain") for transmitter in board.transmitters}
            assert gains_db == {board.converters.lowest_transmit_gain_db}
    assert (summary["status"], len(summary["users"])) == ("completed", 4)
    assert summary["delivered_sum_rate"] == pytest.approx(summary["predicted_sum_rate"], rel=0.05)
    assert summary["delivered_fairness_index"] > 0.97
    assert summary["gain_over_tdma"] > 1.3


@pytest.mark.slow
def test_stock_plutos_run_the_loop_at_25_ms_per_s(tmp_path):
    radios = [{"name": f"pluto{n}", "driver": "pluto", "uri": f"ip:127.0.0.1:{30441 + n}"} for n in range(3)]
    keys = {"center_frequency": "2.45 GHz", "sample_rate": "25 MHz", "schedule": {"slots": 4}}
    keys |= {"aps": [radios[0] | {"power_dbm": -10}], "users": radios[1:], "air": {"impairments": "pluto"}}
    (tmp_path / "bench.yaml").write_text(json.dumps(keys))
    require_libiio()
    bench = testbed.read_bench(tmp_path / "bench.yaml")
    with emulate_bench(bench, any_ports=True) as emulated:
        summary = testbed.run_bench(emulated.bench, tmp_path / "run", 1, report=False)
    assert summary["delivered_sum_rate"] == pytest.approx(summary["predicted_sum_rate"], rel=0.05)
