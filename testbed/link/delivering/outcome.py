"""What a schedule delivered, measured from received samples, and its form in delivery.json."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np

from calibration.arrays import Complex, Real, decibels
from calibration.mcs import ESTIMATE_NOTE, estimate_mcs, throughput_mbps
from calibration.receiver import Reception
from schedules import Schedule, fairness_index
from testbed.link.diagnosis import Fault
from testbed.link.packets.goodput import PeriodGoodput

Cause: TypeAlias = Literal["noise", "stale channel", "phase", "clipping", "bursts"]

_LEAST_SINR = 1e-3
_SHORTFALL = 0.1
_NOTICEABLE = 0.05
"""Interference, relative to the noise and interference that the schedule reckoned with."""
_RMS_RADIANS_PER_SAMPLE = 1.36
"""The rms phase, across the occupied band, of a delay of one sample."""


@dataclass
class UserTally:
    """One user's slots."""

    rate_sum: float = 0.0
    missed_slots: int = 0
    clipped_slots: int = 0
    hit_shares: list[float] = field(default_factory=list)
    """Of each slot that was heard, what lay under bursts."""
    sinr: defaultdict[tuple[int, int], list[float]] = field(default_factory=lambda: defaultdict(list))
    """For each (set, stream), in each slot that carried it."""
    constellations: dict[tuple[int, int], Complex] = field(default_factory=dict)

    def add(self, set_index: int, streams: Sequence[int], reception: Reception | None, clipped: bool) -> None:
        self.rate_sum += reception.rate if reception else 0.0
        self.missed_slots += reception is None
        self.clipped_slots += clipped
        self.hit_shares += [reception.hit_share] if reception else []
        for column, stream in enumerate(streams):
            self.sinr[set_index, stream].append(float(reception.stream_sinr[column]) if reception else 0.0)
            if reception:
                self.constellations[set_index, stream] = reception.constellation[:, column]

    def to_json(self, slots: int) -> dict[str, Any]:
        streams = [_stream_figures(*key, values) for key, values in sorted(self.sinr.items())]
        shown = max(self.constellations, key=lambda key: np.log1p(self.sinr[key]).sum(), default=None)
        points = [] if shown is None else self.constellations[shown].tolist()
        every = [value for values in self.sinr.values() for value in values]
        return {
            "sinr_db": round(decibels(_mean_sinr(every)), 2) if every else None,
            "throughput_mbps_estimate": sum(each["mbps_estimate"] * each["slots"] for each in streams)
            / slots,
            "missed_slots": self.missed_slots,
            "clipped_slots": self.clipped_slots,
            "burst_share": round(float(np.mean(self.hit_shares or [0])), 4),
            "streams": streams,
            "constellation": [[round(point.real, 3), round(point.imag, 3)] for point in points],
        }


def _mean_sinr(values: Sequence[float]) -> float:
    """The steady SINR that would carry as much."""
    return max(float(np.expm1(np.log1p(values).mean())), _LEAST_SINR)


def _stream_figures(set_index: int, stream: int, values: Sequence[float]) -> dict[str, Any]:
    sinr = _mean_sinr(values)
    return {
        "set": set_index,
        "stream": stream,
        "slots": len(values),
        "sinr_db": round(decibels(sinr), 2),
        "evm_percent": round(100 / sinr**0.5, 2),
        "mcs_estimate": estimate_mcs(sinr),
        "mbps_estimate": round(throughput_mbps(estimate_mcs(sinr)), 1),
    }


@dataclass
class SyncErrors:
    """What the pilots showed in each push, before it was corrected. The lists hold arrays [APs]."""

    aps: Sequence[str]
    slots: list[int] = field(default_factory=list)
    phases_rad: list[Real] = field(default_factory=list)
    delays_samples: list[Real] = field(default_factory=list)

    def add(self, slot: int, phases_rad: Real, delays_samples: Real) -> None:
        self.slots.append(slot)
        self.phases_rad.append(phases_rad - phases_rad.mean())
        self.delays_samples.append(delays_samples - delays_samples.mean())

    @property
    def mean_square(self) -> float:
        """The share of the channels' power that the errors turned aside."""
        if not self.slots:
            return 0.0
        tilts_rad = _RMS_RADIANS_PER_SAMPLE * np.array(self.delays_samples)
        return float(np.minimum(np.square(self.phases_rad) + tilts_rad**2, 1).mean())

    def to_json(self) -> dict[str, Any]:
        if not self.slots:
            return {"slots": [], "aps": []}
        phases_deg, delays = np.degrees(self.phases_rad).T, np.array(self.delays_samples).T
        return {
            "slots": self.slots,
            "aps": [
                {
                    "name": name,
                    "phase_rms_deg": round(float(np.sqrt(np.mean(phase**2))), 3),
                    "delay_rms_samples": round(float(np.sqrt(np.mean(delay**2))), 5),
                    "phase_deg": phase.round(2).tolist(),
                    "delay_samples": delay.round(4).tolist(),
                }
                for name, phase, delay in zip(self.aps, phases_deg, delays, strict=True)
            ],
        }


