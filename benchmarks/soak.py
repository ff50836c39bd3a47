"""A long run with random faults: no hang, no lost period, no transmission without a lease, flat memory.

python -m benchmarks.soak
"""

import argparse
import random
import statistics
import sys
import tempfile
import time
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from signal import SIGINT, SIGKILL, SIGSTOP, SIGTERM
from typing import Any

import psutil

from benchmarks.faults.audit import mixed_schedules, time_to_silence_s, transmissions, whole_periods
from benchmarks.faults.coordinator import PHASES, Pause
from benchmarks.faults.rig import HOSTED_RADIOS, PATIENCE_S, Rig, open_rig, small_bench
from benchmarks.faults.striker import Fault, Striker
from drivers.sim.messages import Change
from testbed.fleet.timing import MUTED_WITHIN_S
from testbed.runs.contents import read_events, read_summary

SPARED_AP = "ap3"
MOST_GROWTH_MB = 5.0
RESTARTS_UNTIL = 0.3
"""The coordinator is ended only in this first part of the run, or a leak in it could not show."""

FAULTS = (
    *(Fault(radio, number) for radio in ("ap1", "user1") for number in (SIGKILL, SIGSTOP)),
    *(Fault("host", number) for number in (SIGKILL, SIGTERM)),
    *(Fault("host", SIGSTOP, lasts_s) for lasts_s in (0.5, 4.0, 8.0)),
    *(Fault("coordinator", SIGSTOP, lasts_s) for lasts_s in (0.5, 4.0)),
)
ENDINGS = (Fault("coordinator", SIGKILL), Fault("coordinator", SIGINT))


def soak_bench() -> dict[str, Any]:
    keys = small_bench(HOSTED_RADIOS)
    keys["aps"].append(keys["aps"][0] | {"name": SPARED_AP})
    keys["users"].append(keys["users"][0] | {"name": "user3"})
    return keys | {"schedule": {"slots": 8, "coded": True}, "air": keys["air"] | {"impairments": "pluto"}}


def plan_faults(periods: int, share: float, seed: int) -> dict[tuple[int, str], tuple[Fault, float]]:
    """By period and phase: the fault, and how long into the phase it strikes."""
    draw, plan = random.Random(seed), {}
    for period in draw.sample(range(1, periods - 1), round(share * (periods - 2))):
        may_end = period < RESTARTS_UNTIL * periods and draw.random() < 0.5
        fault = draw.choice(ENDINGS if may_end else FAULTS)
        plan[period, draw.choice(PHASES)] = fault, draw.choice((0.0, draw.uniform(0, 0.03)))
    return plan


@dataclass
class Observations:
    struck: Counter[str] = field(default_factory=Counter)
    history: list[Change] = field(default_factory=list)
    use: dict[str, list[tuple[float, int]]] = field(default_factory=dict)
    """Megabytes and open files after each period, since the last start of the coordinator."""
    stored: int = 0
    periods_lost: int = 0

    def note_air(self, rig: Rig) -> None:
        latest = rig.truth.history()
        self.history += latest[latest.index(self.history[-1]) + 1 :] if self.history else latest

    def note_use(self, coordinator_pid: int, pause: Pause) -> None:
        for name, pid in (("coordinator", coordinator_pid), ("node", pause.node_pids[SPARED_AP])):
            process = psutil.Process(pid)
            self.use.setdefault(name, []).append((process.memory_info().rss / 1e6, process.num_fds()))


