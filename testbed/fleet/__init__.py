"""The radios of a bench as node processes, driven by one coordinator over ZeroMQ."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from testbed.fleet.coordinator.opening import OpenBench, open_bench

__all__ = ["OpenBench", "open_bench"]


def __getattr__(name: str) -> object:
    """Nodes import this package too, and start sooner without the coordinator."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module("testbed.fleet.coordinator.opening"), name)
