"""A terminal that is not UTF-8, missing fonts, a full disk, and Ctrl-C at the last moment."""

import errno
import os
import subprocess
import sys

import numpy as np
import pytest

from benchmarks.lab import Sizes, write_bench
from schedules import Channels
from testbed.report import fonts


@pytest.fixture
def named(tmp_path):
    Channels(np.ones((2, 1, 2)), [2], 0, -10, user_names=["\u673a\u306e\u4e0a", "b"]).save(tmp_path / "c.h5")
    return tmp_path / "c.h5"


def test_names_are_escaped_where_output_is_not_utf_8(named):
    shown = subprocess.run(
        [sys.executable, "-m", "testbed", "show", named],
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
        capture_output=True,
        check=True,
    )
    assert rb"\u673a" in shown.stdout


def test_a_missing_font_is_named(cli, named, tmp_path, monkeypatch):
    monkeypatch.setattr(fonts, "_installed_fonts", list)
    fonts._family_with.cache_clear()
    fonts._warn_of_missing_font.cache_clear()
    assert "fonts-noto-cjk" not in cli("show", named, "-o", tmp_path / "c.svg").err
    assert "fonts-noto-cjk" in cli("show", named, "-o", tmp_path / "c.png").err


@pytest.mark.usefixtures("undrawn_plots", "without_nodes")
def test_a_run_without_its_report_says_how_to_get_one(cli, tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    bench, folder = write_bench(tmp_path, {}, 1, Sizes(slots=2)), tmp_path / "run"
    with monkeypatch.context() as patch:
        patch.setattr("testbed.report.run.write_page", interrupt)
        assert f"testbed report {folder}" in cli("run", bench, "-o", folder, "--periods", 1).err
    monkeypatch.setattr(os, "fsync", full)
    outcome = cli("report", folder)
    assert outcome.code == 1 and "disk is full" in outcome.err and "report.html" in outcome.err
