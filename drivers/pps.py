"""Giving radios one time at an edge of their common PPS, wherever they are attached.

No host's clock is trusted. The radios' own clocks say where in the second they are, and whether it worked.
"""

import time
from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

from drivers.errors import SettingsError
from drivers.radio import RadioTime

ReadTimes: TypeAlias = Callable[[Sequence[str]], Mapping[str, RadioTime]]

SECOND_NS = 10**9

_ATTEMPTS = 5
_POLL_S = 0.02
_OVERDUE_NS = 3 * SECOND_NS // 2
_STOPPED_CLOCK_S = 15.0
_EARLY_IN_SECOND_NS = 4 * SECOND_NS // 10
"""An order that leaves this soon after an edge has time to reach every host before the next."""
_TOLERANCE_NS = 10**6


def share_time(
    names: Sequence[str],
    leader: str | None,
    read: ReadTimes,
    set_at_next_pps: Callable[[Sequence[str], int], object],
) -> None:
    """Set these radios' clocks at one edge, and verify that they agree.

    Args:
        leader: a radio whose time is kept, and given to the others. Without one, all get a new time.

    Raises:
        SettingsError: a radio has no PPS, or the clocks still differ after several attempts.
    """
    witness = leader or names[0]
    others = [name for name in names if name != witness]
    for _ in range(_ATTEMPTS):
        seen = read([witness])[witness]
        if others and seen.now_ns - seen.last_pps_ns > _EARLY_IN_SECOND_NS:
            seen = _next_edge([witness], read)[witness]
        next_edge_ns = seen.last_pps_ns + SECOND_NS
        # A new time is a whole second, and well ahead, so that the edge which brings it is seen as new.
        set_at_next_pps(names, next_edge_ns if leader else (next_edge_ns // SECOND_NS + 2) * SECOND_NS)
        _next_edge(names, read)
        if not others or not (complaint := _disagreement(witness, others, read)):
            return
    raise SettingsError(
        f"{complaint}, after {_ATTEMPTS} attempts to set one time at a PPS edge. Check that one source feeds "
        "every PPS input, and that each host answers within half a second"
    )


def wait_for_edge(read: Callable[[], RadioTime]) -> bool:
    """Whether one radio sees a PPS edge."""
    return not _watch_edges([""], lambda _: {"": read()})[1]


def missing_pps(where: str) -> str:
    return f"no PPS edge came from {where} in 1.5 s. Check the cable to its PPS input, and the PPS source"


def _next_edge(names: Sequence[str], read: ReadTimes) -> Mapping[str, RadioTime]:
    times, without = _watch_edges(names, read)
    if without:
        raise SettingsError(f"radio {without[0]}: {missing_pps('its time source')}")
    return times


def _watch_edges(names: Sequence[str], read: ReadTimes) -> tuple[Mapping[str, RadioTime], list[str]]:
    """Wait until each radio has seen a new edge. Returns their times, and the radios that see none."""
    first, deadline_s = read(names), time.monotonic() + _STOPPED_CLOCK_S
    overdue: list[str] = []
    while True:
        time.sleep(_POLL_S)
        times = read(names)
        waiting = [name for name in names if times[name].last_pps_ns == first[name].last_pps_ns]
        # By the reading before this one, as an edge may fall between a reading's two parts.
        if not waiting or (without := [name for name in waiting if name in overdue]):
            return times, without if waiting else []
        is_stopped = time.monotonic() > deadline_s
        overdue = [n for n in waiting if is_stopped or times[n].now_ns - first[n].now_ns > _OVERDUE_NS]


def _disagreement(witness: str, others: Sequence[str], read: ReadTimes) -> str | None:
    """A clock that agrees reads between two readings of the witness. One that missed the edge is 1 s off."""
    for _ in range(_ATTEMPTS):
        before_ns = read([witness])[witness].now_ns
        times = read(others)
        after_ns = read([witness])[witness].now_ns
        for name in others:
            if not before_ns - _TOLERANCE_NS <= times[name].now_ns <= after_ns + _TOLERANCE_NS:
                offset_s = (times[name].now_ns - (before_ns + after_ns) / 2) / SECOND_NS
                return f"radio {name}: its time differs from that of {witness} by {offset_s:+.3f} s"
        if after_ns - before_ns < SECOND_NS // 2:
            return None
    return f"radio {others[0]}: its time cannot be read quickly enough to compare it with that of {witness}"
