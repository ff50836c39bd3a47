"""`precode` against reduced WMMSE (Zhao and others, arXiv 2205.06225), as one would write it in NumPy."""

import timeit
from functools import partial

import numpy as np

from benchmarks.schedulers.instances import Shape
from benchmarks.schedulers.measuring import Verdicts
from schedules import precode

CASES = ((Shape(16, 4, 1, 128, 10), 1), (Shape(8, 4, 1, 16, 10), 3), (Shape(8, 1, 1, 16, 10), 3))
"""Each with how many times faster `precode` is to be."""
SEEDS = 5


def reduced_wmmse(h: np.ndarray, tolerance: float = 1e-6, most_steps: int = 2000) -> float:
    """The sum rate for `h` [users, rx, tx], at a noise and a total power of 1. It starts from RZF."""
    users, rx, tx = h.shape
    rows, every = h.reshape(-1, tx), np.arange(users)
    gram, eye, rate = rows @ rows.conj().T, np.eye(users * rx), 0.0
    mix = np.linalg.inv(gram + users * rx * eye)  # The precoder is rows^H mix.
    for _ in range(most_steps):
        arriving = gram @ mix
        power = np.vdot(mix, arriving).real
        heard = arriving.reshape(users, rx, -1)
        own = arriving.reshape(users, rx, users, rx)[every, :, every]
        receivers = np.linalg.solve(heard @ heard.conj().swapaxes(1, 2) + power * np.eye(rx), own)
        weights = np.linalg.inv(np.eye(rx) - receivers.conj().swapaxes(1, 2) @ own)
        last, rate = rate, np.linalg.slogdet(weights)[1].sum() / np.log(2)
        if abs(rate - last) < tolerance * rate:
            break
        weighted = receivers @ weights
        blocks = weighted @ receivers.conj().swapaxes(1, 2)
        right = np.zeros((users, rx, users, rx), complex)
        right[every, :, every] = weighted
        system = (blocks @ gram.reshape(users, rx, -1)).reshape(eye.shape) + np.einsum(
            "kii", blocks
        ).sum() * eye
        mix = np.linalg.solve(system, right.reshape(eye.shape))
    return float(rate)


def run(verdicts: Verdicts) -> None:
    print("users rx antennas  sum rate / NumPy's: mean  lowest  NumPy, ms  precode, ms")
    for shape, speedup in CASES:
        rows = []
        for seed in range(SEEDS):
            channels = shape.channels(seed)
            calls = partial(reduced_wmmse, channels.h[0]), partial(precode, channels)
            seconds = [min(timeit.repeat(call, number=1, repeat=5)) for call in calls]
            rows.append((calls[1]().sum_rate / calls[0](), *seconds))
        ratios, numpy_s, precode_s = np.transpose(rows)
        print(
            f"{shape.users:5} {shape.rx:2} {shape.tx:8} {ratios.mean():25.4f} {ratios.min():7.4f}"
            f" {1e3 * numpy_s.mean():10.1f} {1e3 * precode_s.mean():12.1f}"
        )
        name = f"precode, {shape.users} users of {shape.rx} on {shape.tx}"
        verdicts.at_least(f"{name}, lowest sum rate / NumPy's", ratios.min(), 0.999)
        verdicts.at_least(f"{name}, times faster", numpy_s.mean() / precode_s.mean(), speedup)
