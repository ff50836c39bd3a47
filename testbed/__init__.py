"""Benches of real or simulated radios, and the loop that runs on them.

>>> bench = testbed.simulated_bench(aps=2, users=4).with_schedule(slots=20)
>>> summary = testbed.run_bench(bench, "runs/first", periods=1)
"""

import importlib
from typing import TYPE_CHECKING

from testbed.errors import BenchError, InputError

if TYPE_CHECKING:
    from testbed.api import run_bench
    from testbed.bench.file import read_bench
    from testbed.files.importers import ImportOptions, import_channels
    from testbed.link.opening import open_link
    from testbed.simulation.benches import replay_bench, simulated_bench

__all__ = [
    "BenchError",
    "ImportOptions",
    "InputError",
    "import_channels",
    "open_link",
    "read_bench",
    "replay_bench",
    "run_bench",
    "simulated_bench",
]

# Loaded on first use, so that `testbed --help` and the nodes start without the numerical libraries.
_MODULES = {
    "ImportOptions": "files.importers",
    "import_channels": "files.importers",
    "open_link": "link.opening",
    "read_bench": "bench.file",
    "replay_bench": "simulation.benches",
    "run_bench": "api",
    "simulated_bench": "simulation.benches",
}


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module 'testbed' has no attribute {name!r}")
    return getattr(importlib.import_module(f"testbed.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
