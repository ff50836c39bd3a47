"""A run's outcome in words: did it deliver what was predicted, and if not, why not."""

from collections import Counter
from typing import Literal

from schedules.support.checks import listed
from testbed.runs.contents import Record

RATE_TOLERANCE = 0.05
COLLAPSE_BELOW = 0.7
FAIR_ABOVE = 0.97

_MENDS = {
    "noise": "Raise the APs' power, or take out attenuation.",
    "stale channel": "The channel changed between sounding and data. Sound more often, or use fewer slots.",
    "phase": "The APs drifted apart in phase or time. Check the clock and trigger cables.",
    "clipping": "A receiver was overdriven. Lower the APs' power, or add attenuation.",
    "bursts": "More of its slots lay under bursts than their duty predicts. Use more slots, or another band.",
}
_REPLAY_MEND = "The recording moves on after each sounding. If its snapshots are independent, give --lag 0."
_STATUSES = {
    "running": "The run is still going: these are its periods so far.",
    "interrupted": "The run was interrupted: these are the periods that it finished.",
    "failed": "The run failed: these are the periods that it finished.",
}


def tone(summary: Record) -> Literal["good", "warning", "bad"]:
    if summary["status"] == "failed" or not summary["periods"] or _achieved(summary) < COLLAPSE_BELOW:
        return "bad"
    as_predicted = _achieved(summary) >= 1 - RATE_TOLERANCE
    index = summary["goodput_fairness_index" if "packets" in summary else "delivered_fairness_index"]
    return "good" if as_predicted and (index >= FAIR_ABOVE or "files" in summary) else "warning"


def paragraphs(summary: Record) -> list[str]:
    radios = "simulated" if summary["simulated"] else "real"
    headline = f"No period was finished on these {radios} radios."
    if summary["periods"]:
        headline = (
            f"Delivered {summary['delivered_sum_rate']:.1f} bit/s/Hz, {_achieved(summary):.0%} of what was "
            f"predicted, on {radios} radios."
        )
    notes = (
        likely_cause(summary),
        *(f"{fault['message']} {fault['mend']}" for fault in summary.get("faults", ())),
        _STATUSES.get(summary["status"]),
        summary.get("error") and f"Error: {summary['error']}",
        not summary.get("joint_transmission", True) and summary.get("joint_transmission_note"),
    )
    return [headline, *(note for note in notes if note)]


def likely_cause(summary: Record) -> str | None:
    """The cause that the receivers found most often, if anything fell short."""
    causes: Counter[str] = sum((Counter(user["shortfalls"]) for user in summary["users"]), Counter())
    if not causes:
        if summary["periods"] and _achieved(summary) < 1 - RATE_TOLERANCE:
            return "The shortfall is spread thinly over all users, and no single cause stands out."
        return None
    cause = causes.most_common(1)[0][0]
    users = [user["name"] for user in summary["users"] if cause in user["shortfalls"]]
    air = summary["bench"]["air"]
    moves = any(fault["kind"] == "motion" for fault in summary.get("faults", ()))
    replayed = cause == "stale channel" and air["channels"] and air["lag_snapshots"] and not moves
    mend = _REPLAY_MEND if replayed else _MENDS.get(cause, "")
    return f"Likely cause of the shortfall for {listed(users)}: {cause}. {mend}".strip()


def _achieved(summary: Record) -> float:
    predicted = summary["predicted_sum_rate"]
    return float(summary["delivered_sum_rate"] / predicted) if predicted else 0.0
