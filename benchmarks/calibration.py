"""What calibration achieves on imperfect radios, over many seeds at each sync level.

python -m benchmarks.calibration [--channels techtile-k30-m3.npz] [--results FILE]
"""

import argparse
import json
import sys
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.calibration_trial import Trial, run_trial, uncalibrated
from benchmarks.local_link import open_local_link
from testbed.bench.file import read_bench
from testbed.bench.schema import SYNC_LEVELS
from testbed.link.opening import open_link
from testbed.simulation.benches import replay_bench, simulated_bench
from testbed.simulation.emulation import emulate_bench

SLOTS = 30
LOSS_AT_1M_DB = {"low SNR": 57, "high SNR": 27}
EMULATED = Path(__file__).parents[1] / "examples" / "benches" / "emulated-plutos.yaml"
STEPS = ("uncalibrated", "calibrated", "robust")
Results = dict[tuple[str, str], list[dict[str, Trial]]]


def measure(scene: str, sync: str, seed: int, channels: Path | None) -> dict[str, Trial]:
    """All trials follow one calibration."""
    if scene == "emulator":
        bench = read_bench(EMULATED)
        bench = replace(bench, sync=sync, air=replace(bench.air, seed=seed))
        bench = bench.with_schedule(slots_per_push=1)  # so that each slot's timing can be looked at
        with emulate_bench(bench, any_ports=True) as emulated, open_link(emulated.bench) as link:
            return {"robust": run_trial(link, emulated.air.address, SLOTS)}
    if scene == "recorded":
        bench = replay_bench(channels, impairments="pluto", sync=sync, seed=seed)
    else:
        bench = simulated_bench(sync=sync, seed=seed, loss_at_1m=LOSS_AT_1M_DB[scene])
    with open_local_link(bench) as (link, air):
        calibration = link.calibrate(reciprocity=True)
        trials = {
            "robust": run_trial(link, air.address, SLOTS),
            "reciprocity": run_trial(link, air.address, SLOTS, method="reciprocity"),
        }
        if scene != "recorded" and sync != "free":
            trials["calibrated"] = run_trial(link, air.address, SLOTS, robust=False)
            link.calibration = uncalibrated(calibration)
            trials["uncalibrated"] = run_trial(link, air.address, SLOTS, robust=False, track=False)
        return trials


def accuracy_table(results: Results) -> tuple[list[str], bool]:
    """Each figure is the worst over the seeds. Also returns whether all meet their targets."""
    lines = [
        "| channels | sync | seeds | timing, samples | phase, degrees | delivered / predicted | "
        "fairness index | reciprocity / explicit |",
        "|---" * 8 + "|",
    ]
    all_met = True
    for (scene, sync), runs in results.items():
        trials = [run["robust"] for run in runs]
        timing = max(trial.timing_error_samples or 0 for trial in trials)
        phase = max(trial.phase_error_deg or 0 for trial in trials)
        ratios = [trial.delivered / trial.predicted for trial in trials]
        fairness = min(trial.fairness_index for trial in trials)
        uplink = [
            run["reciprocity"].delivered / run["robust"].delivered for run in runs if "reciprocity" in run
        ]
        all_met &= timing < 0.02 and phase < 2 and 0.95 <= min(ratios) <= max(ratios) <= 1.05
        all_met &= fairness >= 0.97 and min(uplink, default=1) >= 0.9
        errors = f"{timing:.3f} | {phase:.2f}" if timing else "- | -"
        reciprocity = f"{min(uplink):.3f} (mean {np.mean(uplink):.3f})" if uplink else "-"
        lines.append(
            f"| {scene} | {sync} | {len(runs)} | {errors} | {min(ratios):.3f} to {max(ratios):.3f} "
            f"| {fairness:.3f} | {reciprocity} |"
        )
    return lines, all_met


def worth_table(results: Results) -> Iterator[str]:
    """Mean delivered sum rate, with the mean fairness index in brackets."""
    yield f"| channels | sync | {' | '.join(STEPS)} |"
    yield "|---" * 5 + "|"
    for (scene, sync), runs in results.items():
        if "uncalibrated" in runs[0]:
            means = [
                np.mean([(run[s].delivered, run[s].fairness_index) for run in runs], axis=0) for s in STEPS
            ]
            yield f"| {scene} | {sync} | {' | '.join(f'{rate:.1f} ({index:.3f})' for rate, index in means)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--emulator-seeds", type=int, default=3)
    parser.add_argument("--channels", type=Path, help="a channel file to replay as well")
    parser.add_argument("--results", type=Path, help="a folder that keeps finished runs, so as to resume")
    arguments = parser.parse_args()
    seeds = dict.fromkeys(LOSS_AT_1M_DB, arguments.seeds)
    seeds |= {"recorded": arguments.seeds if arguments.channels else 0, "emulator": arguments.emulator_seeds}

    results: Results = defaultdict(list)
    for seed in range(max(seeds.values())):
        for scene, sync in ((scene, sync) for scene in seeds if seed < seeds[scene] for sync in SYNC_LEVELS):
            kept = arguments.results and arguments.results / f"{scene} {sync} {seed}.json"
            if kept and kept.exists():
                run = {step: Trial(**trial) for step, trial in json.loads(kept.read_text()).items()}
            else:
                print(f"seed {seed}, {scene}, {sync}", file=sys.stderr)
                run = measure(scene, sync, seed, arguments.channels)
                if kept:
                    kept.parent.mkdir(parents=True, exist_ok=True)
                    kept.write_text(json.dumps({step: asdict(trial) for step, trial in run.items()}))
            results[scene, sync].append(run)
    lines, all_met = accuracy_table(results)
    print(
        *lines,
        "",
        *worth_table(results),
        "",
        "All targets are met." if all_met else "A target is missed.",
        sep="\n",
    )
    sys.exit(not all_met)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
