"""A finished schedule: the slot table, the precoders of its sets, and the rates that they give."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from schedules.channels import Channels
from schedules.errors import InputError
from schedules.fairness import fair_rate, fairness_index
from schedules.ordering import longest_waits
from schedules.rate_table import SHANNON, RateTable
from schedules.rates import user_totals
from schedules.storage.schedule_file import (
    OPTIONAL_ARRAYS,
    REQUIRED_ARRAYS,
    read_schedule_fields,
    save_schedule_fields,
)
from schedules.stream_sinr import stream_sinr
from schedules.support.arrays import Complex, Integers, Real
from schedules.support.atomic import PathLike
from schedules.support.checks import check_range, check_shape, numeric_array, unique_names
from schedules.support.files import SCHEDULE_FORMAT, open_file
from schedules.support.limits import MAX_TABLE_ROWS


@dataclass(frozen=True, eq=False, repr=False)
class Schedule:
    """What `plan` returns. All rates are in bit/s/Hz.

    With a `rate_table`, the users' rates and the figures made of them count in the table's rates, while
    `rates` and `expected_rates` stay Shannon's.

    Attributes:
        slot_table: [slots], the set sent in each slot, in playing order; -1 is idle.
        precoders: [sets, subbands, tx, streams] in sqrt(mW).
        stream_user: [sets, streams], the user of each stream; -1 is padding.
        combiners: [sets, subbands, streams, rx]; a row times the received y is the stream's MMSE estimate.
        rates: [sets, users], equation (3) on the channel as given, mean over subbands.
        target_share: [users], b; 0 for a user whom no AP reaches.
        expected_rates: [sets, users] under the channels' uncertainty, if they have one.
        solo_rates: [users], what each would get alone.
        user_prices: [users], an algorithm's last user weights, for its restart.
        channels: what it was planned for. Files of other programs may lack them.
        provenance: the arguments of `plan`.
        details: what the algorithm reported.
        stream_mcs: [sets, streams], each stream's row of the rate table; -1 is none.
        rate_table: the one that it was planned for, margin included; None for Shannon rates.
    """

    slot_table: Integers
    precoders: Complex
    stream_user: Integers
    combiners: Complex
    rates: Real
    target_share: Real
    expected_rates: Real | None = None
    solo_rates: Real | None = None
    user_prices: Real | None = None
    channels: Channels | None = None
    user_names: tuple[str, ...] = ()
    ap_names: tuple[str, ...] = ()
    provenance: dict[str, Any] = field(default_factory=dict)
    details: dict[str, Any] = field(default_factory=dict)
    stream_mcs: Integers | None = None
    rate_table: RateTable | None = None

    def __post_init__(self) -> None:
        present = {key: kind for key, kind in OPTIONAL_ARRAYS.items() if getattr(self, key) is not None}
        for key, kind in (REQUIRED_ARRAYS | present).items():
            vars(self)[key] = numeric_array(getattr(self, key), key, kind)
        self._check_arrays()
        names = self.user_names or (self.channels.user_names if self.channels else None)
        vars(self)["user_names"] = unique_names(names, "user_names", len(self.target_share), "user")
        names = self.ap_names or (self.channels.ap_names if self.channels else ())
        vars(self)["ap_names"] = unique_names(names, "ap_names", len(names), "ap")

    def _check_arrays(self) -> None:
        subbands, users, rx, tx = self.channels.h.shape if self.channels else (None,) * 4
        check_shape(self.precoders, "precoders", sets=None, subbands=subbands, tx=tx, streams=None)
        check_shape(self.target_share, "target_share", users=users)
        (sets, subbands, _, streams), users = self.precoders.shape, len(self.target_share)
        check_shape(self.slot_table, "slot_table", slots=self.slot_table.size or 1)
        check_shape(self.stream_user, "stream_user", sets=sets, streams=streams)
        check_shape(self.combiners, "combiners", sets=sets, subbands=subbands, streams=streams, rx=rx)
        for key in ("rates", "expected_rates"):
            if getattr(self, key) is not None:
                check_shape(getattr(self, key), key, sets=sets, users=users)
                check_range(getattr(self, key), key, -1e-6, 1e6, "Give it in bit/s/Hz.")
        for key in ("solo_rates", "user_prices"):
            if getattr(self, key) is not None:
                check_shape(getattr(self, key), key, users=users)
        check_range(self.slot_table, "slot_table", -1, sets - 1, "Sets count from 0, and -1 is idle.")
        check_range(self.stream_user, "stream_user", -1, users - 1, "Users count from 0, and -1 is padding.")
        check_range(self.target_share, "target_share", 0, 1 + 1e-6, "Give fractions that sum to 1.")
        if self.stream_mcs is not None:
            check_shape(self.stream_mcs, "stream_mcs", sets=sets, streams=streams)
            rows = MAX_TABLE_ROWS if self.rate_table is None else len(self.rate_table)
            check_range(self.stream_mcs, "stream_mcs", -1, rows - 1, "Rows count from 0, and -1 is none.")

    def __repr__(self) -> str:
        return (
            f"<Schedule: {len(self.user_names)} users, {self.slots} slots, fair rate {self.fair_rate:.2f} "
            f"bit/s/Hz, fairness index {self.fairness_index:.4f}>"
        )

    @property
    def slots(self) -> int:
        return len(self.slot_table)

    @property
    def slot_counts(self) -> Integers:
        """[sets], the number of slots that each set has."""
        return np.bincount(self.slot_table[self.slot_table >= 0], minlength=len(self.rates))

    @property
    def carried_rates(self) -> Real:
        """[sets, users]: the sum of the table's rates over a user's streams, or without a table `rates`."""
        if self.rate_table is None or self.stream_mcs is None:
            return self.rates
        return user_totals(self.rate_table.rate_of(self.stream_mcs), self.stream_user, len(self.target_share))

    @property
    def user_rates(self) -> Real:
        """Equation (24): each user's mean of `carried_rates` over the period."""
        return np.asarray(self.slot_counts @ self.carried_rates / self.slots)

    @property
    def planned_user_rates(self) -> Real:
        """The rates whose shares count: `expected_user_rates` if the plan was robust, else `user_rates`.

        A rate table's steps already allow for the uncertainty.
        """
        robust = self.provenance.get("robust") and self.rate_table is None
        return self.expected_user_rates if robust else self.user_rates

    @property
    def expected_user_rates(self) -> Real:
        """Each user's mean Shannon rate under the channels' uncertainty, if they have one."""
        rates = self.rates if self.expected_rates is None else self.expected_rates
        return np.asarray(self.slot_counts @ rates / self.slots)

    @property
    def sum_rate(self) -> float:
        return float(self.user_rates.sum())

    @property
    def fair_rate(self) -> float:
        """The lowest rate / target share: c of problem (7), the figure by which schedules are compared."""
        return fair_rate(self.user_rates, self.target_share)

    @property
    def fairness_index(self) -> float:
        """Equation (27), of `planned_user_rates`."""
        return fairness_index(self.planned_user_rates, self.target_share)

    @property
    def tdma_sum_rate(self) -> float | None:
        """The sum rate if the users with a share took equal turns alone."""
        if self.solo_rates is None or not self.target_share.any():
            return None
        return float(self.solo_rates[self.target_share > 0].mean())

    @property
    def longest_wait_slots(self) -> int:
        """The most slots in a row in which a user with a share gets nothing, as the table repeats."""
        return int(
            longest_waits(self.slot_table, self.carried_rates > 0)[self.target_share > 0].max(initial=0)
        )

    @property
    def unserved_users(self) -> tuple[str, ...]:
        """The users who have a share but get nothing."""
        unserved = (self.target_share > 0) & (self.user_rates <= 0)
        return tuple(self.user_names[user] for user in np.flatnonzero(unserved))

    def expected_stream_sinr(self) -> Real:
        """[sets, subbands, streams]: power ratios after MMSE combining, with the uncertainty allowed for."""
        if (channels := self.channels) is None:
            raise InputError("this schedule has no channels. Give it some with `dataclasses.replace`.")
        errors = channels.uncertainty.whitened(channels.noise_dbm) if channels.uncertainty else None
        return stream_sinr(
            channels.whitened(), self.precoders, self.stream_user, channels.ap_of_antenna, errors
        )

    def summary(self) -> dict[str, Any]:
        """The figures of the whole schedule and of each user, in the types of JSON."""
        rates, planned, served = self.user_rates, self.planned_user_rates, self.carried_rates > 0
        columns = {
            "target_share": self.target_share,
            "share": planned / (planned.sum() or 1),
            "rate": rates,
            "expected_rate": None if self.expected_rates is None else self.expected_user_rates,
            "solo_rate": self.solo_rates,
            "slots": self.slot_counts @ served,
            "longest_wait_slots": longest_waits(self.slot_table, served),
        }
        present = {key: column.tolist() for key, column in columns.items() if column is not None}
        return {
            "algorithm": self.provenance.get("algorithm"),
            "objective": self.provenance.get("objective", "fair"),
            "rate_model": SHANNON if self.rate_table is None else self.rate_table.name,
            "slots": self.slots,
            "sets": int(np.count_nonzero(self.slot_counts)),
            "sum_rate": self.sum_rate,
            "fair_rate": self.fair_rate,
            "fairness_index": self.fairness_index,
            "nominal_fairness_index": fairness_index(rates, self.target_share),
            "shannon_sum_rate": float(self.slot_counts @ self.rates.sum(axis=1) / self.slots),
            "expected_sum_rate": sum(present["expected_rate"]) if "expected_rate" in present else None,
            "tdma_sum_rate": self.tdma_sum_rate,
            "longest_wait_slots": self.longest_wait_slots,
            "unserved_users": list(self.unserved_users),
            "details": self.details,
            "users": [
                {"name": name} | {key: column[user] for key, column in present.items()}
                for user, name in enumerate(self.user_names)
            ],
        }

    @classmethod
    def load(cls, path: PathLike) -> "Schedule":
        """Read a schedule file."""
        with open_file(path, SCHEDULE_FORMAT) as stored:
            return cls(**read_schedule_fields(stored))

    def save(self, path: PathLike, overwrite: bool = False) -> None:
        """Write a schedule file (HDF5) atomically."""
        save_schedule_fields(vars(self), path, overwrite)
