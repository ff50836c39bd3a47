"""The kernel's entry point: run a short program of operations on every lane group of a batch."""

from schedules.kernels.compiling import kernel, part
from schedules.kernels.grids import as_grids, fetch_and_add
from schedules.kernels.lanes import WIDTH
from schedules.kernels.wmmse.grow import add_streams
from schedules.kernels.wmmse.layout import FEASIBLE_STEP, MEASURE, Batch, Job, Scratch, Sizes, UnitChannels
from schedules.kernels.wmmse.receive import find_interference, update_receivers
from schedules.kernels.wmmse.transfer import load_channels, load_sets, store_sets
from schedules.kernels.wmmse.transmit import balance_prices, find_beams, meet_limits, weigh_beams


@kernel(fastmath=False, _nrt=False)
def run_program(channels: UnitChannels, job: Job, given: Batch, result: Batch, scratch: Scratch) -> None:
    """Take lane groups until none is left. Threads call this side by side, each with its own scratch."""
    work, program = as_grids(scratch), job.program
    subbands, aps = channels.h.shape[1], len(channels.evm)
    rx, tx = scratch.trial_h.shape[0], scratch.trial_h.shape[1]
    while True:
        group = fetch_and_add(job.next_group)
        if group * WIDTH >= len(job.order):
            break
        streams = load_sets(Sizes(subbands, given.user.shape[1], rx, tx, aps), work, job, given, group)
        size, steps = Sizes(subbands, streams, rx, tx, aps), 0
        for s in range(streams):
            load_channels(channels, size, work, s)
        for index in range(len(program)):
            operation = program[index]
            steps = 0 if operation > 0 else steps + 1
            _extrapolate(size, work, steps > 1)
            balance_prices(size, work.receiver, work.ap_price)
            for f in range(0 if operation == MEASURE else subbands):
                find_beams(channels, size, work, f)
                if operation <= 0:
                    weigh_beams(channels, size, work, f)
            if operation > 0:
                users = job.candidates[(group + index // 2) % len(job.candidates)]
                most = min(operation, given.user.shape[1] - size.streams)
                streams = add_streams(channels, size, work, job, users, most, index == 0)
                size = Sizes(subbands, streams, rx, tx, aps)
                continue
            if operation != MEASURE:
                meet_limits(channels, size, work, operation == FEASIBLE_STEP)
            for f in range(subbands):
                find_interference(channels, size, work, f, operation == MEASURE)
                update_receivers(size, work, f, index == len(program) - 1)
        store_sets(size, work, job, result, group)


@part
def _extrapolate(size: Sizes, work: Scratch, moving: bool) -> None:
    """Carry the receivers on in the direction of their last move. The beams follow, so nulls stay exact."""
    for f in range(size.subbands):
        for s in range(size.streams):
            for r in range(size.rx):
                now = work.receiver[f, s, r]
                if moving:
                    work.receiver[f, s, r] = now + (now - work.last_receiver[f, s, r]) * work.momentum[f, s]
                work.last_receiver[f, s, r] = now
