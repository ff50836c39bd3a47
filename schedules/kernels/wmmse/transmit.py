"""The APs' half of a WMMSE step: from receivers to beams.

With G the streams' channels after their receivers, and D the cost of transmitting (the APs' prices, and
what the radios' errors leak), the beams are (D + G^H G)^-1 G^H = D^-1 G^H E with E = (I + G D^-1 G^H)^-1.
The second form is as small as the set, and stays accurate at any SNR. E is the MSE matrix of the dual uplink.
"""

from typing import Any

from schedules.kernels.compiling import part
from schedules.kernels.grids import rows_from
from schedules.kernels.lane_matrices import invert, multiply
from schedules.kernels.lanes import (
    abs2,
    add_product,
    complex_zero,
    conj,
    larger,
    narrow,
    real,
    real_zero,
    sqrt,
    wide_complex_zero,
)
from schedules.kernels.wmmse.layout import Scratch, Sizes, UnitChannels

# Keeps twin users' system regular in single precision.
LOADING = 1 + 1e-6
# The price of an AP with power to spare, against the mean price. At 1e-4, rounding errors that grow with the
# spread of the prices keep a hundred of them from converging.
LEAST_PRICE = 1e-2
LEVERAGE_GAIN = 0.8
LEAST_MSE = 1e-13
TINY = 1e-30


@part
def find_beams(channels: UnitChannels, size: Sizes, work: Scratch, f: int) -> None:
    """Unscaled beams of subband `f`. Leaves G, G D^-1, D^-1 and the uplink MSEs in `work` too."""
    beam, divided, effective, mse = work.beam[f], work.divided[f], work.effective, work.mse
    for s in range(size.streams):
        find_effective_channel(size, work, f, s)
    _invert_cost(channels, size, work, work.receiver[f], work.inverse_cost[f])
    for s in range(size.streams):
        gain = divide_by_cost(channels, size, work.inverse_cost[f], effective[s], work.serves[s], divided[s])
        work.uplink_mse[f, s] = larger(1 - real(gain), LEAST_MSE)
    if channels.joint:
        multiply(mse, divided, effective, size.streams, size.streams, range(size.tx), True)
        for s in range(size.streams):
            mse[s, s] = real(mse[s, s]) * LOADING + 1
            for n in range(size.tx):
                work.divided_adjoint[n, s] = conj(divided[s, n])
        invert(mse, work.column, size.streams, real_zero() + 1)
        multiply(beam, mse, work.divided_adjoint, size.streams, size.tx, range(size.streams), False)
        for s in range(size.streams):
            work.uplink_mse[f, s] = larger(real(mse[s, s]), TINY)
        return
    # APs do not combine, so D holds all of G^H G that counts, and G D^-1 is the beams already.
    for s in range(size.streams):
        for n in range(size.tx):
            beam[s, n] = divided[s, n]


@part
def find_effective_channel(size: Sizes, work: Scratch, f: int, s: int) -> None:
    """Row `s` of G."""
    h, receiver = rows_from(work.h[f], s * size.rx), work.receiver[f, s]
    for n in range(size.tx):
        total = complex_zero()
        for r in range(size.rx):
            total = add_product(total, h[r, n], receiver[r])
        work.effective[s, n] = total


@part
def _invert_cost(channels: UnitChannels, size: Sizes, work: Scratch, receiver: Any, inverse: Any) -> None:
    """D^-1, which has one block for each AP. In joint transmission without phase jitter it is diagonal."""
    for m in range(size.aps):
        first, antennas = channels.ap_edges[m], channels.ap_edges[m + 1] - channels.ap_edges[m]
        block = rows_from(inverse, first)
        cost, noisy_streams = work.ap_price[m], size.streams if channels.robust else 0
        for s in range(noisy_streams):
            for r in range(size.rx):
                cost += abs2(receiver[s, r]) * work.error[s, m]
        if channels.diagonal:
            for i in range(antennas):
                gain = real_zero()
                for s in range(noisy_streams):
                    gain += abs2(work.effective[s, first + i])
                block[i, 0] = 1 / (cost + gain * channels.evm[m])
            continue
        leak = channels.incoherence[m] if channels.joint else 1.0
        for i in range(antennas):
            for j in range(i + 1):
                total = wide_complex_zero()
                for s in range(size.streams):
                    total = add_product(total, work.effective[s, first + j], work.effective[s, first + i])
                block[i, j] = total * leak
            block[i, i] += real(total) * channels.evm[m] + cost
        invert(block, work.wide_column, antennas, cost)


