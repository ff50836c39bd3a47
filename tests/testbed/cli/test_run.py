import json
import os
import pty
import subprocess
import sys
from contextlib import suppress

import pytest

from testbed.runs.folder import RunFolder


@pytest.fixture
def room(cli, tmp_path):
    path = tmp_path / "room.h5"
    small = ("--ap-antennas", 2, "--user-antennas", 1, "--snapshots", 2, "--radius", 15)
    assert cli("simulate", "--users", 3, "--aps", 2, *small, "-o", path).code == 0
    return path


@pytest.mark.usefixtures("undrawn_plots", "without_nodes")
def test_a_replay_runs_a_period_a_snapshot_and_is_kept_unless_forced(cli, room, tmp_path):
    folder = tmp_path / "run"
    replay = ("run", "--replay", room, "-o", folder, "--slots", 3, "--algorithm", "TDMA")
    first = cli(*replay, "--json")
    assert (first.json["status"], first.json["periods"]) == ("completed", 2)
    assert "period 1: delivered" in first.err and "\x1b" not in first.err
    stored = sorted(path.name for path in (folder / "periods/0001").iterdir())
    assert stored == ["channels.h5", "delivery.json", "schedule.h5"]

    before = (folder / "summary.json").read_bytes()
    for flags, named in (
        ((), "--resume"),
        (("--resume", "--sync", "free"), "sync"),
        (("--force", "--slots", 0), "slots"),
    ):
        refused = cli(*replay, *flags)
        assert (refused.code, (folder / "summary.json").read_bytes()) == (2, before)
        assert named in refused.err

    assert cli(*replay, "--resume", "--periods", 3, "--json").json["periods"] == 3
    assert cli(*replay, "--force", "--periods", 1, "--json").json["periods"] == 1
    assert [path.name for path in (folder / "periods").iterdir()] == ["0000"]
    assert not list(folder.glob(".*"))


def test_ctrl_c_before_the_run_begins_does_not_show_an_older_run_as_its_result(
    cli, room, tmp_path, monkeypatch
):
    def interrupt(bench):
        raise KeyboardInterrupt

    older = RunFolder(tmp_path / "run")
    older.start({"bench": {}, "simulated": True, "periods_asked": None})
    older.finish("interrupted")
    monkeypatch.setattr("testbed.link.opening.open_bench", interrupt)
    outcome = cli("run", "--replay", room, "-o", older.path, "--force")
    assert (outcome.code, outcome.out) == (1, "")
    assert "interrupted" in outcome.err


@pytest.mark.usefixtures("without_nodes")
def test_a_scheduler_that_fails_at_once_leaves_the_folder_as_it_was(cli, room, tmp_path):
    own = tmp_path / "own.py"
    own.write_text("def schedule(problem):\n    print('thinking')\n    raise ValueError('no idea')\n")
    old = tmp_path / "old"
    (old / "periods/0000").mkdir(parents=True)
    (old / "summary.json").write_text("last night's run")
    before = sorted(tmp_path.rglob("*"))
    for folder in (old, tmp_path / "new"):
        outcome = cli("run", "--replay", room, "-o", folder, "--algorithm", f"{own}:schedule", "--force")
        assert (outcome.code, outcome.out) == (2, "")
        assert "thinking" in outcome.err and "no idea" in outcome.err
    assert sorted(path for path in tmp_path.rglob("*") if "__pycache__" not in path.parts) == before
    assert (old / "summary.json").read_text() == "last night's run"


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ((), "--replay"),
        (("ROOM",), "put --replay before it"),
        (("bench.yaml", "--replay", "ROOM"), "not both"),
        (("bench.yaml", "--sync", "free"), "goes with --replay"),
        (("--replay", "missing.h5"), "missing.h5"),
        (("--replay", "ROOM", "--impairments", "plutoo"), "'pluto'"),
        (("--replay", "ROOM", "--periods", 0), "periods"),
        (("--replay", "ROOM", "--seed", -1), "seed"),
        (("--replay", "ROOM", "--algorithm", "two-stag"), "two-stage"),
        (("--replay", "ROOM", "--fairness", "shares.csv"), "shares.csv"),
    ],
)
def test_bad_input_is_named_and_leaves_no_folder(cli, room, tmp_path, arguments, named):
    outcome = cli("run", *(room if word == "ROOM" else word for word in arguments), "-o", tmp_path / "run")
    assert outcome.code == 2
    assert named in outcome.err
    assert not (tmp_path / "run").exists()


@pytest.mark.slow
def test_a_terminal_gets_the_live_view(room, tmp_path):
    ours, theirs = pty.openpty()
    command = [
        "run",
        "--replay",
        room,
        "-o",
        tmp_path / "run",
        "--slots",
        "3",
        "--algorithm",
        "tdma",
        "--json",
    ]
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "120", "LINES": "40"}
    with subprocess.Popen(
        [sys.executable, "-m", "testbed", *command], stdout=subprocess.PIPE, stderr=theirs, env=environment
    ) as process:
        os.close(theirs)
        screen = b""
        with (
            suppress(OSError),
            os.fdopen(ours, "rb", buffering=0) as terminal,
        ):  # OSError is a terminal's end of file
            while chunk := terminal.read(4096):
                screen += chunk
        assert json.load(process.stdout)["periods"] == 2
    for shown in (b"2 of 2 APs and 3 of 3 user radios", b"1: delivered", b"user2"):
        assert shown in screen


@pytest.mark.parametrize("name", ["techtile-k30-m3", "k30-m3-0"])
def test_a_replay_delivers_what_the_true_channel_allows(cli, reference_data, tmp_path, name):
    path = reference_data / "instances" / f"{name}.npz"
    summary = cli("run", "--replay", path, "--impairments", "none", "-o", tmp_path, "--json").json

    checker = [
        sys.executable,
        reference_data / "check_schedule.py",
        path,
        tmp_path / "periods/0000/schedule.h5",
    ]
    truth = json.loads(subprocess.run(checker, capture_output=True).stdout)
    targets = json.loads((reference_data / "instances/targets.json").read_text())
    assert summary["delivered_sum_rate"] == pytest.approx(truth["sum_rate"], rel=0.05)
    assert summary["delivered_sum_rate"] > 3 * targets[name]["tdma"]