def soak(rig: Rig, striker: Striker, plan: dict[tuple[int, str], tuple[Fault, float]]) -> Observations:
    """Raises TimeoutError if the run hangs."""
    seen = Observations()
    while pause := striker.run.next_pause():
        seen.periods_lost += max(0, seen.stored - pause.periods_stored)
        seen.stored = pause.periods_stored
        if pause.phase == "stored":
            seen.note_use(striker.run.process.pid, pause)
            if seen.stored % 10 == 0:
                seen.note_air(rig)
                print(f"period {seen.stored}, {seen.struck.total()} faults", file=sys.stderr)
        # Few periods calibrate, so a fault waits for the next time that its phase comes.
        if due := min((key for key in plan if key[0] <= seen.stored and key[1] == pause.phase), default=None):
            fault, delay_s = plan.pop(due)
            if delay_s:
                striker.run.go_on()
                time.sleep(delay_s)
            striker.strike(fault, pause)
            seen.struck[str(fault)] += 1
            if fault in ENDINGS:
                seen.use.clear()
    striker.wait_for_host()
    if striker.run.process.wait(PATIENCE_S):
        raise SystemExit(f"the run failed:\n{rig.log('coordinator')[-3000:]}")
    seen.note_air(rig)
    return seen


def judge(folder: Path, periods: int, striker: Striker, seen: Observations) -> dict[str, bool]:
    records, sent = whole_periods(folder), transmissions(seen.history)
    kinds = Counter(event.kind for event in read_events(folder))
    rates = [record["delivered_sum_rate"] for record in records if not record["lost"]]
    print(
        f"{seen.struck.total()} faults:",
        ", ".join(f"{n} x {name}" for name, n in sorted(seen.struck.items())),
    )
    print("events:", ", ".join(f"{n} x {kind}" for kind, n in sorted(kinds.items())))
    print(f"{len(rates)} periods with all radios delivered {min(rates):.1f} to {max(rates):.1f} bit/s/Hz")
    packets, lost = (sum(record[key] for record in records) for key in ("packets", "lost_packets"))
    print(f"{lost:,} of {packets:,} coded packets were lost")
    silences_s = [time_to_silence_s(sent, each.radios, each.from_s, each.until_s) for each in striker.outages]
    slowest_s, slowest = max(zip(silences_s, striker.outages, strict=True), key=lambda pair: pair[0])
    mixed = mixed_schedules(sent, [time_s for run in striker.runs for time_s in run.pushes_s])
    is_whole = (
        len(records) == periods and not seen.periods_lost and read_summary(folder)["status"] == "completed"
    )
    verdicts = {
        f"{len(records)} whole periods of {periods}, {seen.periods_lost} lost": is_whole,
        f"silent within {slowest_s:.2f} s in {len(silences_s)} outages (slowest: {slowest.fault})": (
            slowest_s < MUTED_WITHIN_S
        ),
        f"{len(mixed)} of {len(sent)} frames on the air with those of another schedule": not mixed,
    }
    for name, use in seen.use.items():
        fifth = len(use) // 5
        (early_mb, early_files), (late_mb, late_files) = (
            map(statistics.median, zip(*part, strict=True)) for part in (use[fifth : 2 * fifth], use[-fifth:])
        )
        verdicts[
            f"{name}: {early_mb:.1f} MB and {early_files:.0f} open files, "
            f"and {3 * fifth} periods later {late_mb:.1f} MB and {late_files:.0f}"
        ] = late_mb - early_mb < MOST_GROWTH_MB and late_files <= early_files + 2
    return verdicts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--periods", type=int, default=1000)
    parser.add_argument("--faults", type=float, default=0.15, help="the share of periods that get one")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--keep", type=Path, help="a new folder in which to leave the run and the logs")
    options = parser.parse_args()
    began_s = time.monotonic()
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.keep or Path(scratch)
        folder.mkdir(exist_ok=not options.keep)
        with open_rig(folder, soak_bench()) as rig:
            striker = Striker(rig, folder / "run", options.periods)
            seen = soak(rig, striker, plan_faults(options.periods, options.faults, options.seed))
        verdicts = judge(folder / "run", options.periods, striker, seen)
    print(f"ok    no hang: {time.monotonic() - began_s:.0f} s in all")
    for verdict, holds in verdicts.items():
        print("ok  " if holds else "FAIL", "", verdict)
    raise SystemExit(not all(verdicts.values()))


if __name__ == "__main__":
    main()
