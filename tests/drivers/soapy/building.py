"""The test module, compiled once for each version of its source. As a script, it prints the module's path."""

import hashlib
import os
import shutil
import subprocess
from pathlib import Path

from drivers.errors import RadioError
from drivers.soapy.library import soapy_version
from tests.tools import missing

SOURCE = Path(__file__).with_name("module.cpp")
FOLDER = Path(__file__).parents[3] / "build" / "soapy"
INSTALL = "sudo apt install --no-install-recommends g++ libsoapysdr-dev"


def build_module():
    try:
        digest = hashlib.sha256(SOURCE.read_bytes() + soapy_version().encode()).hexdigest()[:16]
    except RadioError as error:
        missing(str(error))
    module = FOLDER / f"emulated-{digest}.so"
    if not module.exists():
        compiler = shutil.which("c++")
        probe = [compiler, "-x", "c++", "-E", "-include", "SoapySDR/Version.h", os.devnull]
        if not compiler or subprocess.run(probe, capture_output=True).returncode:
            missing(f"the SoapySDR test module needs a compiler and headers: {INSTALL}")
        FOLDER.mkdir(parents=True, exist_ok=True)
        draft = module.with_suffix(f".{os.getpid()}")
        subprocess.run(
            [compiler, "-std=c++17", "-shared", "-fPIC", SOURCE, "-lSoapySDR", "-o", draft], check=True
        )
        draft.replace(module)
    return module


def require_module():
    """Have this process, and those that it starts, load the module. SoapySDR looks at its first `make`."""
    os.environ["SOAPY_SDR_PLUGIN_PATH"] = str(build_module())


if __name__ == "__main__":
    print(build_module())
