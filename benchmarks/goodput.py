"""Decoded packets: goodput against its prediction, files byte for byte, and a measured room against TDMA.

python -m benchmarks.goodput [seeds] [files] [room]
"""

import argparse
import logging
import os
import random
import tempfile
import time
from pathlib import Path

import numpy as np

import testbed
from benchmarks.lab import Sizes, write_bench
from testbed.simulation.emulation import emulate_bench

FILE_BYTES = 1_000_000
AIRS = {"clean": {}, "lab": {"impairments": "lab"}}
PLUTOS = Path(__file__).parents[1] / "examples/benches/emulated-plutos.yaml"


def seeds(folder: Path) -> None:
    print("| air | Mbit/s of airtime | of predicted (range) | index (lowest) | lost | Mbit/s of wall clock |")
    for name, air in AIRS.items():
        rows = []
        for seed in range(1, 11):
            bench = testbed.read_bench(write_bench(folder, air, seed, Sizes(slots=100)))
            run = testbed.run_bench(
                bench.with_schedule(coded=True), folder / "run", 3, overwrite=True, report=False
            )
            keys = ("goodput_airtime_mbps", "predicted_goodput_airtime_mbps", "goodput_fairness_index")
            rows.append([run[key] for key in (*keys, "packet_loss", "goodput_wall_mbps")])
        got, predicted, index, loss, wall = np.array(rows).T
        ratio = got / predicted
        print(
            f"| {name} | {got.mean():.1f} | {ratio.mean():.3f} ({ratio.min():.2f} to {ratio.max():.2f}) "
            f"| {index.mean():.3f} ({index.min():.3f}) | {loss.mean():.1%} | {wall.mean():.2f} |",
            flush=True,
        )


def files(folder: Path) -> None:
    print("| radios | whole files | host's time | Mbit/s of airtime | lost | Mbit/s of wall clock |")
    with emulate_bench(testbed.read_bench(PLUTOS), any_ports=True) as plutos:
        benches = {
            "emulated Plutos": plutos.bench.with_schedule(slots=100),
            "`lab` air": testbed.read_bench(write_bench(folder, AIRS["lab"], 1, Sizes(slots=100))),
        }
        for name, bench in benches.items():
            paths = {user.name: folder / f"{user.name}.bin" for user in bench.users[:4]}
            for user, path in paths.items():
                path.write_bytes(random.Random(user).randbytes(FILE_BYTES))
            began_s = time.perf_counter()
            run = testbed.send(bench, paths, folder / "sent", overwrite=True, report=False)
            landed = {user: folder / "sent/received" / user / path.name for user, path in paths.items()}
            whole = sum(landed[user].read_bytes() == path.read_bytes() for user, path in paths.items())
            print(
                f"| {name} | {whole} of {len(paths)} | {time.perf_counter() - began_s:.0f} s "
                f"| {run['goodput_airtime_mbps']:.1f} | {run['packet_loss']:.1%} "
                f"| {run['goodput_wall_mbps']:.2f} |",
                flush=True,
            )


def room(folder: Path) -> None:
    recording = Path(os.environ.get("TESTBED_REFERENCE_DATA", ""), "instances/techtile-k30-m3.npz")
    if not recording.exists():
        return print("The Techtile room is not at hand: see docs/benchmarks.md.")
    print("| algorithm | Mbit/s of airtime | predicted | index | lost |")
    for algorithm in ("column-generation", "tdma"):
        bench = testbed.replay_bench(recording, impairments="pluto").with_schedule(
            coded=True, algorithm=algorithm
        )
        run = testbed.run_bench(bench, folder / "run", 2, overwrite=True, report=False)
        print(
            f"| {algorithm} | {run['goodput_airtime_mbps']:.1f} "
            f"| {run['predicted_goodput_airtime_mbps']:.1f} "
            f"| {run['goodput_fairness_index']:.3f} | {run['packet_loss']:.1%} |",
            flush=True,
        )


def main() -> None:
    sections = {section.__name__: section for section in (seeds, files, room)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("sections", nargs="*", default=list(sections))
    logging.basicConfig(level=logging.ERROR)
    for name in parser.parse_args().sections:
        with tempfile.TemporaryDirectory() as folder:
            sections[name](Path(folder))


if __name__ == "__main__":
    main()
