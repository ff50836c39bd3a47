"""The scheduler: channels in, precoders and a slot table out.

>>> channels = schedules.Channels.load("room.npz")
>>> schedule = schedules.plan(channels, algorithm="two-stage", fairness="time", slots=100)
>>> schedule.save("room-schedule.h5")
"""

import importlib
from typing import TYPE_CHECKING

from schedules.algorithms import ALGORITHMS, DEFAULT_ALGORITHM, canonical_name
from schedules.errors import InputError, OutOfReachError

if TYPE_CHECKING:
    from schedules.channels import Channels, Snapshots
    from schedules.fairness import fairness_index
    from schedules.planning import plan
    from schedules.planning.loading import LoadedAlgorithm, load_algorithm
    from schedules.planning.precoding import precode
    from schedules.planning.refreshing import refresh
    from schedules.problem import (
        OBJECTIVES,
        Algorithm,
        Allocation,
        CommunicationSet,
        Problem,
        Progress,
        honours,
        no_progress,
    )
    from schedules.rate_table import RateTable, rate_model_source, rate_table_for
    from schedules.rates import ap_powers
    from schedules.schedule import Schedule
    from schedules.uncertainty import Uncertainty

__all__ = [
    "ALGORITHMS",
    "DEFAULT_ALGORITHM",
    "OBJECTIVES",
    "Algorithm",
    "Allocation",
    "Channels",
    "CommunicationSet",
    "InputError",
    "LoadedAlgorithm",
    "OutOfReachError",
    "Problem",
    "Progress",
    "RateTable",
    "Schedule",
    "Snapshots",
    "Uncertainty",
    "ap_powers",
    "canonical_name",
    "fairness_index",
    "honours",
    "load_algorithm",
    "no_progress",
    "plan",
    "precode",
    "rate_model_source",
    "rate_table_for",
    "refresh",
]

# Loaded on first use, so that `testbed --help` and the nodes start without the numerical libraries.
_MODULES = {
    "OBJECTIVES": "problem",
    "Algorithm": "problem",
    "Allocation": "problem",
    "Channels": "channels",
    "CommunicationSet": "problem",
    "LoadedAlgorithm": "planning.loading",
    "Problem": "problem",
    "Progress": "problem",
    "RateTable": "rate_table",
    "Schedule": "schedule",
    "Snapshots": "channels",
    "Uncertainty": "uncertainty",
    "ap_powers": "rates",
    "fairness_index": "fairness",
    "honours": "problem",
    "load_algorithm": "planning.loading",
    "no_progress": "problem",
    "plan": "planning",
    "precode": "planning.precoding",
    "refresh": "planning.refreshing",
    "rate_model_source": "rate_table",
    "rate_table_for": "rate_table",
}


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module 'schedules' has no attribute {name!r}")
    return getattr(importlib.import_module(f"schedules.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
