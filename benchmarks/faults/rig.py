"""A small simulated bench whose air outlives its coordinators, and the processes started on it."""

import os
import random
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import psutil
import yaml

from drivers.sim.truth import Truth
from testbed.bench.file import read_bench
from testbed.simulation.air import start_air

Found = TypeVar("Found")
HOST = "far"
HOSTED_RADIOS = ("ap2", "user2")
PATIENCE_S = 120.0
"""Longer than this is a hang, however busy the machine."""

_ENVIRONMENT = {
    "OPENBLAS_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    "PYTHONPATH": str(Path(__file__).parents[2]),
}


def wait_until(find: Callable[[], Found], what: str) -> Found:
    deadline_s = time.monotonic() + PATIENCE_S
    while not (found := find()):
        if time.monotonic() > deadline_s:
            raise TimeoutError(f"waited {PATIENCE_S:.0f} s until {what}")
        time.sleep(0.05)
    return found


def has_ended(process: psutil.Process) -> bool:
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def free_address() -> str:
    """Below the ports that the system hands out, so that no connection takes it while a node restarts."""
    while True:
        port = random.SystemRandom().randrange(15000, 27000)
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return f"127.0.0.1:{port}"


def small_bench(hosted: Sequence[str] = ()) -> dict[str, Any]:
    """The keys of a bench file: two APs and two users, of which `hosted` are on HOST."""

    def radio(name: str, **more: object) -> dict[str, object]:
        return {"name": name, "driver": "sim", **more} | ({"host": HOST} if name in hosted else {})

    return {
        "center_frequency": "2.45 GHz",
        "sample_rate": "4 MHz",
        "sync": "triggered",
        "aps": [radio(name, antennas=2, power_dbm=10) for name in ("ap1", "ap2")],
        "users": [radio(name) for name in ("user1", "user2")],
        "air": {"seed": 1, "radius": "10 m"},
        "schedule": {"algorithm": "tdma", "slots": 2},
        "cluster": {"hosts": {HOST: free_address()} if hosted else {}},
    }


class Rig:
    def __init__(self, folder: Path, bench_keys: dict[str, Any]) -> None:
        self.folder = folder
        self.bench_file = folder / "bench.yaml"
        self.bench_file.write_text(yaml.safe_dump(bench_keys))
        self.bench = read_bench(self.bench_file)
        self._started: list[subprocess.Popen[str]] = []

    @property
    def truth(self) -> Truth:
        assert self.bench.air.address
        return Truth(self.bench.air.address)

    def start(self, name: str, *arguments: object, within: Sequence[str] = ()) -> subprocess.Popen[str]:
        """Run `python -m` in a session of its own. `within` is a command that enters a namespace."""
        with (self.folder / f"{name}.log").open("a") as log:
            process = subprocess.Popen(
                [*within, sys.executable, "-m", *map(str, arguments)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
                env=os.environ | _ENVIRONMENT,
                start_new_session=True,
            )
        self._started.append(process)
        return process

    def log(self, name: str) -> str:
        return (self.folder / f"{name}.log").read_text()

    def start_node(self, within: Sequence[str] = ()) -> subprocess.Popen[str]:
        """`testbed node` for HOST. Returns once it listens."""
        (self.folder / "node.log").unlink(missing_ok=True)
        node = self.start("node", "testbed", "node", self.bench_file, HOST, within=within)
        wait_until(lambda: " serves " in self.log("node") or node.poll() is not None, "the node listens")
        assert node.poll() is None, self.log("node")
        return node

    def wait_for_silence(self, *radios: str) -> None:
        names = set(radios) or {radio.name for radio in self.bench.radios}
        wait_until(lambda: not names & self.truth.on_air().keys(), f"{sorted(names)} fall silent")

    def end_processes(self) -> None:
        for process in self._started:
            if process.poll() is None:
                for child in psutil.Process(process.pid).children(recursive=True):
                    with suppress(psutil.NoSuchProcess):
                        child.kill()
                process.kill()
            with suppress(BrokenPipeError), process:
                pass


@contextmanager
def open_rig(
    folder: Path, bench_keys: dict[str, Any], *, own_air: bool = True, listen: str | None = None
) -> Iterator[Rig]:
    """Without `own_air`, each coordinator starts an air for itself."""
    with ExitStack() as stack:
        rig = Rig(folder, bench_keys)
        if own_air:
            air = stack.enter_context(start_air(rig.bench, listen=listen))
            rig = Rig(folder, bench_keys | {"air": bench_keys["air"] | {"address": air.address}})
        stack.callback(rig.end_processes)
        yield rig
