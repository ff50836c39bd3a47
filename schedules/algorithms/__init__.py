"""The table of algorithms. Each is `function(problem, **options) -> Allocation`, imported on first use."""

import difflib

from schedules.errors import InputError

DEFAULT_ALGORITHM = "column-generation"
ALGORITHMS = {
    "column-generation": "schedules.algorithms.column_generation:schedule",
    "joint": "schedules.algorithms.joint:schedule",
    "two-stage": "schedules.algorithms.two_stage:schedule",
    "two-stage-nus": "schedules.algorithms.two_stage:schedule_without_selection",
    "ic": "schedules.algorithms.ic:schedule",
    "tdma": "schedules.algorithms.tdma:schedule",
    "max-rate-min-fair": "schedules.algorithms.max_rate_min_fair:schedule",
    "slot-by-slot": "schedules.algorithms.slot_by_slot:schedule",
    "zf": "schedules.algorithms.textbook:zf",
    "rzf": "schedules.algorithms.textbook:rzf",
    "mrt": "schedules.algorithms.textbook:mrt",
}
# What stands in for an algorithm when the problem has a rate table.
ON_RATE_TABLES = {"column-generation": "schedules.algorithms.mcs_search:schedule"}


def canonical_name(text: str) -> str:
    """A name of the table, from any letter case and with `_` for `-`; or `module:function` as it is."""
    if ":" in text:
        return text.strip()
    name = text.strip().lower().replace("_", "-")
    if name not in ALGORITHMS:
        close = difflib.get_close_matches(name, ALGORITHMS, n=1)
        raise InputError(
            f"algorithm {text!r} is unknown. {f'Did you mean {close[0]}? ' if close else ''}"
            f"Choose from {', '.join(ALGORITHMS)}, or give your own as module:function."
        )
    return name
