"""Planning for the 802.11ax rates, against scoring a plan for Shannon rates on them."""

from benchmarks.schedulers.measuring import REFERENCE, Verdicts, instances, measure
from schedules import Allocation, Channels, CommunicationSet, Schedule, plan

EXACT_SPATIAL_REUSE = 14.43
"""The fair rate of the reference data's spatial-reuse.npz, from the mapc-optimal package, slots unrounded."""


def scored_on_table(channels: Channels, schedule: Schedule) -> Schedule:
    sets = [CommunicationSet(*pair) for pair in zip(schedule.precoders, schedule.stream_user, strict=True)]
    return plan(channels, lambda _: Allocation(sets, schedule.slot_counts), rate_model="802.11ax")


def run(verdicts: Verdicts) -> None:
    print("instance          Shannon plan: sum rate   index   planned: fair rate  ratio    index  seconds")
    rows = []
    for instance in (one for one in instances() if one.channels.users == 30):
        scored = scored_on_table(instance.channels, plan(instance.channels))
        planned = measure(instance.channels, repeats=3, rate_model="802.11ax")
        on_table = planned.schedule
        rows.append((on_table.fair_rate / scored.sum_rate, on_table.fairness_index, planned.seconds))
        print(
            f"{instance.name:17} {scored.sum_rate:22.2f} {scored.fairness_index:7.3f}",
            f"{on_table.fair_rate:20.2f}",
            "{:6.3f} {:8.4f} {:8.2f}".format(*rows[-1]),
            flush=True,
        )
    ratios, indices, seconds = zip(*rows, strict=True)
    verdicts.at_least("802.11ax, lowest fair rate / the Shannon plan's sum rate", min(ratios), 1.03)
    verdicts.at_least("802.11ax, lowest fairness index", min(indices), 0.99)
    verdicts.at_most("802.11ax, slowest seconds", max(seconds), 0.5)
    if REFERENCE:
        channels = Channels.load(REFERENCE / "cases" / "spatial-reuse.npz")
        reuse = measure(channels, fairness="rate", joint_transmission=False, rate_model="802.11ax")
        verdicts.at_least(
            "spatial reuse, of the optimum", reuse.schedule.fair_rate / EXACT_SPATIAL_REUSE, 0.95
        )
        verdicts.at_most("spatial reuse, seconds", reuse.seconds, 1)
