"""The wait on first use, from an install that cannot be written to, and the wait for `testbed --help`."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import schedules
from benchmarks.schedulers.measuring import Verdicts
from testbed.simulation.channels import simulate_channels

PLAN = (
    "import logging, schedules; logging.basicConfig(level='INFO'); "
    "schedules.plan(schedules.Channels.load('room.h5'))"
)


def run(verdicts: Verdicts) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        source = Path(schedules.__file__).parent
        shutil.copytree(source, folder / "schedules", ignore=shutil.ignore_patterns("__pycache__"))
        for package in list(folder.rglob("__init__.py")):
            (package.parent / "__pycache__").touch()  # A file in the folder's place stops root too.
        simulate_channels().save(folder / "room.h5")
        environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
        environment["XDG_CACHE_HOME"] = str(folder / "cache")
        first_s, first = _timed([sys.executable, "-c", PLAN], cwd=folder, env=environment)
        second_s, second = _timed([sys.executable, "-c", PLAN], cwd=folder, env=environment)
    print(f"The first process says: {first.strip()}\nThe second takes {second_s:.1f} s in all.")
    verdicts.at_most("first use, seconds", first_s, 30)
    verdicts.at_least("announcements on first use", first.count("Compiling"), 1)
    verdicts.at_most("compilations on second use", second.count("Compiling"), 0)
    command = [str(Path(sys.executable).with_name("testbed")), "--help"]
    verdicts.at_most("testbed --help, median seconds", sorted(_timed(command)[0] for _ in range(5))[2], 0.5)


def _timed(command: list[str], **options) -> tuple[float, str]:
    started = time.perf_counter()
    errors = subprocess.run(command, check=True, capture_output=True, text=True, **options).stderr
    return time.perf_counter() - started, errors
