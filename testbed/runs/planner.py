"""A bench's schedule settings, applied to whichever users are there in a period."""

from collections.abc import Callable, Collection
from pathlib import Path

import numpy as np

import schedules
from schedules import DEFAULT_ALGORITHM, Channels, RateTable, Schedule, load_algorithm, rate_table_for
from schedules.support.checks import real_number, whole_number
from schedules.support.limits import MAX_SLOTS
from testbed.bench.model import Bench
from testbed.errors import InputError
from testbed.files.text.shares import read_fairness

CODED_MARGIN_DB = 1.0
"""At the table's own SINRs one packet in ten is lost. With this much more, about one in a hundred."""


class Planner:
    """Reads its files and finds the algorithm at once, before any radio is opened."""

    def __init__(self, bench: Bench, progress: Callable[[str, int, int], None]) -> None:
        self._settings = bench.schedule
        self._users = {user.name: user for user in bench.users}
        self._fairness = self._read_fairness()
        self._algorithm = load_algorithm(self._settings.algorithm)
        self._rate_table = rate_table_for(*self._rate_model())
        self.isolated: set[str] = set()
        """Users who get slots of their own, besides those who move."""
        self._check_settings()
        self._progress = progress
        self._previous: Schedule | None = None

    @property
    def can_isolate_users(self) -> bool:
        return "solo_users" in self._algorithm.honours

    def plan(self, channels: Channels, *, joint_transmission: bool, moving: Collection[str]) -> Schedule:
        """A schedule for these channels, started from the last one."""
        users = [self._users[name] for name in channels.user_names]
        alone = {*moving, *self.isolated} if self.can_isolate_users else ()
        same_aps = self._previous is not None and self._previous.ap_names == channels.ap_names
        self._previous = schedules.plan(
            channels,
            algorithm=self._settings.algorithm,
            fairness=self._shares(channels.user_names),
            slots=self._settings.slots,
            epsilon=self._settings.epsilon,
            time_limit=self._settings.time_limit_s,
            seed=self._settings.seed,
            weights=[user.weight for user in users],
            demands={user.name: user.demand for user in users if user.demand is not None} or None,
            previous=self._previous if same_aps else None,
            robust=self._settings.robust,
            objective=self._settings.objective,
            rate_model=self._rate_table or "shannon",
            joint_transmission=joint_transmission,
            solo_users=[user.name for user in users if user.name in alone],
            progress=self._progress,
        )
        return self._previous

    def warm_up(self) -> None:
        """Load the default scheduler's kernels, so that the first sounding does not age meanwhile."""
        if self._algorithm.name == DEFAULT_ALGORITHM:
            schedules.plan(Channels(np.eye(3, 2)[:, None] + 0.5, [1, 1], 0, -20), slots=4, rounds=1)

    def forget(self) -> None:
        """The last precoders are no use once an AP has been retuned."""
        self._previous = None

    def _rate_model(self) -> tuple[str | Path | RateTable, float]:
        settings = self._settings
        if settings.coded and rate_table_for(settings.rate_model) is None:
            return RateTable.ieee_802_11ax(), settings.mcs_margin_db or CODED_MARGIN_DB
        return settings.rate_model, settings.mcs_margin_db

    def _read_fairness(self) -> str | list[float]:
        fairness = self._settings.fairness
        if isinstance(fairness, str | Path):
            return read_fairness(fairness, list(self._users))
        if len(fairness) != len(self._users):
            raise InputError(
                f"fairness has {len(fairness)} shares for {len(self._users)} users. Give one for each."
            )
        return list(fairness)

    def _check_settings(self) -> None:
        self._algorithm.check_objective(self._settings.objective)
        whole_number(self._settings.slots, "slots", 1, MAX_SLOTS)
        if self._settings.slots_per_push is not None:
            whole_number(self._settings.slots_per_push, "slots_per_push", 1, MAX_SLOTS)
        whole_number(self._settings.seed, "seed", 0, 2**63 - 1)
        for name, value in (("epsilon", self._settings.epsilon), ("time limit", self._settings.time_limit_s)):
            if value is not None:
                real_number(value, name, 0)

    def _shares(self, names: Collection[str]) -> str | list[float]:
        if isinstance(self._fairness, str):
            return self._fairness
        share_of = dict(zip(self._users, self._fairness, strict=True))
        return [share_of[name] for name in names]
