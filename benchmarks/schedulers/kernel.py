"""One WMMSE step on one set: the kernel against plain NumPy, and against a BLAS product."""

import timeit
from collections.abc import Callable

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.schedulers.measuring import Verdicts
from schedules.algorithms.column_generation.search import begin_search, bounded, solver_for
from schedules.kernels.twins.wmmse import OneSet
from schedules.planning.formulation import formulate
from schedules.wmmse.solver import Solver
from schedules.wmmse.threads import usable_cores
from testbed.simulation.channels import simulate_channels

SETS, STEPS = 128, 20
BLAS_SIZE = 768


def run(verdicts: Verdicts) -> None:
    matrix, blas_gflops = np.ones((BLAS_SIZE, BLAS_SIZE), np.complex64), {}
    for threads in {1, usable_cores()}:
        with threadpool_limits(threads):
            blas_gflops[threads] = 8e-9 * BLAS_SIZE**3 / _best_s(lambda: matrix @ matrix)
    print("tx  streams  threads  NumPy, us  kernel, us  times faster  GFLOP/s  BLAS cgemm  of BLAS")
    speedups = [_compare(users, aps, blas_gflops) for users, aps in ((30, 3), (200, 8), (500, 16))]
    verdicts.at_least("kernel / NumPy at 12 antennas, on all cores", speedups[0], 50)


def _compare(users: int, aps: int, blas_gflops: dict[int, float]) -> float:
    settings = {"slots": 100, "joint_transmission": True}
    problem = formulate(simulate_channels(users, aps), settings, "time", None, None, ())[0]
    for threads in sorted(blas_gflops):
        with solver_for(problem, threads) as solver:
            prices = bounded(problem, 1 / problem.solo_rates)
            sets = begin_search(problem, solver).pricing.build(np.arange(SETS) % users, prices)
            kernel_s = _best_s(lambda: solver.tune(sets, prices, STEPS)) / (SETS * STEPS)  # noqa: B023
        with threadpool_limits(1):
            numpy_s = np.mean([_numpy_step_s(solver, sets[n : n + 1], prices) for n in range(8)])
        gflops = 1e-9 * _flop(sets.sizes, problem.rx, problem.tx).mean() / kernel_s
        print(
            f"{problem.tx:2} {sets.sizes.mean():8.1f} {threads:8} {1e6 * numpy_s:10.0f}"
            f" {1e6 * kernel_s:11.2f} {numpy_s / kernel_s:13.0f} {gflops:8.0f} {blas_gflops[threads]:11.0f}"
            f" {gflops / blas_gflops[threads]:8.0%}",
            flush=True,
        )
    return float(numpy_s / kernel_s)


def _numpy_step_s(solver: Solver, one, prices: np.ndarray) -> float:
    users = one.user[0, : one.sizes[0]]
    twin, receivers = (
        OneSet(solver.channels, users, prices[users]),
        one.receiver[0, : len(users)].swapaxes(0, 1),
    )
    return _best_s(lambda: twin.tune(receivers, one.ap_price[0], STEPS, feasible=False)) / STEPS


def _flop(streams: np.ndarray, rx: int, tx: int) -> np.ndarray:
    """Eight for each complex product in the Gram matrix, its inverse, the beams and what users receive."""
    return 8 * (streams**2 * (tx / 2 + streams / 2 + tx + rx * tx + rx * (rx + 1) / 2) + streams * rx * tx)


def _best_s(call: Callable[[], object]) -> float:
    return min(timeit.repeat(call, number=1, repeat=7))
