import csv
import os
import re
import signal
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

import schedules
from testbed.errors import InputError
from testbed.report.sweep import write_sweep_report
from testbed.runs.sweeps.point_log import is_sweep_folder, open_point_log
from testbed.simulation.channels import simulate_channels


def rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_means_and_intervals_are_those_of_planning_by_hand(sweep, lab):
    summary = sweep("--seed", 5, "--json").json
    rates = [
        schedules.plan(simulate_channels(3, 2, seed), "tdma", slots=12).sum_rate for seed in range(5, 11)
    ]
    expected = [np.mean(rates), *stats.t.interval(0.95, 5, np.mean(rates), stats.sem(rates))]
    row = rows(lab.out / "by-users.csv")[1]
    assert (row["series"], row["users"], row["deployments"]) == ("own:noted", "3", "6")
    assert [float(row[f"sum_rate{end}"]) for end in ("", "_low", "_high")] == pytest.approx(expected)
    assert list(summary["figures"][0]["rows"][1]["estimates"]["sum_rate"].values()) == pytest.approx(expected)
    points = [float(row["sum_rate"]) for row in rows(lab.out / "points.csv") if row["users"] == "3"]
    assert points == pytest.approx(rates)
    assert (lab.out / "by-users.png").read_bytes().startswith(b"\x89PNG")


def test_a_killed_sweep_resumes_where_it_stopped(sweep, lab):
    lab.trap("os.kill(os.getpid(), signal.SIGKILL)")
    killed = subprocess.run([sys.executable, "-m", "testbed", *lab.command("--workers", 1)], check=False)
    assert killed.returncode == -signal.SIGKILL
    assert is_sweep_folder(lab.out)
    with pytest.raises(InputError, match="has not finished"):
        write_sweep_report(lab.out)
    with (lab.out / "points.jsonl").open("a") as journal:
        journal.write('{"key":"cut sho')

    assert sweep("--json").json["points_computed"] == 6
    assert [seed for seed, _, process in lab.calls() if process == os.getpid()] == [3, 3, 4, 4, 5, 5]
    resumed = rows(lab.out / "by-users.csv")
    assert sweep("--force", "--json").json["points_computed"] == 12
    assert rows(lab.out / "by-users.csv") == resumed


def test_ctrl_c_says_how_to_resume_and_more_deployments_add_to_the_old(sweep, lab):
    lab.trap("raise KeyboardInterrupt")
    interrupted = sweep()
    assert interrupted.code != 0 and "run the same command to resume" in interrupted.err
    assert sweep("--deployments", 8, "--json").json["points_computed"] == 10


def test_local_workers_agree_with_one_process_though_one_dies(cli, sweep, lab):
    lab.trap("os.kill(os.getpid(), signal.SIGKILL)")
    died = cli(*lab.command("--workers", 2))
    assert died.code == 1 and "A worker process died" in died.err
    assert 0 < cli(*lab.command("--workers", 2, "--json")).json["points_computed"] < 12
    assert os.getpid() not in {process for *_, process in lab.calls()}
    in_parallel = lab.contents()
    assert sweep("--force").code == 0
    assert lab.contents()["summary.json"] == in_parallel["summary.json"]


def test_another_sweep_needs_force_and_even_then_must_be_able_to_run(sweep, lab):
    assert sweep().code == 0
    (lab.out / "notes.csv").write_text("mine")
    before = lab.contents()
    code = lab.folder / "own.py"
    code.write_text(code.read_text() + "# edited")
    refused = sweep()
    assert refused.code == 2 and "12 points that this sweep does not have" in refused.err
    lab.edit("[own:noted]", "[tdma, {algorithm: slot-by-slot, options: {utility: greedy}}]")
    assert sweep("--force").code == 2
    assert lab.contents() == before

    lab.file.write_text("{algorithms: tdma, deployments: 1, settings: {users: 2}}")
    assert sweep("--force").code == 0
    figure = {"algorithms.csv", "algorithms.png"}
    assert set(lab.contents()) == figure | {
        "notes.csv",
        "points.csv",
        "points.jsonl",
        "report.html",
        "summary.json",
    }


def test_a_wrong_option_leaves_no_folder(sweep, lab):
    lab.edit("[own:noted]", "[tdma, {algorithm: slot-by-slot, options: {utility: greedy}}]")
    refused = sweep()
    assert refused.code == 2 and "utility is 'greedy'" in refused.err
    assert not lab.out.exists()


def test_a_bug_in_a_users_algorithm_is_placed_and_loses_no_points(sweep, lab):
    lab.trap("1 / 0")
    failed = sweep()
    assert failed.code == 1
    assert re.search(r"seed 3: .*own\.py, line 11: ZeroDivisionError", failed.err)
    assert sweep("--json").json["points_computed"] == 6


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("thesis.tex", "", "holds files, but no sweep"),
        ("points.jsonl", '{"other": 1}\n', "was not written by a sweep"),
        ("points.jsonl", "one line of notes", "was not written by a sweep"),
        ("points.jsonl", '{"format": "mimo-testbed-sweep", "version": 9}\n', "Upgrade"),
        ("points.jsonl", '{"format": "mimo-testbed-sweep", "version": 1, "release": "0.0"}\n', "begun by"),
    ],
)
def test_a_folder_that_is_not_ours_is_left_alone(sweep, lab, name, text, message):
    lab.out.mkdir()
    (lab.out / name).write_text(text)
    refused = sweep()
    assert refused.code == 2 and message in refused.err
    assert lab.contents() == {name: text.encode()}


def test_two_sweeps_cannot_share_a_folder(sweep, lab):
    with open_point_log(lab.out, set(), force=False):
        assert "Another sweep is running" in sweep("--force").err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--deployments", 10**6], "over the limit of 200,000"),
        (["--only", "users"], "Write 'by-users'"),
        (["--cluster", "tcp://127.0.0.1:1"], "Give one of the two"),
    ],
)
def test_bad_flags_are_refused_before_any_work(sweep, lab, flags, message):
    refused = sweep(*flags)
    assert refused.code == 2 and message in refused.err
    assert not lab.out.exists()


def test_the_report_opens_with_the_verdict_and_keeps_users_text_as_text(sweep, lab):
    label = "=<b>$\\x$"
    lab.edit("[own:noted]", f"[{{algorithm: tdma, label: '{label}'}}, {{algorithm: tdma, slots: 1}}]")
    verdict = sweep("--json").json["verdict"]
    assert f"{label} has the highest fair rate" in verdict[0] and "more than tdma (slots 1)" in verdict[0]
    assert "Some users get nothing under tdma (slots 1)." in verdict[1]
    assert rows(lab.out / "by-users.csv")[0]["series"] == f"'{label}"
    page = (lab.out / "report.html").read_text()
    assert "<b>" not in page and page.index("has the highest fair rate") < page.index('src="data:image')
    (lab.out / "report.html").unlink()
    assert "has the highest fair rate" in write_sweep_report(lab.out).read_text()
    assert not is_sweep_folder(lab.folder)
