"""How time grows with the problem, and what each algorithm makes of its time."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.schedulers.measuring import Verdicts, instances, measure
from schedules.algorithms import ALGORITHMS, DEFAULT_ALGORITHM
from testbed.report.figures import plot_style, save_figure
from testbed.simulation.channels import simulate_channels

GROWTH = {"users": (15, 30, 60, 120, 240), "aps": (2, 3, 6, 12), "subbands": (1, 4, 16, 64)}
ROUNDS = (0, 3, 10, None, 100, 300, 1000)
INSTANCES = 3


def growth(verdicts: Verdicts) -> None:
    print("From 30 users, 3 APs and 1 subband, with 50 ns of delay spread in 20 MHz.")
    print("                              fair rate    index  seconds")
    exponents = {}
    for axis, values in GROWTH.items():
        seconds = [_row(f"{value} {axis}", {axis: value}) for value in values]
        exponents[axis] = np.polyfit(np.log(values), np.log(seconds), 1)[0]
        print(f"Time grows as {axis} to the power {exponents[axis]:.2f}.")
    for group in (4, 16):
        _row(f"64 subbands in groups of {group}", {"subbands": 64}, subband_group=group)
    verdicts.at_most("exponent of time in subbands", exponents["subbands"], 1.1)


def _row(label: str, size: dict[str, int], **options: int) -> float:
    channels = simulate_channels(**size, delay_spread_s=50e-9)
    result = measure(channels, slots=max(100, 2 * channels.users), **options)
    print(
        f"{label:29} {result.fair_rate:9.2f} {result.fairness_index:8.5f} {result.seconds:8.2f}", flush=True
    )
    return result.seconds


def trade_off(plot: Path) -> None:
    chosen = [one.channels for one in instances() if one.is_k30_m3][:INSTANCES]
    print(f"Means of {len(chosen)} instances with 30 users and 3 APs.")
    print("algorithm          rounds  fair rate  sum rate    index  seconds")
    points: dict[str, list[np.ndarray]] = {name: [] for name in ALGORITHMS}
    for name in ALGORITHMS:
        for rounds in ROUNDS if name == DEFAULT_ALGORITHM else (None,):
            options = {} if rounds is None else {"rounds": rounds}
            results = [measure(channels, name, **options) for channels in chosen]
            point = np.mean([(r.fair_rate, r.sum_rate, r.fairness_index, r.seconds) for r in results], axis=0)
            points[name].append(point)
            figures = "{:10.2f} {:9.2f} {:8.4f} {:8.3f}".format(*point)
            print(f"{name:18} {options.get('rounds', ''):>6} {figures}", flush=True)
    save_figure(_draw(points), plot, overwrite=True)
    print(f"Wrote {plot}.")


@plot_style()
def _draw(points: dict[str, list[np.ndarray]]) -> Figure:
    figure = Figure(figsize=(9, 3.6))
    for column, (axes, title) in enumerate(
        zip(figure.subplots(1, 2, sharey=True), ("Fair", "Sum"), strict=True)
    ):
        for name, rows in points.items():
            table = np.array(rows)
            axes.semilogx(table[:, 3], table[:, column], "o-", label=None if column else name)
        axes.set(title=f"{title} rate, bit/s/Hz", xlabel="seconds")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.grid()
    figure.legend(loc="outside right center")
    return figure
