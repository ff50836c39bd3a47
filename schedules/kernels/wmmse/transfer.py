"""Copy sets into the lanes of a thread's scratch, and the results out again."""

import math
from typing import Any

from schedules.kernels.compiling import part
from schedules.kernels.grids import numbers, rows_from
from schedules.kernels.lanes import WIDTH
from schedules.kernels.wmmse.layout import Batch, Job, Scratch, Sizes, UnitChannels


@part
def load_sets(size: Sizes, work: Scratch, job: Job, batch: Batch, group: int) -> int:
    """Load a lane group, closing the gaps between streams. Returns the streams of its largest set."""
    most = 0
    for s in range(size.streams):
        work.user[s] = work.weight[s] = work.rate[s] = 0.0
        for f in range(size.subbands):
            for r in range(size.rx):
                work.receiver[f, s, r] = 0.0
            for n in range(size.tx if len(batch.beam) else 0):
                work.beam[f, s, n] = 0.0
    for lane in range(WIDTH):
        index, s = job.order[min(group * WIDTH + lane, len(job.order) - 1)], 0
        _put(batch.ap_price[index], 0, size.aps, numbers(work.ap_price), lane)
        for i in range(job.excluded.shape[1]):
            numbers(work.excluded)[i * WIDTH + lane] = job.excluded[index, i]
        for stream in range(size.streams):
            user = batch.user[index, stream]
            if user < 0:
                continue
            numbers(work.user)[s * WIDTH + lane] = user
            numbers(work.weight)[s * WIDTH + lane] = job.price[user]
            for f in range(size.subbands):
                _put(batch.receiver[index, stream], f, 2 * size.rx, numbers(work.receiver[f, s]), lane)
                if len(batch.beam):
                    _put(batch.beam[index, stream], f, 2 * size.tx, numbers(work.beam[f, s]), lane)
            s += 1
        most = max(most, s)
    return most


@part
def load_channels(channels: UnitChannels, size: Sizes, work: Scratch, s: int) -> None:
    """Load the channel, the errors and the APs of the user of stream `s` in each lane."""
    for lane in range(WIDTH):
        user = int(numbers(work.user)[s * WIDTH + lane])
        for f in range(size.subbands):
            _put(
                channels.h[user, f],
                0,
                2 * size.rx * size.tx,
                numbers(rows_from(work.h[f], s * size.rx)),
                lane,
            )
        _put(channels.estimation_error[user], 0, size.aps, numbers(work.error[s]), lane)
        _put(channels.serves[user], 0, size.aps, numbers(work.serves[s]), lane)


@part
def store_sets(size: Sizes, work: Scratch, job: Job, batch: Batch, group: int) -> None:
    """Store a lane group's streams, but for the faint ones, in a batch that has none yet."""
    for lane in range(min(WIDTH, len(job.order) - group * WIDTH)):
        index, stream = job.order[group * WIDTH + lane], 0
        _take(batch.ap_price[index], 0, size.aps, numbers(work.ap_price), lane)
        for s in range(size.streams):
            user = int(numbers(work.user)[s * WIDTH + lane])
            rate = numbers(work.rate)[s * WIDTH + lane] / (math.log(2) * size.subbands)
            if not (numbers(work.weight)[s * WIDTH + lane] > 0 and job.least_rate[user] <= rate < math.inf):
                continue
            batch.user[index, stream], batch.rate[index, stream] = user, rate
            for f in range(size.subbands):
                _take(batch.receiver[index, stream], f, 2 * size.rx, numbers(work.receiver[f, s]), lane)
                if len(batch.beam):
                    _take(batch.beam[index, stream], f, 2 * size.tx, numbers(work.beam[f, s]), lane)
            stream += 1


@part
def spread(values: Any, grid: Any) -> None:
    """Put the same values in every lane."""
    target = numbers(grid)
    for i in range(len(values)):
        value = values[i]
        for lane in range(WIDTH):
            target[i * WIDTH + lane] = value


@part
def _put(values: Any, block: int, length: int, target: Any, lane: int) -> None:
    source = numbers(values)
    for i in range(length):
        target[i * WIDTH + lane] = source[block * length + i]


@part
def _take(values: Any, block: int, length: int, source: Any, lane: int) -> None:
    target = numbers(values)
    for i in range(length):
        target[block * length + i] = source[i * WIDTH + lane]
