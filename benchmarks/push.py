"""How long a schedule takes to reach 16 AP nodes on loopback, and where a period's time goes.

python -m benchmarks.push
"""

import argparse
import statistics
import tempfile
import time
import timeit
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import psutil

from benchmarks.lab import Sizes, write_bench
from calibration.frames import ApSchedule, Correction
from calibration.ofdm import FrameLayout
from drivers.radio import RadioSettings
from testbed.api import run_bench
from testbed.bench.file import read_bench
from testbed.bench.model import Bench
from testbed.fleet import OpenBench, open_bench
from testbed.runs.contents import Record
from testbed.runs.watcher import Watcher
from testbed.simulation.benches import simulated_bench

TARGET_MS = 100.0
SLOTS = 100
LAYOUT = FrameLayout(fft_size=128, subcarriers=96, subbands=48)


def random_programs(bench: Bench, sets: int, streams: int) -> dict[str, ApSchedule]:
    random, programs = np.random.default_rng(0), {}
    for ap in bench.aps:
        shape = (sets, LAYOUT.subbands, ap.antennas, streams, 2)
        precoders = random.standard_normal(shape, np.float32).view(np.complex64)[..., 0]
        programs[ap.name] = ApSchedule(LAYOUT, precoders * np.float32(0.1), ap.power_dbm or 0.0)
    return programs


def cpu_s() -> float:
    """Of the coordinator, the nodes and the air together."""
    return time.process_time() + sum(sum(child.cpu_times()[:2]) for child in psutil.Process().children())


def measure(action: Callable[[], object], repeats: int) -> tuple[float, float]:
    """The median time and the mean processor time, in ms. Only the first depends on what else runs."""
    action()
    cpu_before_s = cpu_s()
    times_s = timeit.repeat(action, number=1, repeat=repeats)
    return 1e3 * statistics.median(times_s), 1e3 * (cpu_s() - cpu_before_s) / repeats


def time_pushes(bench: Bench, repeats: int) -> bool:
    """True if a schedule with another set in every slot, and a stream for each user, meets the target."""
    band = bench.center_frequency_hz, bench.sample_rate_hz, LAYOUT.frame_samples
    antennas, users = sum(ap.antennas for ap in bench.aps), len(bench.users)
    print(f"{len(bench.aps)} AP nodes, {antennas} antennas, {LAYOUT.subbands} subbands, {SLOTS} slots")
    print("sets  streams      MB  push: median ms  CPU ms  playing a slot: median ms  CPU ms")
    medians_ms = {}
    with open_bench(bench) as opened:
        fleet = opened.fleet
        fleet.configure({ap.name: RadioSettings(*band, ap.power_dbm, bench.sync) for ap in bench.aps})
        for sets, streams in ((users, users), (SLOTS, users), (SLOTS, antennas)):
            programs = random_programs(bench, sets, streams)
            push_ms, push_cpu_ms = measure(partial(fleet.load, programs), repeats)
            play_ms, play_cpu_ms = measure(partial(fleet.play, 0, dict.fromkeys(programs, Correction())), 5)
            medians_ms[sets, streams] = push_ms
            megabytes = sum(program.precoders.nbytes for program in programs.values()) / 1e6
            print(
                f"{sets:4}  {streams:7}  {megabytes:6.1f}  {push_ms:15.1f}  {push_cpu_ms:6.0f}  "
                f"{play_ms:25.1f}  {play_cpu_ms:6.0f}"
            )
    return medians_ms[SLOTS, users] < TARGET_MS


class PeriodClock(Watcher):
    """Splits each step's time into the fleet's calls and the coordinator's own arithmetic."""

    def __init__(self) -> None:
        self.periods: list[dict[tuple[str, str], float]] = []
        self._seconds: dict[tuple[str, str], float] = defaultdict(float)
        self._doing, self._since_s = ("start", ""), time.perf_counter()

    def started(self, opened: OpenBench) -> None:
        for method in ("load", "play", "transmit", "receive"):
            setattr(opened.fleet, method, self._timed(method, getattr(opened.fleet, method)))

    def step(self, name: str) -> None:
        self._switch_to((name, "coordinator"))

    def period(self, record: Record) -> None:
        self._switch_to(("other", "coordinator"))
        self.periods.append(self._seconds)
        self._seconds = defaultdict(float)

    def _timed(self, name: str, method: Callable[..., object]) -> Callable[..., object]:
        def timed(*arguments: object) -> object:
            before = self._switch_to((self._doing[0], f"fleet.{name}"))
            try:
                return method(*arguments)
            finally:
                self._switch_to(before)

        return timed

    def _switch_to(self, doing: tuple[str, str]) -> tuple[str, str]:
        before, now_s = self._doing, time.perf_counter()
        self._seconds[before] += now_s - self._since_s
        self._doing, self._since_s = doing, now_s
        return before


def time_periods(bench: Bench, periods: int) -> None:
    clock = PeriodClock()
    with tempfile.TemporaryDirectory() as folder:
        run_bench(bench, folder, periods + 1, report=False, watcher=clock)
    later = clock.periods[1:]  # the first calibrates, and starts cold
    parts = dict.fromkeys(part for period in later for part in period)
    means_s = {part: statistics.mean(period.get(part, 0.0) for period in later) for part in parts}
    total_s = sum(means_s.values())
    size = f"{len(bench.aps)} APs of {bench.aps[0].antennas} antennas and {len(bench.users)} users"
    print(f"\nA period with {size} takes {total_s:.2f} s (mean of {periods}).")
    print("The fleet's calls include the simulator's work.")
    for (step, where), seconds in means_s.items():
        print(f"  {step:10} {where:15} {1e3 * seconds:8.1f} ms  {seconds / total_s:6.1%}")


def time_lab_periods(periods: int = 10) -> None:
    """By the air's own clock, which charges what USB would take."""
    with tempfile.TemporaryDirectory() as folder:
        bench = read_bench(write_bench(Path(folder), {"impairments": "lab"}, 1, Sizes()))
        pace = run_bench(bench, Path(folder, "run"), periods, report=False)["pace"]
    print(
        f"\nIn the lab air, a period of {Sizes().slots} slots takes {pace['period_s']:.2f} s, or "
        f"{1e3 * pace['slot_s']:.0f} ms a slot, on channels that are {pace['channel_age_s']:.2f} s old "
        f"(means of {periods})."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--aps", type=int, default=16)
    parser.add_argument("--users", type=int, default=16)
    parser.add_argument("--repeats", type=int, default=30, help="pushes of each size")
    parser.add_argument("--periods", type=int, default=1, help="0 leaves the loop out")
    options = parser.parse_args()
    is_met = time_pushes(simulated_bench(options.aps, options.users), options.repeats)
    print(f"{SLOTS} sets of {options.users} streams in under {TARGET_MS:.0f} ms: {'yes' if is_met else 'NO'}")
    if options.periods:
        # Smaller, as simulating the air would else take minutes a period.
        bench = simulated_bench(options.aps, options.users // 2, ap_antennas=2, delay_spread="50 ns")
        sounding = replace(bench.sounding, subbands=LAYOUT.subbands)
        time_periods(replace(bench, sounding=sounding), options.periods)
        time_lab_periods()
    raise SystemExit(not is_met)


if __name__ == "__main__":
    main()
