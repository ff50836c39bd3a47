"""Pricing's greedy choice of more streams for a set, from a list of candidates.

In the dual uplink a new stream is a rank-one update of B = D + G^H G. That gives in closed form what the
newcomer gains and what each member loses, after every beam has moved to make room. The same update keeps the
candidates' figures current, so a further stream costs far less than the first.
"""

from typing import Any

from schedules.kernels.compiling import part
from schedules.kernels.grids import numbers, rows_from
from schedules.kernels.lane_matrices import multiply
from schedules.kernels.lanes import (
    WIDTH,
    abs2,
    add_product,
    complex_zero,
    conj,
    larger,
    log,
    real,
    real_zero,
    sqrt,
    where_positive,
)
from schedules.kernels.wmmse.layout import Job, Scratch, Sizes, UnitChannels
from schedules.kernels.wmmse.transfer import load_channels, spread
from schedules.kernels.wmmse.transmit import TINY, divide_by_cost, find_effective_channel

POWER_ITERATIONS = 3
# A candidate that the set has no room for still gets this much of its weight as power, to be ranked by.
LEAST_POWER = 0.2


@part
def add_streams(
    channels: UnitChannels, size: Sizes, work: Scratch, job: Job, users: Any, most: int, forced: bool
) -> int:
    """Add up to `most` streams for `users`, after `find_beams`. Returns the streams of the largest set.

    A stream joins if that is a gain. If `forced`, the first joins in any case.
    """
    for f in range(size.subbands):
        for c in range(len(users)):
            _project(channels, size, work, f, users[c], c)
    for added in range(most):
        for f in range(size.subbands):
            for c in range(len(users)):
                _score(size, work, f, job.price[users[c]], c)
        if not _admit_best(size, work, job, users, forced and added == 0):
            break
        load_channels(channels, size, work, size.streams)
        for f in range(size.subbands if added < most - 1 else 0):
            _make_room(channels, size, work, f, users)
        size = Sizes(size.subbands, size.streams + 1, size.rx, size.tx, size.aps)
    return size.streams


@part
def _project(channels: UnitChannels, size: Sizes, work: Scratch, f: int, user: int, c: int) -> None:
    """A candidate's gain H B^-1 H^H, and its leak H B^-1 G^H into the members' beams."""
    h, gain, leak, taken = work.trial_h, work.gain[f, c], work.leak[f, c], work.trial_gain
    spread(channels.h[user, f], h)
    spread(channels.serves[user], work.trial_serves)
    for r in range(size.rx):
        divide_by_cost(channels, size, work.inverse_cost[f], h[r], work.trial_serves, work.trial_divided[r])
    multiply(gain, work.trial_divided, h, size.rx, size.rx, range(size.tx), False)
    multiply(leak, h, work.beam[f], size.rx, size.streams, range(size.tx), False)
    if channels.joint:
        multiply(work.trial_overlap, h, work.divided[f], size.rx, size.streams, range(size.tx), False)
        multiply(taken, work.trial_overlap, leak, size.rx, size.rx, range(size.streams), False)
        for i in range(size.rx):
            for j in range(size.rx):
                gain[i, j] -= taken[i, j]


@part
def _score(size: Sizes, work: Scratch, f: int, price: float, c: int) -> None:
    """Add to `merit[c]` the rise in the Lagrangian on subband `f`, and leave the receiver in `direction`."""
    direction, leak = work.direction[f, c], work.leak[f, c]
    strength = _strongest_direction(work.gain[f, c], work.trial_gain[0], size.rx, direction)
    power = larger(price - 1 / strength, LEAST_POWER * price)
    merit, reach = price * log(1 + power * strength) - power, power / (1 + power * strength)
    for s in range(size.streams):
        overlap = complex_zero()
        for r in range(size.rx):
            overlap = add_product(overlap, leak[r, s], direction[r])
        rise = reach * abs2(overlap) / work.uplink_mse[f, s]
        merit -= work.weight[s] * rise / sqrt(1 + rise)  # close to log(1 + rise), and far cheaper
    for r in range(size.rx):
        direction[r] *= sqrt(power)
    work.merit[c] = merit + work.merit[c] if f else merit


