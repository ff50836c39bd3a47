"""The examples that end in a plot run as a user would run them, and show what they say."""

import runpy
import sys
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def run(tmp_path, monkeypatch):
    def run(name):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", [name])
        matplotlib.use("agg")
        names = runpy.run_path(str(EXAMPLES / f"{name}.py"))
        plt.close("all")
        assert Path(f"{name.replace('_', '-')}.png").read_bytes().startswith(b"\x89PNG")
        return names

    return run


def test_my_precoder_lies_between_zero_forcing_and_wmmse(run):
    rates = {name: np.array(values) for name, values in run("my_precoder")["sum_rates"].items()}
    assert (rates["zero-forcing"] < rates["mine"]).all() and (rates["mine"] < rates["WMMSE"]).all()


def test_planning_for_the_table_serves_the_worst_user_better(run):
    names = run("fair_on_real_rates")
    assert names["planned"].user_rates.min() > 1.05 * names["scored"].min()


@pytest.mark.usefixtures("undrawn_plots", "without_nodes")
def test_files_cross_the_lab(run):
    assert all(file["received"] for file in run("send_files")["summary"]["files"])
