import shlex
import subprocess
from pathlib import Path

import numpy as np
import pytest

from testbed.files.importers import describe
from tests.testbed.files.importers.samples import gaussian, save_npy


@pytest.mark.parametrize(
    "shape",
    [(5,), (1, 2), (40, 8), (2000, 300), (3, 2, 8), (70, 3, 2, 8), (2, 1, 3, 4, 5, 6), (2, 2, 2, 2, 2, 2, 2)],
    ids=str,
)
def test_the_import_line_works_for_any_shape(cli, tmp_path, monkeypatch, shape):
    monkeypatch.chdir(tmp_path)
    description = describe(save_npy(tmp_path, gaussian(*shape)))
    assert description.variables[0].shape == shape
    assert "--axes" in description.notes[-1], "a guess must be named as one"
    outcome = cli(*shlex.split(description.import_command)[1:])
    assert outcome.code == 0, outcome.err


def test_a_shell_passes_awkward_names_on_unchanged(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = Path("-it's $(touch sprung) [1].npz")
    np.savez(path, **{"H `touch sprung`;": gaussian(2, 2, 4), "W": gaussian(2, 2)})
    line = describe(path).to_text().splitlines()[-1]
    script = f'testbed() {{ printf "%s\\n" "$@"; }}; {line}'
    arguments = subprocess.run(["sh", "-c", script], capture_output=True, text=True, check=True).stdout
    assert cli(*arguments.splitlines()).code == 0
    assert not Path("sprung").exists()


def test_names_cannot_steer_the_terminal(tmp_path):
    np.savez(tmp_path / "h.npz", **{"\x1b[2J": gaussian(2, 2)})
    assert "\x1b" not in describe(tmp_path / "h.npz").to_text()


def test_show_describes_a_foreign_file(cli, tmp_path):
    path = save_npy(tmp_path, gaussian(3, 4))
    assert cli("show", path, "--json").json["variables"][0]["shape"] == [3, 4]
    assert describe(path).import_command in cli("show", path).out
