"""Fill numba's cache before the tests, whose workers would otherwise each compile the same kernels."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np

import schedules
from calibration import coding
from schedules.algorithms.joint.slots import SlotSolver


def plan_with(algorithm):
    h = 1e-4 * np.random.default_rng(0).normal(size=(4, 2, 4))
    schedules.plan(schedules.Channels(h, [2, 2], 10, -85), algorithm, slots=8)


def one_joint_slot(problem):
    """`joint` itself would also compile the WMMSE kernel, which the other process is busy with."""
    solver = SlotSolver(problem)
    return schedules.Allocation([solver.as_set(solver.start(range(problem.users)))], [problem.slots])


def decode_a_packet():
    packet = coding.PacketFormat.holding(1, mcs=0)
    coding.decode_packets(packet, coding.encode_packets(packet, [b""]), noise=1.0)


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        for job in [
            pool.submit(plan_with, "column-generation"),
            pool.submit(plan_with, one_joint_slot),
            pool.submit(decode_a_packet),
        ]:
            job.result()