@dataclass
class Pace:
    """How a period's time was spent, on the fleet's clock. Sounding and planning are not in it."""

    slots: int
    slots_per_push: int
    period_s: float = 0.0
    pushes: int = 0
    repushes: int = 0
    retakes: int = 0
    probes: int = 0
    refreshes: int = 0
    channel_ages_s: list[float] = field(default_factory=list)
    """For each slot: from the measurement behind its precoders to its capture."""

    def to_json(self) -> dict[str, Any]:
        counts = asdict(self)
        ages_s = counts.pop("channel_ages_s")
        age_s = float(np.mean(ages_s)) if ages_s else None
        return counts | {"slot_s": self.period_s / self.slots, "channel_age_s": age_s}


@dataclass(frozen=True, eq=False)
class Delivery:
    """Rates are means over the period, in bit/s/Hz, in the order of the schedule's users."""

    schedule: Schedule
    user_names: tuple[str, ...]
    tallies: Sequence[UserTally]
    sync: SyncErrors
    causes: Mapping[str, Cause]
    """For the users who fell short."""
    needs_calibration: bool
    simulated: bool
    predicted_rates: Real
    """With the measured estimation error, phase jitter, EVM, bursts and motion allowed for."""
    pace: Pace
    faults: tuple[Fault, ...] = ()
    goodput: PeriodGoodput | None = None
    """If the slots carried packets."""
    missed_shares: Mapping[str, float] = field(default_factory=dict)
    """For the users whose motion was followed: the share of the channel's power that a prediction missed."""

    @property
    def delivered_rates(self) -> Real:
        return np.array([tally.rate_sum / self.schedule.slots for tally in self.tallies])

    @property
    def fairness_index(self) -> float:
        return fairness_index(self.delivered_rates, self.schedule.target_share)

    @property
    def needs_sounding(self) -> bool:
        has_changed = self.pace.refreshes > 0 or not set(self.causes.values()) <= {"noise", "bursts"}
        return self.needs_calibration or has_changed

    def to_json(self) -> dict[str, Any]:
        predicted, delivered = self.predicted_rates, self.delivered_rates
        users = [
            {
                "name": name,
                "target_share": float(self.schedule.target_share[user]),
                "predicted_rate": float(predicted[user]),
                "delivered_rate": float(delivered[user]),
                "cause": self.causes.get(name),
                **self.tallies[user].to_json(self.schedule.slots),
            }
            for user, name in enumerate(self.user_names)
        ]
        return {
            "simulated": self.simulated,
            "nominal_sum_rate": self.schedule.sum_rate,
            "predicted_sum_rate": float(predicted.sum()),
            "delivered_sum_rate": float(delivered.sum()),
            "delivered_fairness_index": self.fairness_index,
            "throughput_mbps_estimate": sum(user["throughput_mbps_estimate"] for user in users),
            "estimate_note": ESTIMATE_NOTE,
            "needs_sounding": self.needs_sounding,
            "needs_calibration": self.needs_calibration,
            "users": users,
            "sync": self.sync.to_json(),
            "pace": self.pace.to_json(),
            "faults": list(map(asdict, self.faults)),
        }


def users_who_fell_short(delivery: Delivery) -> list[str]:
    is_short = delivery.delivered_rates < (1 - _SHORTFALL) * delivery.predicted_rates
    return [name for name, short in zip(delivery.user_names, is_short, strict=True) if short]


def likely_causes(delivery: Delivery, change: Mapping[str, float]) -> dict[str, Cause]:
    """`change` is the share of each user's channel power that has changed since the sounding."""
    return {name: _cause(delivery, name, change.get(name, 0.0)) for name in users_who_fell_short(delivery)}


def _cause(delivery: Delivery, name: str, change: float) -> Cause:
    user = delivery.user_names.index(name)
    tally = delivery.tallies[user]
    if tally.clipped_slots:
        return "clipping"
    has_bursts = any(fault.kind == "bursts" for fault in delivery.faults)
    if has_bursts and np.mean(tally.hit_shares + [1.0] * tally.missed_slots or [0]) > _SHORTFALL:
        return "bursts"
    stream_slots = max(sum(map(len, tally.sinr.values())), 1)
    planned_sinr = 2 ** (delivery.predicted_rates[user] * delivery.schedule.slots / stream_slots) - 1
    # Both are shares of the channel's power, and about that much of each other stream leaks past its null.
    sync_error = math.inf if delivery.needs_calibration else delivery.sync.mean_square
    if max(change, sync_error) * max(planned_sinr, 1) < _NOTICEABLE:
        return "noise"
    return "stale channel" if change > sync_error else "phase"
