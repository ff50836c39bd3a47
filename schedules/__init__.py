"""The scheduler: channels in, precoders and a slot table out.

>>> channels = schedules.Channels.load("room.npz")
>>> schedule = schedules.plan(channels, algorithm="two-stage", fairness="time", slots=100)
>>> schedule.save("room-schedule.h5")
"""

import importlib
from typing import TYPE_CHECKING

from schedules.errors import InputError

if TYPE_CHECKING:
    from schedules.channels import Channels
    from schedules.planning import plan
    from schedules.problem import Allocation, CommunicationSet, Problem
    from schedules.rate_table import RateTable
    from schedules.schedule import Schedule
    from schedules.uncertainty import Uncertainty

__all__ = [
    "Allocation",
    "Channels",
    "CommunicationSet",
    "InputError",
    "Problem",
    "RateTable",
    "Schedule",
    "Uncertainty",
    "plan",
]

# Loaded on first use, so that `testbed --help` and the nodes start without the numerical libraries.
_MODULES = {
    "Allocation": "problem",
    "Channels": "channels",
    "CommunicationSet": "problem",
    "Problem": "problem",
    "RateTable": "rate_table",
    "Schedule": "schedule",
    "Uncertainty": "uncertainty",
    "plan": "planning",
}


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module 'schedules' has no attribute {name!r}")
    return getattr(importlib.import_module(f"schedules.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
