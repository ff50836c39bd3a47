"""Fixtures that the whole suite shares."""

import gc
import json
import os
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

from drivers.emulator.models import emulate_loopback
from tests.drivers.boards.rig import require_libiio

settings.register_profile("seeded", derandomize=True, max_examples=15, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    gc.freeze()  # or every full collection walks all the modules and tests again


def pytest_runtest_setup(item):
    if item.get_closest_marker("slow") and not os.environ.get("TESTBED_SLOW_TESTS"):
        pytest.skip("slow: set TESTBED_SLOW_TESTS=1 to run it")


@pytest.fixture(scope="session")
def reference_data():
    """The folder with `instances/`, `data/`, `boards/` and `check_schedule.py`, which we may not ship."""
    folder = os.environ.get("TESTBED_REFERENCE_DATA")
    if not folder:
        pytest.skip("set TESTBED_REFERENCE_DATA to the folder of reference data")
    return Path(folder)


@pytest.fixture
def stack():
    with ExitStack() as exits:
        yield exits


@pytest.fixture
def adi():
    return require_libiio()


@pytest.fixture
def emulate(stack, adi):
    """`emulate("pluto", 2)`: a board with TX looped to RX."""
    return lambda *arguments, **options: stack.enter_context(emulate_loopback(*arguments, **options))


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def cli(capsys):
    """Run `testbed` in this process: `cli("show", path, "--json").json`."""
    from testbed.cli.main import main

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as exit_info:
            main([str(argument) for argument in arguments])
        return Outcome(exit_info.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture
def undrawn_plots(monkeypatch):
    """Reports keep their text and get empty plots, whose drawing takes longer than a small run."""
    monkeypatch.setattr("testbed.report.page.picture_bytes", lambda figure, suffix: b"")


@pytest.fixture
def without_nodes(monkeypatch):
    """Simulated radios stay in this process. For tests that are not about how radios are reached."""
    from benchmarks.local_link import open_local_bench

    monkeypatch.setattr("testbed.link.opening.open_bench", open_local_bench)