@part
def divide_by_cost(channels: UnitChannels, size: Sizes, inverse: Any, row: Any, serves: Any, out: Any) -> Any:
    """out = row D^-1, on the APs that serve the row's user.

    Where D has blocks, returns out row^H in double precision, for it is within 1 / SINR of 1.
    """
    product = wide_complex_zero()
    if channels.diagonal:
        for n in range(size.tx):
            out[n] = row[n] * narrow(real(inverse[n, 0]))
        return product
    for m in range(size.aps):
        first, end = channels.ap_edges[m], channels.ap_edges[m + 1]
        for n in range(first, end):
            total = wide_complex_zero()
            for j in range(first, end):
                total = add_product(total, row[j], inverse[n, j - first])
            out[n] = total * serves[m]
            product = add_product(product, total * serves[m], row[n])
    return product


@part
def balance_prices(size: Sizes, receiver: Any, price: Any) -> None:
    """Scale the APs' prices so that they add up to the receivers' power, as they do at the optimum."""
    wanted = total = real_zero()
    for f in range(size.subbands):
        for s in range(size.streams):
            for r in range(size.rx):
                wanted += abs2(receiver[f, s, r])
    for m in range(size.aps):
        total += price[m]
    for m in range(size.aps):
        share = larger(price[m] / total, LEAST_PRICE / size.aps)
        price[m] = share * larger(wanted / size.subbands, TINY)


@part
def weigh_beams(channels: UnitChannels, size: Sizes, work: Scratch, f: int) -> None:
    """Scale one subband's beams by sqrt(weight / uplink MSE), and add their power to the APs'.

    Textbook WMMSE has the downlink MSE there. The two agree at a fixed point, but the textbook's powers move
    by about 1 / SNR a step.
    """
    beam = work.beam[f]
    for m in range(0 if f else size.aps):
        work.ap_power[m] = work.ap_leverage[m] = 0.0
    for s in range(size.streams):
        scale = sqrt(work.weight[s] / work.uplink_mse[f, s])
        for m in range(size.aps):
            power, leverage = work.ap_power[m], complex_zero()
            for n in range(channels.ap_edges[m], channels.ap_edges[m + 1]):
                leverage = add_product(leverage, beam[s, n], work.effective[s, n])
                beam[s, n] *= scale
                power += abs2(beam[s, n])
            work.ap_power[m] = power
            work.ap_leverage[m] += real(leverage)


@part
def meet_limits(channels: UnitChannels, size: Sizes, work: Scratch, feasible: bool) -> None:
    """Scale the beams to the power limits, and raise the price of each AP that wanted more than its own.

    An AP's power falls as its price^-2 if other antennas can stand in for it, and hardly at all if the nulls
    need it. Its leverage, the mean of its entries on the diagonal of G^H E G D^-1, goes from 0 to 1 between
    those cases, and lengthens its step.
    """
    power, price, beam = work.ap_power, work.ap_price, work.beam
    budget = spent = peak = real_zero()
    for m in range(size.aps):
        budget += price[m]
        spent += price[m] * power[m]
        peak = larger(power[m], peak)
    mean = larger(spent / budget, TINY)
    for m in range(size.aps):
        ratio, antennas = sqrt(larger(power[m] / mean, 1e-2)), channels.ap_edges[m + 1] - channels.ap_edges[m]
        leverage = _clipped(work.ap_leverage[m] / (antennas * size.subbands), 1.0)
        price[m] *= ratio * (1 + LEVERAGE_GAIN * leverage * (_clipped(ratio, 2.0) - 1))
        # One factor for all APs keeps the nulls that they form together.
        divisor = larger(power[m], mean)
        if channels.joint:
            divisor = larger(peak, mean) if feasible else mean
        scale = sqrt(size.subbands / divisor)
        for f in range(size.subbands):
            for s in range(size.streams):
                for n in range(channels.ap_edges[m], channels.ap_edges[m + 1]):
                    beam[f, s, n] *= scale


@part
def _clipped(value: Any, highest: float) -> Any:
    return -larger(-larger(value, 0.0), -highest)
