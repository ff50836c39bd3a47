"""Phrases that the terminal and the reports share."""

import math
from collections.abc import Mapping
from typing import Any


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def mbps(goodput_mbps: float) -> str:
    """Three figures, and never an exponent: goodput over the wall clock may be a thousandth of the other."""
    decimals = 2 - math.floor(math.log10(goodput_mbps)) if goodput_mbps > 0 else 0
    return f"{goodput_mbps:.{min(max(decimals, 0), 6)}f}"


def usual_mcs(packets_by_mcs: list[int]) -> str | None:
    return str(packets_by_mcs.index(max(packets_by_mcs))) if any(packets_by_mcs) else None


def pace_in_words(pace: Mapping[str, Any]) -> str:
    """`pace` is that of a summary.json."""
    age = "" if pace["channel_age_s"] is None else f"; channels {1e3 * pace['channel_age_s']:.0f} ms old"
    counts = (
        (pace["repushes"], "slipped push(es) repeated"),
        (pace["retakes"], "capture(s) retaken"),
        (pace["refreshes"], "refresh(es) of the precoders"),
    )
    return (
        f"{1e3 * pace['slot_s']:.1f} ms a slot and {pace['period_s']:.2f} s a period, "
        f"{pace['slots_per_push']:.0f} slot(s) a push{age}"
    ) + "".join(f"; {count} {what}" for count, what in counts if count)
