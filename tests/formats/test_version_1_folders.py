"""A run folder and a sweep folder of version 1, with the bench file and the sweep file that made them."""

import json
import shutil
from pathlib import Path

import pytest


@pytest.fixture
def v1(tmp_path):
    return Path(shutil.copytree(Path(__file__).parent / "v1", tmp_path / "v1"))


def stored(folder):
    return json.loads((folder / "summary.json").read_text())


def test_a_run_is_shown(v1, cli):
    before, shown = stored(v1 / "run"), cli("show", v1 / "run", "--json").json
    for key in ("status", "periods", "predicted_sum_rate", "delivered_sum_rate", "gain_over_tdma"):
        assert shown[key] == before[key]
    for user, shown_user in zip(before["users"], shown["users"], strict=True):
        assert {key: shown_user[key] for key in user} == user
    assert "café" in cli("show", v1 / "run").out
    assert "café" in cli("show", v1 / "run/periods/0001").out


def test_a_run_gets_its_report(v1, cli):
    assert cli("report", v1 / "run").code == 0
    page = (v1 / "run/report.html").read_text()
    assert "café" in page
    assert f"{stored(v1 / 'run')['delivered_sum_rate']:.1f}" in page


@pytest.mark.usefixtures("undrawn_plots", "without_nodes")
def test_a_run_is_resumed(v1, cli):
    periods = {path: path.read_bytes() for path in (v1 / "run/periods").glob("*/*")}
    before = stored(v1 / "run")
    after = cli("run", v1 / "bench.yaml", "-o", v1 / "run", "--resume", "--periods", 3, "--json").json
    assert (after["periods"], after["started"]) == (3, before["started"])
    assert after["delivered_sum_rate"] == pytest.approx(before["delivered_sum_rate"], rel=0.05)
    assert {path: path.read_bytes() for path in periods} == periods


def test_a_sweep_is_shown_and_gets_its_report(v1, cli):
    before = stored(v1 / "sweep")
    assert cli("show", v1 / "sweep", "--json").json["figures"] == before["figures"]
    (v1 / "sweep/report.html").unlink()
    assert cli("report", v1 / "sweep").code == 0
    assert before["title"] in (v1 / "sweep/report.html").read_text()


@pytest.mark.usefixtures("undrawn_plots")
def test_a_sweep_is_resumed_without_computing_its_points_again(v1, cli):
    before = stored(v1 / "sweep")
    after = cli("sweep", v1 / "sweep.yaml", "-o", v1 / "sweep", "--json").json
    assert (after["points_computed"], after["figures"]) == (0, before["figures"])
    more = cli("sweep", v1 / "sweep.yaml", "-o", v1 / "sweep", "--deployments", 3, "--workers", 1, "--json")
    assert more.json["points_computed"] == 4
