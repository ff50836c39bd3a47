"""What the kernel reads and writes.

Sizes: B sets, F subbands, K users, R rx, N tx, M APs, S streams, C candidates. Complex arrays that are not
grids are viewed as pairs of floats.
"""

from typing import Any, NamedTuple

import numpy as np

from schedules.kernels.grids import zeros

# The operations of a program. A positive number adds up to so many streams.
STEP = 0  # one WMMSE step, in which APs that send jointly may lend each other power at their prices
FEASIBLE_STEP = -1  # one WMMSE step, with every AP within its own limit
MEASURE = -2  # equation (3) for the beams as they are


class UnitChannels(NamedTuple):
    """The channels, in units where the noise and every AP's power limit are 1."""

    h: Any  # float32 [K, F, 2 R N]
    estimation_error: Any  # float32 [K, M], the variance of an entry of h
    serves: Any  # float32 [K, M], 1 where the AP may carry the user's streams
    coherence: Any  # float32 [M], the mean of exp(j phase error)
    incoherence: Any  # float32 [M], its variance
    evm: Any  # float32 [M]
    ap_edges: Any  # int [M + 1], where each AP's antennas begin
    robust: bool
    diagonal: bool  # whether the cost of transmitting, D, has no blocks
    joint: bool


class Sizes(NamedTuple):
    subbands: int
    streams: int
    rx: int
    tx: int
    aps: int


class Batch(NamedTuple):
    """Sets as the kernel takes and returns them: the arrays of `Sets`, and the beams."""

    user: Any  # int [B, S]
    receiver: Any  # float32 [B, S, 2 F R]
    ap_price: Any  # float32 [B, M]
    rate: Any  # float64 [B, S]
    beam: Any  # float32 [B, S, 2 F N], conjugated precoders; B is 0 if nobody needs them


class Job(NamedTuple):
    """What to do with a batch."""

    program: Any  # int [operations]
    order: Any  # int [B]: the sets, largest first. Each `WIDTH` of them in a row form a lane group.
    price: Any  # float32 [K]
    least_rate: Any  # float64 [K]: a stream whose rate is under this is left out of the result
    candidates: Any  # int [any, C]: each addition chooses from one row of users
    excluded: Any  # int [B, any]: who may not join each set
    next_group: Any  # int [1], shared by the threads


class Scratch(NamedTuple):
    """One thread's working grids. Users' indices are floats, which are exact this small."""

    user: Any  # [S]
    weight: Any  # [S], zero for padding
    receiver: Any  # [F, S, R]
    ap_price: Any  # [M]
    rate: Any  # [S], in nats, summed over subbands
    excluded: Any  # [S]
    h: Any  # [F, S R, N], the channel of each stream's user
    error: Any  # [S, M]
    serves: Any  # [S, M]
    beam: Any  # [F, S, N]
    last_receiver: Any  # [F, S, R]
    momentum: Any  # [F, S]
    effective: Any  # [S, N], G: each stream's channel after its receiver
    divided: Any  # [F, S, N], G D^-1
    divided_adjoint: Any  # [N, S]
    inverse_cost: Any  # [F, N, block], D^-1; row n holds its block's columns, from column 0
    mse: Any  # [S, S], of the dual uplink
    uplink_mse: Any  # [F, S], its diagonal
    received: Any  # [S R, S]
    from_ap: Any  # [S R, S]
    covariance: Any  # [S, R, R]
    interfering: Any  # [S, max(S, N)]
    stream_power: Any  # [S, M]
    ap_power: Any  # [M]
    ap_leverage: Any  # [M]
    column: Any  # [S]
    wide_column: Any  # [max(N, R, S)]
    trial_h: Any  # [R, N], a candidate's channel
    trial_serves: Any  # [M]
    trial_divided: Any  # [R, N]
    trial_overlap: Any  # [R, S]
    trial_gain: Any  # [R, R]
    gain: Any  # [F, C, R, R]
    leak: Any  # [F, C, R, S]
    direction: Any  # [F, C, R], the candidates' receivers
    merit: Any  # [C]


def allocate_scratch(channels: UnitChannels, streams: int, candidates: int) -> Scratch:
    subbands, tx = channels.h.shape[1], int(channels.ap_edges[-1])
    rx = channels.h.shape[2] // (2 * tx)
    aps, block = len(channels.evm), 1 if channels.diagonal else int(np.diff(channels.ap_edges).max())
    real, narrow, wide = np.float32, np.complex64, np.complex128
    return Scratch(
        user=zeros((streams,), real),
        weight=zeros((streams,), real),
        receiver=zeros((subbands, streams, rx), narrow),
        ap_price=zeros((aps,), real),
        rate=zeros((streams,), real),
        excluded=zeros((streams,), real),
        h=zeros((subbands, streams * rx, tx), narrow),
        error=zeros((streams, aps), real),
        serves=zeros((streams, aps), real),
        beam=zeros((subbands, streams, tx), narrow),
        last_receiver=zeros((subbands, streams, rx), narrow),
        momentum=zeros((subbands, streams), real),
        effective=zeros((streams, tx), narrow),
        divided=zeros((subbands, streams, tx), narrow),
        divided_adjoint=zeros((tx, streams), narrow),
        inverse_cost=zeros((subbands, tx, block), wide),
        mse=zeros((streams, streams), narrow),
        uplink_mse=zeros((subbands, streams), real),
        received=zeros((streams * rx, streams), narrow),
        from_ap=zeros((streams * rx, streams), narrow),
        covariance=zeros((streams, rx, rx), wide),
        interfering=zeros((streams, max(streams, tx)), real),
        stream_power=zeros((streams, aps), real),
        ap_power=zeros((aps,), real),
        ap_leverage=zeros((aps,), real),
        column=zeros((streams,), narrow),
        wide_column=zeros((max(tx, rx, streams),), wide),
        trial_h=zeros((rx, tx), narrow),
        trial_serves=zeros((aps,), real),
        trial_divided=zeros((rx, tx), narrow),
        trial_overlap=zeros((rx, streams), narrow),
        trial_gain=zeros((rx, rx), narrow),
        gain=zeros((subbands, candidates, rx, rx), narrow),
        leak=zeros((subbands, candidates, rx, streams), narrow),
        direction=zeros((subbands, candidates, rx), narrow),
        merit=zeros((candidates,), real),
    )
