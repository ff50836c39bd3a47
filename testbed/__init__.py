"""Benches of real or simulated radios, and the loop that runs on them.

>>> bench = testbed.simulated_bench(aps=2, users=4).with_schedule(slots=20)
>>> summary = testbed.run_bench(bench, "runs/first", periods=1)
"""

import importlib
from typing import TYPE_CHECKING

from testbed.errors import BenchError, InputError

if TYPE_CHECKING:
    from testbed.api import run_bench, send
    from testbed.bench.file import read_bench
    from testbed.bench.model import (
        AirSettings,
        Bench,
        BenchRadio,
        BenchUser,
        ClusterSettings,
        ScheduleSettings,
        SoundingSettings,
    )
    from testbed.files.importers import ImportOptions, import_channels
    from testbed.link.delivering.outcome import Delivery, Pace
    from testbed.link.diagnosis import Fault
    from testbed.link.opening import open_link
    from testbed.link.packets.carrier import PacketCarrier
    from testbed.link.packets.goodput import PacketTally, PeriodGoodput
    from testbed.link.record import Calibration, RadioCalibration
    from testbed.link.session import LinkSession
    from testbed.runs.contents import Event
    from testbed.runs.watcher import Watcher
    from testbed.simulation.benches import replay_bench, simulated_bench
    from testbed.simulation.channels import simulate_channels

__all__ = [
    "AirSettings",
    "Bench",
    "BenchError",
    "BenchRadio",
    "BenchUser",
    "Calibration",
    "ClusterSettings",
    "Delivery",
    "Event",
    "Fault",
    "ImportOptions",
    "InputError",
    "LinkSession",
    "Pace",
    "PacketCarrier",
    "PacketTally",
    "PeriodGoodput",
    "RadioCalibration",
    "ScheduleSettings",
    "SoundingSettings",
    "Watcher",
    "import_channels",
    "open_link",
    "read_bench",
    "replay_bench",
    "run_bench",
    "send",
    "simulate_channels",
    "simulated_bench",
]

# Loaded on first use, so that `testbed --help` and the nodes start without the numerical libraries.
_NAMES = {
    "api": ("run_bench", "send"),
    "bench.file": ("read_bench",),
    "bench.model": (
        "AirSettings",
        "Bench",
        "BenchRadio",
        "BenchUser",
        "ClusterSettings",
        "ScheduleSettings",
        "SoundingSettings",
    ),
    "files.importers": ("ImportOptions", "import_channels"),
    "link.delivering.outcome": ("Delivery", "Pace"),
    "link.diagnosis": ("Fault",),
    "link.opening": ("open_link",),
    "link.packets.carrier": ("PacketCarrier",),
    "link.packets.goodput": ("PacketTally", "PeriodGoodput"),
    "link.record": ("Calibration", "RadioCalibration"),
    "link.session": ("LinkSession",),
    "runs.contents": ("Event",),
    "runs.watcher": ("Watcher",),
    "simulation.benches": ("replay_bench", "simulated_bench"),
    "simulation.channels": ("simulate_channels",),
}
_MODULES = {name: module for module, names in _NAMES.items() for name in names}


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module 'testbed' has no attribute {name!r}")
    return getattr(importlib.import_module(f"testbed.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
