"""The kernel cache, with a kernel that compiles in a moment."""

import os
import subprocess
import sys

import pytest

KERNEL = """
from schedules.kernels.compiling import kernel

@kernel()
def double(x):
    return 2 * x
"""
USE = """
import logging, schedules
logging.basicConfig(level="INFO")
schedules.__path__.append("install")
from schedules.tiny import double
print(double(21))
"""


@pytest.mark.parametrize("cache", ["home", "temporary"])
def test_a_read_only_install_compiles_once_and_says_so(tmp_path, cache):
    for folder in ("install", "temporary"):
        (tmp_path / folder).mkdir()
    (tmp_path / "install" / "tiny.py").write_text(KERNEL)
    # A file in a folder's place cannot be written into, even by root.
    (tmp_path / "install" / "__pycache__").touch()
    if cache != "home":
        (tmp_path / "home").touch()
    home = str(tmp_path / "home")
    environment = os.environ | {"HOME": home, "XDG_CACHE_HOME": home, "TMPDIR": str(tmp_path / "temporary")}
    environment.pop("NUMBA_CACHE_DIR", None)
    options = {"cwd": tmp_path, "env": environment, "capture_output": True, "text": True, "check": True}
    first, second = (subprocess.run([sys.executable, "-c", USE], **options) for _ in range(2))
    assert first.stdout == second.stdout == "42\n"
    assert "Compiling" in first.stderr
    assert "Compiling" not in second.stderr
    assert list((tmp_path / cache).rglob("*.nbi"))
