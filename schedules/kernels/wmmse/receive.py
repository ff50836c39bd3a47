"""The users' half of a WMMSE step: from beams to rates and receivers."""

from typing import Any

from schedules.kernels.compiling import part
from schedules.kernels.grids import rows_from
from schedules.kernels.lane_matrices import add_covariance, invert, multiply
from schedules.kernels.lanes import (
    abs2,
    add_product,
    complex_zero,
    conj,
    larger,
    log,
    narrow,
    real,
    real_zero,
    sqrt,
    where_positive,
    wide_complex_zero,
)
from schedules.kernels.wmmse.layout import Scratch, Sizes, UnitChannels

# A stream this faint is set to zero, before it decays into denormal numbers, which are slow.
SILENT_SINR = 1e-14
# Momentum halves the steps. On a weak stream it would set the APs' prices swinging, so it goes with 1 - MSE.
MOMENTUM = 0.75


@part
def find_interference(channels: UnitChannels, size: Sizes, work: Scratch, f: int, cancel: bool) -> None:
    """What each stream's user receives on subband `f`, and the covariance (2) of all but that stream.

    With `cancel`, a user removes its earlier streams, so that its streams' rates add up to equation (3).
    """
    user, beam = work.user, work.beam[f]
    for s in range(size.streams):
        for i in range(size.rx):
            for j in range(i + 1):
                work.covariance[s, i, j] = 1.0 if i == j else 0.0
    if channels.robust:
        _add_distortion(channels, size, work, f, beam)
        _receive_with_errors(channels, size, work, f, user, beam)
    else:
        multiply(work.received, work.h[f], beam, size.streams * size.rx, size.streams, range(size.tx), False)
    for s in range(size.streams):
        interfering = work.interfering[s]
        for j in range(size.streams):
            interfering[j] = where_positive(abs2(user[j] - user[s]), 1.0, 0.0 if cancel and j < s else 1.0)
        interfering[s] = 0.0
        add_covariance(
            work.covariance[s], rows_from(work.received, s * size.rx), interfering, size.rx, size.streams
        )


@part
def _add_distortion(channels: UnitChannels, size: Sizes, work: Scratch, f: int, beam: Any) -> None:
    """Each antenna's error vector, as in `schedules.rates.expected_rates`."""
    distortion = work.interfering[0]
    for m in range(size.aps):
        for s in range(size.streams):
            work.stream_power[s, m] = 0.0
        for n in range(channels.ap_edges[m], channels.ap_edges[m + 1]):
            antenna_power = real_zero()
            for s in range(size.streams):
                work.stream_power[s, m] += abs2(beam[s, n])
                antenna_power += abs2(beam[s, n])
            distortion[n] = antenna_power * channels.evm[m]
    for s in range(size.streams):
        add_covariance(work.covariance[s], rows_from(work.h[f], s * size.rx), distortion, size.rx, size.tx)


@part
def _receive_with_errors(
    channels: UnitChannels, size: Sizes, work: Scratch, f: int, user: Any, beam: Any
) -> None:
    """What arrives, AP by AP. Of other users' streams, jitter and estimation error turn a part into noise."""
    for m in range(size.aps):
        antennas = range(channels.ap_edges[m], channels.ap_edges[m + 1])
        multiply(work.from_ap, work.h[f], beam, size.streams * size.rx, size.streams, antennas, False)
        for s in range(size.streams):
            leaking, interfering = real_zero(), work.interfering[s]
            for j in range(size.streams):
                other = abs2(user[j] - user[s])
                leaking += work.stream_power[j, m] * (where_positive(other, 1.0, 0.0) + channels.evm[m])
                interfering[j] = where_positive(other, channels.incoherence[m], 0.0)
                coherent = where_positive(other, channels.coherence[m], 1.0)
                for row in range(s * size.rx, (s + 1) * size.rx):
                    so_far = work.received[row, j] if m else complex_zero()
                    work.received[row, j] = so_far + work.from_ap[row, j] * coherent
            for r in range(size.rx):
                work.covariance[s, r, r] += leaking * work.error[s, m]
            if channels.incoherence[m] > 0:
                add_covariance(
                    work.covariance[s],
                    rows_from(work.from_ap, s * size.rx),
                    interfering,
                    size.rx,
                    size.streams,
                )


@part
def update_receivers(size: Sizes, work: Scratch, f: int, rated: bool) -> None:
    """MMSE receivers for subband `f`, each times sqrt(weight / MSE). If `rated`, add up the rates."""
    whitened, weight, receiver, rate = work.wide_column, work.weight, work.receiver[f], work.rate
    for s in range(size.streams):
        inverse, received = work.covariance[s], rows_from(work.received, s * size.rx)
        invert(inverse, work.wide_column, size.rx, real_zero() + 1)
        total = wide_complex_zero()
        for i in range(size.rx):
            entry = wide_complex_zero()
            for j in range(size.rx):
                entry = add_product(entry, inverse[i, j], conj(received[j, s]))
            whitened[i] = entry
            total = add_product(total, entry, received[i, s])
        sinr = larger(real(total), 0.0)
        scale = where_positive(sinr - SILENT_SINR, sqrt(weight[s] / (1 + sinr)), 0.0)
        for i in range(size.rx):
            receiver[s, i] = whitened[i] * scale
        work.momentum[f, s] = MOMENTUM * sinr / (1 + sinr)
        if rated:
            rate[s] += narrow(log(1 + sinr))
