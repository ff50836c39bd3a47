"""One slot's subproblem (8): steps of Table II, with the multipliers of (10) and (12) updated in between.

User k's multiplier is lambda_k = exp(offset_k - slope_k R_k): it falls as the user's rate in this slot
rises, which is the subgradient step of (10) in its multiplicative form. The steps then climb

    utility = -sum_k exp(offset_k - slope_k R_k) / slope_k,

a smoothed minimum over the constraints of (8), and the best point that they pass is kept.
"""

import math

from schedules.kernels.compiling import kernel, part
from schedules.kernels.matrices import power_of
from schedules.kernels.switching.step import (
    Workspace,
    decompose,
    factor_prices,
    precode,
    receive,
    total_price,
)
from schedules.support.arrays import Complex, Real

_STEPS_BETWEEN_ADMISSIONS = 4
_LEAST_PRICE_SHARE = 1e-5  # an AP with power to spare has mu = 0, which would make Pi singular


@part
def _scale_to_limits(work: Workspace, v: Complex) -> bool:
    """Mark who has power, and scale all precoders alike so that the busiest AP is at its limit."""
    users, subbands, rx, tx = v.shape
    for ap in range(len(work.ap_power)):
        work.ap_power[ap] = 0.0
    peak = 0.0
    for user in range(users):
        work.active[user] = False
        for band in range(subbands if work.members[user] else 0):
            for stream in range(rx):
                for n in range(tx):
                    power = power_of(v[user, band, stream, n]) / subbands
                    if power > 0:
                        work.active[user] = True
                        work.ap_power[work.ap_of_antenna[n]] += power
    for ap in range(len(work.ap_power)):
        peak = max(peak, work.ap_power[ap])
    if not 0 < peak < math.inf:
        return False
    scale = 1 / math.sqrt(peak)
    for user in range(users):
        for band in range(subbands if work.active[user] else 0):
            for stream in range(rx):
                for n in range(tx):
                    v[user, band, stream, n] *= scale
    return True


@part
def _copy_user(source: Complex, target: Complex, user: int, scale: float) -> None:
    _, subbands, rx, tx = source.shape
    for band in range(subbands):
        for stream in range(rx):
            for n in range(tx):
                target[user, band, stream, n] = source[user, band, stream, n] * scale


@part
def _update_precoders(work: Workspace, v: Complex, mu: Real) -> bool:
    """Line 6 of Table II. Returns whether a silent user was switched on.

    Of the silent users whom (19) would switch on, only the most valuable is: each was priced as if the
    others stayed silent, and all at once they swamp the slot.
    """
    users, subbands, _, _ = v.shape
    total, mu_sum = total_price(work), 0.0
    for ap in range(len(mu)):
        mu_sum += mu[ap]
    for ap in range(len(mu)):
        mu[ap] = max(mu[ap] / mu_sum, _LEAST_PRICE_SHARE) * max(total, 1e-100)
    for user in range(users):
        work.surplus[user] = 0.0
    for band in range(subbands):
        factor_prices(work, band, mu)
        for user in range(users):
            if work.members[user]:
                decompose(work, user, band)
                work.surplus[user] += precode(work, v, user, band)
    newcomer, most = -1, 0.0
    for user in range(users):
        if not work.active[user] and work.surplus[user] > most:
            newcomer, most = user, work.surplus[user]
    for user in range(users):
        if work.members[user] and not work.active[user] and user != newcomer:
            _copy_user(v, v, user, 0.0)
            work.members[user] = False
    return newcomer >= 0


@kernel(_nrt=False, no_cfunc_wrapper=True)  # it allocates nothing, so its views need no reference counts
def solve_slot(
    work: Workspace, v: Complex, mu: Real, offset: Real, slope: Real, steps: int, tolerance: float
) -> float:
    """Improve precoders `v` and power prices `mu` in place. Returns the utility, which never falls.

    The result is left in `work.best` and `work.best_rates`.
    """
    users, subbands, rx, _ = v.shape
    best = previous = -math.inf
    admitting = True
    for user in range(users):
        work.members[user] = True
    for step in range(steps + 1):
        if not _scale_to_limits(work, v):
            break
        for ap in range(len(mu) if step else 0):
            mu[ap] *= math.sqrt(work.ap_power[ap]) + 1e-30
        utility = weighted_rate = 0.0
        for user in range(users):
            work.members[user] = admitting or work.active[user]
            rate = 0.0
            for band in range(subbands if work.members[user] else 0):
                rate += receive(work, v, user, band) / (subbands * math.log(2))
            work.rates[user] = rate
            wanted = math.exp(offset[user] - slope[user] * rate) + 1e-100
            utility -= wanted / slope[user]
            weighted_rate += wanted * rate
            # A rate moves by up to rx bits for each doubling of its weight; a longer step would overshoot.
            stride = 1 / (1 + slope[user] * rx / math.log(2))
            work.weights[user] = work.weights[user] ** (1 - stride) * wanted**stride if step else wanted
        if utility > best:
            best = utility
            for user in range(users):
                if step == 0 or work.active[user] or work.best_rates[user] > 0:
                    _copy_user(v, work.best, user, 1.0)
                work.best_rates[user] = work.rates[user]
        settled = abs(utility - previous) <= tolerance * weighted_rate
        previous = utility
        if step == steps:
            break
        admitted = _update_precoders(work, v, mu)
        if settled and admitting and not admitted:
            break
        admitting = admitted or settled or step % _STEPS_BETWEEN_ADMISSIONS == 0
    return best
