"""Delivered rate in a lab's air: each fault alone, all together, against Doppler, and against a release.

python -m benchmarks.lab                          every row over 10 seeds
python -m benchmarks.lab --rows tone --seeds 1    one row, quickly
python -m benchmarks.lab --doppler --seeds 3      the curve, with and without tracking
python -m benchmarks.lab --release DIR            clean air, here and in another checkout
"""

import argparse
import json
import logging
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from benchmarks.local_link import open_local_link
from schedules import Channels
from schedules.problem import no_progress
from testbed import read_bench
from testbed.runs.planner import Planner

NOISE_DBM, POWER_DBM = -85.0, 0.0
PREDICTION_TOLERANCE, LEAST_INDEX = 0.1, 0.95
DOPPLERS_HZ = (0.03, 0.1, 0.3, 1.0, 3.0)


@dataclass(frozen=True)
class Row:
    label: str
    air: Mapping[str, Any]
    must_deliver: float | None = None
    """As a share of the rate in clean air."""


def moving_at(doppler_hz: float) -> dict[str, Any]:
    return {"motion": {"level": -15, "doppler": doppler_hz}, "push_time": 0.15, "capture_time": 0.05}


ROWS = {
    "clean": Row("clean", {}),
    "bursts": Row("0.5 ms bursts, 25 dB, 5% of the time", {"bursts": {"duty": 0.05}}, 0.85),
    "busy": Row("the same, 20% of the time", {"bursts": {"duty": 0.2}}, 0.72),
    "loud": Row("45 dB, 10% of the time", {"bursts": {"duty": 0.1, "level": 45}}, 0.80),
    "tone": Row("a tone in each receiver, 15 dB", {"spurs": {"level": 15}}, 0.92),
    "late": Row("one push in 20 starts a sample late", {"late_pushes": 0.05}, 0.92),
    "lossy": Row("one capture in 10 loses samples", {"lossy_captures": 0.1}, 0.95),
    "motion": Row("a part 15 dB down turns at 0.1 Hz, on USB", moving_at(0.1), 0.80),
    "lab": Row("all together (`impairments: lab`)", {"impairments": "lab"}),
}


@dataclass(frozen=True)
class Sizes:
    aps: int = 2
    ap_antennas: int = 2
    users: int = 4
    user_antennas: int = 1
    snr_db: float = 25.0
    slots: int = 20
    periods: int = 2
    sync: str = "shared-clock"


@dataclass(frozen=True)
class Outcome:
    """Means over the periods of one run."""

    predicted: float
    delivered: float
    index: float


def write_bench(folder: Path, air: Mapping[str, Any], seed: int, sizes: Sizes) -> Path:
    """Rayleigh channels, over which each AP reaches each user at `snr_db` on average."""
    shape = (2, sizes.users, sizes.user_antennas, sizes.aps * sizes.ap_antennas)
    real, imaginary = np.random.default_rng(seed).normal(size=shape)
    h = (real + 1j * imaginary) * np.sqrt(10 ** ((NOISE_DBM + sizes.snr_db - POWER_DBM) / 10) / 2)
    Channels(h, [sizes.ap_antennas] * sizes.aps, POWER_DBM, NOISE_DBM).save(folder / "h.h5", overwrite=True)

    def radios(role: str, count: int, antennas: int) -> list[dict[str, Any]]:
        same = {"driver": "sim", "antennas": antennas, "power_dbm": POWER_DBM}
        return [{"name": f"{role}{number}", **same} for number in range(1, count + 1)]

    bench = {
        "center_frequency": "2.45 GHz",
        "sample_rate": "4 MHz",
        "sync": sizes.sync,
        "aps": radios("ap", sizes.aps, sizes.ap_antennas),
        "users": radios("user", sizes.users, sizes.user_antennas),
        "air": {"channels": "h.h5", "impairments": "pluto", "seed": seed, **air},
        "schedule": {"slots": sizes.slots},
    }
    (folder / "bench.yaml").write_text(yaml.safe_dump(bench, sort_keys=False))
    return folder / "bench.yaml"


def run_here(bench_file: Path, periods: int, track: bool = True) -> Outcome:
    """The loop's steps in this process, which spares each run the start of its nodes."""
    bench, deliveries = read_bench(bench_file), []
    planner = Planner(bench, no_progress)
    with open_local_link(bench) as (link, air):
        for _ in range(periods):
            schedule = planner.plan(link.sound(), joint_transmission=link.joint_transmission, moving=())
            air.clock.spend("plan")
            deliveries.append(link.deliver(schedule, track=track))
            if deliveries[-1].needs_calibration:
                link.calibrate()
    return Outcome(
        float(np.mean([each.predicted_rates.sum() for each in deliveries])),
        float(np.mean([each.delivered_rates.sum() for each in deliveries])),
        float(np.mean([each.fairness_index for each in deliveries])),
    )


