from dataclasses import dataclass
from pathlib import Path

import pytest

# TDMA that notes each call, and runs the code in trap.txt once, on the deployment with seed 3.
OWN = """
import os, signal
from pathlib import Path
from schedules.algorithms import tdma

def noted(problem, *, unused=0):
    here = Path(__file__).parent
    with (here / "calls.txt").open("a") as calls:
        print(problem.seed, problem.users, os.getpid(), file=calls)
    if problem.seed == 3 and problem.users == 2 and (here / "trap.txt").exists():
        exec((here / "trap.txt").rename(here / "sprung.txt").read_text())
    return tdma.schedule(problem)
"""
SWEEP = """\
deployments: 6
settings: {aps: 2, slots: 12}
algorithms: [own:noted]
vary: {users: [2, 3]}
metrics: [sum_rate]
"""


@dataclass
class Lab:
    """A folder with a sweep file and an algorithm of its own."""

    folder: Path

    @property
    def file(self):
        return self.folder / "sweep.yaml"

    @property
    def out(self):
        return self.folder / "out"

    def command(self, *flags):
        return ["sweep", str(self.file), "-o", str(self.out), *map(str, flags)]

    def edit(self, old, new):
        assert old in self.file.read_text()
        self.file.write_text(self.file.read_text().replace(old, new))

    def trap(self, code):
        (self.folder / "trap.txt").write_text(code)

    def calls(self):
        """(seed, users, process) of each call so far."""
        return [
            tuple(map(int, line.split())) for line in (self.folder / "calls.txt").read_text().splitlines()
        ]

    def contents(self):
        return {path.name: path.read_bytes() for path in self.out.iterdir()}


@pytest.fixture
def lab(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path / "nothing")  # so that sys.path is put back
    (tmp_path / "own.py").write_text(OWN)
    (tmp_path / "sweep.yaml").write_text(SWEEP)
    return Lab(tmp_path)


@pytest.fixture
def sweep(cli, lab):
    """Run the lab's sweep in this process."""
    return lambda *flags: cli(*lab.command("--workers", 1, *flags))
