"""Run WMMSE on batches of sets: in the kernel's lanes, or in NumPy if they are few and large."""

import math
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import cached_property, partial
from typing import Self

import numpy as np

from schedules.kernels.lanes import WIDTH
from schedules.kernels.twins.wmmse import OneSet
from schedules.kernels.wmmse.layout import (
    FEASIBLE_STEP,
    MEASURE,
    STEP,
    Batch,
    Job,
    Scratch,
    UnitChannels,
    allocate_scratch,
)
from schedules.kernels.wmmse.program import run_program
from schedules.support.arrays import Complex, Integers, Real, adjoint
from schedules.uncertainty import Uncertainty
from schedules.wmmse.sets import Sets, blank_sets
from schedules.wmmse.threads import one_blas_thread

# Work is counted in complex products of one lane. Less than this is done before another thread wakes.
_WORK_FOR_A_THREAD = 3e5
_USUAL_WORK_A_SECOND = 6e9
# What NumPy's calls cost in a step, what a product costs there, and what its inverse does for each size^3.
_NUMPY_CALLS, _NUMPY_PRODUCT, _NUMPY_INVERSE = 1.2e6, 1.5, 5.0
_NOBODY = np.empty((0, 0), np.int64)


class Solver:
    """WMMSE on one room's channels. Results do not depend on the number of threads.

    The threads sleep between calls and end with the `with` block, so they take nothing from other processes
    and do not outlive a fork.

    Attributes:
        streams: the most that a set needs.
    """

    def __init__(
        self,
        unit_h: Complex,
        ap_of_antenna: Integers,
        *,
        serving_ap: Integers | None = None,
        uncertainty: Uncertainty | None = None,
        threads: int = 1,
    ) -> None:
        """
        Args:
            unit_h: [subbands, users, rx, tx], scaled like `uncertainty` so that noise and power limits are 1.
            serving_ap: [users], to serve each user from one AP alone while the others only avoid it.
        """
        self.subbands, self.users, self.rx, self.tx = (int(length) for length in unit_h.shape)
        self.streams = min(self.tx, self.users * self.rx)
        self._h = np.array(unit_h.swapaxes(0, 1), np.complex64, order="C")
        self.channels = _unit_channels(self._h, ap_of_antenna, serving_ap, uncertainty)
        self.aps, self._threads = len(self.channels.evm), threads
        self._work_done, self._spent_s = 0.01 * _USUAL_WORK_A_SECOND, 0.01
        self._scratch: list[Scratch] = []
        self._cleanup = ExitStack()

    def __enter__(self) -> Self:
        self._cleanup.enter_context(one_blas_thread())
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def load_kernel(self) -> None:
        """Load the machine code, or compile it on first use."""
        self.measure(_NOBODY, np.empty((0, self.subbands, self.tx, 0), complex), np.empty(0))

    def step_work(self, streams: float) -> float:
        """The complex products of one step on one set in the kernel."""
        return (
            self.subbands * streams * (streams * (self.tx * (1.5 + self.rx) + streams / 2) + 100 * self.rx**2)
        )

    def batch_work(self, sizes: Integers) -> float:
        """What a step on sets of these sizes costs, in the units of `step_work`."""
        return min(self._work_in_lanes(sizes), self._work_in_numpy(sizes))

    def seconds(self, work: float) -> float:
        """What so much work would take, at the speed so far."""
        return work * self._spent_s / self._work_done

    @cached_property
    def eigenmodes(self) -> tuple[Real, Complex]:
        """Each user's gains [users, rx] and receivers [users, rx, subbands, rx], the strongest first."""
        h = self._h.astype(complex)
        if not self.channels.joint:
            h *= np.repeat(self.channels.serves, np.diff(self.channels.ap_edges), axis=1)[:, None, None]
        gains, vectors = np.linalg.eigh(h @ adjoint(h))
        return gains[..., ::-1].mean(axis=1), vectors[..., ::-1].transpose(0, 3, 1, 2).astype(np.complex64)

    def on_eigenmodes(self, stream_user: Integers, mode: Integers, prices: Real) -> Sets:
        """Untuned sets [sets, streams] on those eigenmodes. Their first step is regularised zero-forcing."""
        amplitude = np.sqrt(prices[stream_user] * (stream_user >= 0)).astype(np.float32)
        receiver = self.eigenmodes[1][stream_user, mode] * amplitude[..., None, None]
        return Sets(stream_user, receiver, np.ones((len(mode), self.aps), np.float32), np.zeros(mode.shape))

    def tune(self, sets: Sets, prices: Real, steps: int, *, feasible: bool = False) -> Sets:
        """Raise each set's weighted sum rate by `steps` WMMSE steps."""
        return self._run(sets, self._job(sets, prices, _steps(steps, feasible)))[0]

    def precoders(self, sets: Sets, prices: Real, steps: int) -> tuple[Sets, Complex]:
        """`tune`, and the precoders [sets, subbands, tx, streams] for power limits of 1."""
        tuned, beams = self._run(sets, self._job(sets, prices, _steps(steps, True)), keep_beams=True)
        return tuned, beams.conj().transpose(0, 2, 3, 1)

    def grow(
        self,
        sets: Sets,
        prices: Real,
        additions: Sequence[int],
        steps: int,
        *,
        candidates: Integers,
        excluded: Integers,
        least_rates: Real,
    ) -> Sets:
        """Add streams while that gains and there is room, with a step after each of `additions`, and tune.

        Args:
            candidates: [any, users]; each of `additions` chooses from one row.
            excluded: [sets, any], the users who may not join.
            least_rates: [users]; weaker streams are dropped, and the sets that this leaves empty.
        """
        if excluded.shape[1] > sets.user.shape[1]:
            raise ValueError("the kernel has no room for so many excluded users")
        if not self.channels.joint:  # A new stream is then no rank-one update.
            additions = [1] * sum(additions)
        job = self._job(sets, prices, [op for count in additions for op in (count, STEP)] + [STEP] * steps)
        grown = self._run(
            sets, job._replace(least_rate=least_rates, candidates=candidates, excluded=excluded)
        )[0]
        return grown[grown.user[:, 0] >= 0]

    def measure(self, stream_user: Integers, precoders: Complex, prices: Real) -> Sets:
        """The sets that have these streams and precoders. A user's streams add up to its rate (3).

        With uncertainty, that is the rate of `schedules.rates.expected_rates`.
        """
        sets = self._blank(len(stream_user), max(self.streams, stream_user.shape[1]))
        sets.user[:, : stream_user.shape[1]] = stream_user
        beams = self._beams(*sets.user.shape)
        beams[:, : stream_user.shape[1]] = precoders.conj().transpose(0, 3, 1, 2)
        return self._run(sets, self._job(sets, prices, [MEASURE]), beams)[0]

    def _job(self, sets: Sets, prices: Real, program: Sequence[int]) -> Job:
        return Job(
            program=np.array(program, np.int64),
            order=np.argsort(-sets.sizes, kind="stable"),
            price=prices.astype(np.float32),
            least_rate=np.zeros(len(prices)),
            candidates=_NOBODY,
            excluded=_NOBODY,
            next_group=np.zeros(1, np.int64),
        )

    def _run(
        self, sets: Sets, job: Job, beams: Complex | None = None, *, keep_beams: bool = False
    ) -> tuple[Sets, Complex]:
        (count, streams), sizes, started = sets.user.shape, sets.sizes, time.monotonic()
        result, result_beams = self._blank(count, streams), self._beams(count * keep_beams, streams)
        given = _batch(sets, self._beams(0, streams) if beams is None else beams)
        in_lanes, in_numpy = self._work_in_lanes(sizes), self._work_in_numpy(sizes)
        tasks: list[Callable[[], None]]
        if in_numpy < in_lanes and job.program[0] <= 0:
            work = len(job.program) * in_numpy
            tasks = [
                partial(self._run_in_numpy, job, sets, beams, result, result_beams, n) for n in job.order
            ]
        else:
            work = len(job.program) * in_lanes
            threads = max(1, min(self._threads, -(-count // WIDTH), int(work / _WORK_FOR_A_THREAD)))
            shared = (self.channels, job, given, _batch(result, result_beams))
            tasks = [
                partial(run_program, *shared, scratch)
                for scratch in self._scratches(threads, streams, job.candidates.shape[1])
            ]
        self._share_out(tasks)
        if job.program[0] != MEASURE:
            self._work_done += work
            self._spent_s += time.monotonic() - started
        return result, result_beams

    def _run_in_numpy(
        self, job: Job, sets: Sets, beams: Complex | None, result: Sets, result_beams: Complex, n: int
    ) -> None:
        live = np.flatnonzero((sets.user[n] >= 0) & (job.price[sets.user[n]] > 0))
        if not len(live):
            return
        users, kept = sets.user[n, live], np.s_[n, : len(live)]
        one, ap_prices = OneSet(self.channels, users, job.price[users]), sets.ap_price[n]
        if beams is None:
            receivers, feasible = sets.receiver[n, live].swapaxes(0, 1), job.program[-1] == FEASIBLE_STEP
            sent, receivers, ap_prices, sinr = one.tune(receivers, ap_prices, len(job.program), feasible)
        else:
            receivers, sinr = one.receive(sent := beams[n, live].swapaxes(0, 1), cancel=True)
        result.user[kept], result.receiver[kept] = users, receivers.swapaxes(0, 1)
        result.ap_price[n], result.stream_rate[kept] = ap_prices, np.log1p(sinr).mean(axis=0) / math.log(2)
        if len(result_beams):
            result_beams[kept] = sent.swapaxes(0, 1)

    def _share_out(self, tasks: list[Callable[[], None]]) -> None:
        """Helpers take tasks from the front, and this thread takes those that are left from the back."""
        helpers = [self._pool.submit(task) for task in tasks[:-1]] if self._threads > 1 else []
        for index in reversed(range(len(tasks))):
            if index >= len(helpers) or helpers[index].cancel():
                tasks[index]()
            else:
                helpers[index].result()

    @cached_property
    def _pool(self) -> ThreadPoolExecutor:
        return self._cleanup.enter_context(ThreadPoolExecutor(self._threads - 1, "wmmse"))

    def _scratches(self, threads: int, streams: int, candidates: int) -> list[Scratch]:
        self._scratch = [
            one for one in self._scratch if len(one.user) >= streams and len(one.merit) >= candidates
        ]
        while len(self._scratch) < threads:
            self._scratch.append(allocate_scratch(self.channels, streams, candidates))
        return self._scratch[:threads]

    def _work_in_lanes(self, sizes: Integers) -> float:
        return WIDTH * sum(map(self.step_work, sorted(sizes.tolist(), reverse=True)[::WIDTH]))

    def _work_in_numpy(self, sizes: Integers) -> float:
        if len(sizes) * _NUMPY_CALLS > (len(sizes) + WIDTH) * self.step_work(int(sizes.max(initial=0))):
            return math.inf  # The calls alone cost more than the lanes.
        streams = sizes.astype(float)
        smaller, rows = np.minimum(streams, self.tx), np.minimum(streams, self.users) * self.rx
        products = streams * (self.tx * (2 * smaller + rows + 50) + 1000 * self.rx)
        each = self.subbands * (_NUMPY_PRODUCT * products + _NUMPY_INVERSE * smaller**3)
        return float((_NUMPY_CALLS + each).sum())

    def _blank(self, count: int, streams: int) -> Sets:
        return blank_sets(count, streams, self.subbands, self.rx, self.aps)

    def _beams(self, count: int, streams: int) -> Complex:
        return np.zeros((count, streams, self.subbands, self.tx), np.complex64)


def unit_errors(whitened: Uncertainty, ap_power_mw: Real) -> Uncertainty:
    """The same errors for a channel that is scaled to power limits of 1."""
    return Uncertainty(whitened.estimation_error * ap_power_mw, whitened.phase_jitter_rad, whitened.evm)


def _steps(steps: int, feasible: bool) -> list[int]:
    return [STEP] * (steps - 1) + [FEASIBLE_STEP if feasible else STEP]


def _pairs(array: Complex) -> Real:
    rows, columns, subbands, antennas = array.shape
    return np.ascontiguousarray(array).reshape(rows, columns, subbands * antennas).view(np.float32)


def _batch(sets: Sets, beams: Complex) -> Batch:
    return Batch(sets.user, _pairs(sets.receiver), sets.ap_price, sets.stream_rate, _pairs(beams))


def _unit_channels(
    h: Complex, ap_of_antenna: Integers, serving_ap: Integers | None, uncertainty: Uncertainty | None
) -> UnitChannels:
    users, aps = len(h), int(ap_of_antenna[-1]) + 1
    error: Real = np.zeros((users, aps))
    jitter_rad: Real = np.zeros(aps)
    evm: Real = np.zeros(aps)
    if uncertainty:
        error, jitter_rad, evm = uncertainty.estimation_error, uncertainty.phase_jitter_rad, uncertainty.evm
    serves = np.ones((users, aps)) if serving_ap is None else np.eye(aps)[serving_ap]
    joint = serving_ap is None or aps == 1
    return UnitChannels(
        h=_pairs(h),
        estimation_error=np.array(error, np.float32, order="C"),
        serves=np.array(serves, np.float32, order="C"),
        coherence=np.exp(-(jitter_rad**2) / 2).astype(np.float32),
        incoherence=-np.expm1(-(jitter_rad**2)).astype(np.float32),
        evm=evm.astype(np.float32),
        ap_edges=np.searchsorted(ap_of_antenna, np.arange(aps + 1)),
        robust=bool(error.any() or jitter_rad.any() or evm.any()),
        diagonal=joint and not jitter_rad.any(),
        joint=joint,
    )