def run_command(bench_file: Path, periods: int, checkout: Path) -> Outcome:
    """`testbed run` of a checkout, with its nodes."""
    arguments = ["run", str(bench_file), "-o", str(bench_file.parent / "run"), "--periods", str(periods)]
    printed = subprocess.run(
        [sys.executable, "-m", "testbed", *arguments, "--json", "--force"],
        cwd=checkout,
        env=os.environ | {"PYTHONPATH": str(checkout)},
        stdout=subprocess.PIPE,
        check=True,
    ).stdout
    summary = json.loads(printed)
    return Outcome(
        summary["predicted_sum_rate"], summary["delivered_sum_rate"], summary["delivered_fairness_index"]
    )


def measure(
    air: Mapping[str, Any],
    seeds: Sequence[int],
    sizes: Sizes,
    track: bool = True,
    checkout: Path | None = None,
) -> list[Outcome]:
    outcomes = []
    for seed in seeds:
        with tempfile.TemporaryDirectory() as folder:
            file = write_bench(Path(folder), air, seed, sizes)
            outcomes.append(
                run_command(file, sizes.periods, checkout)
                if checkout
                else run_here(file, sizes.periods, track)
            )
    return outcomes


def _delivered(outcomes: Sequence[Outcome]) -> Any:
    return np.array([each.delivered for each in outcomes])


def _spread(values: Any) -> str:
    return f"{np.mean(values):.3f} ({np.min(values):.2f})"


def print_rows(names: Sequence[str], seeds: Sequence[int], sizes: Sizes, checkout: Path | None) -> None:
    print("Means over the seeds, with the lowest in brackets.\n")
    print("| air | predicted | delivered | of predicted | index | of clean | must | seeds that hold |")
    print("|---|---|---|---|---|---|---|---|")
    clean = measure({}, seeds, sizes, checkout=checkout)
    for row in (ROWS[name] for name in names):
        outcomes = measure(row.air, seeds, sizes, checkout=checkout) if row.air else clean
        predicted, index = np.array([(each.predicted, each.index) for each in outcomes]).T
        of_predicted, of_clean = _delivered(outcomes) / predicted, _delivered(outcomes) / _delivered(clean)
        holds = (abs(of_predicted - 1) <= PREDICTION_TOLERANCE) & (index >= LEAST_INDEX)
        holds &= of_clean >= (row.must_deliver or 0)
        print(
            f"| {row.label} | {predicted.mean():.1f} | {_delivered(outcomes).mean():.1f} "
            f"| {_spread(of_predicted)} | {_spread(index)} | {_spread(of_clean)} | {row.must_deliver or ''} "
            f"| {holds.sum()} of {len(seeds)} |",
            flush=True,
        )


def print_doppler_curve(seeds: Sequence[int], sizes: Sizes) -> None:
    print(
        "| Doppler | tracked, of clean | of predicted | index | untracked, of clean | of predicted | index |"
    )
    print("|---|---|---|---|---|---|---|")
    clean = _delivered(measure({}, seeds, sizes))
    for doppler_hz in DOPPLERS_HZ:
        cells = []
        for track in (True, False):
            outcomes = measure(moving_at(doppler_hz), seeds, sizes, track)
            predicted = [each.predicted for each in outcomes]
            cells += [f"{np.mean(_delivered(outcomes) / whole):.2f}" for whole in (clean, predicted)]
            cells.append(f"{np.mean([each.index for each in outcomes]):.2f}")
        print(f"| {doppler_hz:g} Hz | {' | '.join(cells)} |", flush=True)


def print_against_release(release: Path, seeds: Sequence[int], sizes: Sizes) -> None:
    before, now = (_delivered(measure({}, seeds, sizes, checkout=tree)) for tree in (release.resolve(), None))
    print("| clean air | release | this checkout | ratio (lowest) |\n|---|---|---|---|")
    print(f"| delivered | {before.mean():.2f} | {now.mean():.2f} | {_spread(now / before)} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--rows", nargs="+", choices=ROWS, default=list(ROWS))
    parser.add_argument("--seeds", type=int, default=10, help="how many")
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--doppler", action="store_true", help="the curve, in place of the rows")
    parser.add_argument("--release", type=Path, metavar="DIR", help="a checkout to compare with")
    parser.add_argument("--nodes", action="store_true", help="run the rows through `testbed run`")
    parser.add_argument("--verbose", action="store_true", help="show the warnings")
    for name, default in vars(Sizes()).items():
        parser.add_argument(f"--{name.replace('_', '-')}", type=type(default), default=default)
    options = parser.parse_args()
    logging.basicConfig(level=logging.INFO if options.verbose else logging.ERROR)
    sizes = Sizes(**{name: getattr(options, name) for name in vars(Sizes())})
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    began_s = time.process_time()
    if options.doppler:
        print_doppler_curve(seeds, sizes)
    elif options.release:
        print_against_release(options.release, seeds, sizes)
    else:
        print_rows(options.rows, seeds, sizes, Path(__file__).resolve().parents[1] if options.nodes else None)
    print(f"\n{sizes}, {len(seeds)} seed(s), {time.process_time() - began_s:.0f} CPU s in this process")


if __name__ == "__main__":
    main()