@part
def _admit_best(size: Sizes, work: Scratch, job: Job, users: Any, forced: bool) -> bool:
    """Give one more stream to the candidate of most merit. Returns whether any lane did."""
    new = size.streams
    best = real_zero() - (1e30 if forced else 0.0)
    for c in range(len(users)):
        lead = work.merit[c] - best
        for i in range(job.excluded.shape[1]):
            lead = where_positive(abs2(work.excluded[i] - users[c]), lead, 0.0)
        best = where_positive(lead, work.merit[c], best)
        work.user[new] = where_positive(lead, users[c], work.user[new])
        work.weight[new] = where_positive(lead, job.price[users[c]], work.weight[new])
        for f in range(size.subbands):
            for r in range(size.rx):
                work.receiver[f, new, r] = where_positive(
                    lead, work.direction[f, c, r], work.receiver[f, new, r]
                )
    admitted = False
    for lane in range(WIDTH):
        admitted |= numbers(work.weight)[new * WIDTH + lane] > 0
    return admitted


@part
def _make_room(channels: UnitChannels, size: Sizes, work: Scratch, f: int, users: Any) -> None:
    """Sherman-Morrison for the newest stream g, with z = g B^-1: on beams, MSEs and candidates."""
    new, beam, divided, overlap = size.streams, work.beam[f], work.divided[f], work.trial_overlap
    find_effective_channel(size, work, f, new)
    g, z, cross = rows_from(work.effective, new), work.trial_divided, work.trial_gain
    divide_by_cost(channels, size, work.inverse_cost[f], g[0], work.serves[new], divided[new])
    multiply(overlap, g, beam, 1, new, range(size.tx), False)
    sinr = complex_zero()
    for n in range(size.tx):
        taken = complex_zero()
        for s in range(new):
            taken = add_product(taken, overlap[0, s], conj(divided[s, n]))
        z[0, n] = divided[new, n] - taken
        sinr = add_product(sinr, z[0, n], g[0, n])
    mse = 1 / (1 + larger(real(sinr), 0.0))
    work.uplink_mse[f, new] = mse
    for n in range(size.tx):
        beam[new, n] = z[0, n] * mse
    for s in range(new):
        work.uplink_mse[f, s] += abs2(overlap[0, s]) * mse
        for n in range(size.tx):
            beam[s, n] = add_product(beam[s, n], -beam[new, n], overlap[0, s])
    for c in range(len(users)):
        spread(channels.h[users[c], f], work.trial_h)
        multiply(cross, z, work.trial_h, 1, size.rx, range(size.tx), False)
        for i in range(size.rx):
            leak, moved = work.leak[f, c, i], conj(cross[0, i]) * mse
            for j in range(size.rx):
                work.gain[f, c, i, j] -= moved * cross[0, j]
            for s in range(new):
                leak[s] = add_product(leak[s], -moved, conj(overlap[0, s]))
            leak[new] = moved


@part
def _strongest_direction(gain: Any, image: Any, rx: int, direction: Any) -> Any:
    """The top eigenvalue of `gain`, with its eigenvector in `direction`. `image` is scratch."""
    strength = real_zero() + TINY
    for i in range(rx):
        direction[i] = 0.0
    for i in range(rx):
        lead = real(gain[i, i]) - strength
        strength = larger(real(gain[i, i]), strength)
        for j in range(rx):
            direction[j] = where_positive(lead, 1.0 if i == j else 0.0, direction[j])
    for _ in range(POWER_ITERATIONS if rx > 1 else 0):
        norm = real_zero()
        for i in range(rx):
            total = complex_zero()
            for j in range(rx):
                total = add_product(total, gain[i, j], conj(direction[j]))
            image[i] = total
            norm += abs2(total)
        strength = sqrt(larger(norm, TINY))
        for i in range(rx):
            direction[i] = image[i] / strength
    return strength
