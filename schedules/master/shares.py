"""What each user should get of a given sum rate, under target shares, demands and the band of (26)."""

import numpy as np

from schedules.fairness import capped_shares
from schedules.problem import Problem
from schedules.support.arrays import Real

# Leaves the last steps room to stay inside the band.
_BAND_USED = 0.99
_BISECTIONS = 40
DEMAND_PASSES = 8


def share_band(problem: Problem, sum_rate: float) -> tuple[Real, Real, Real]:
    """The lowest, the target and the highest share of each user at this sum rate."""
    shares, epsilon = problem.capped_shares(sum_rate), problem.epsilon or 0.0
    band = epsilon * _BAND_USED if epsilon < 1 else epsilon
    highest = np.clip(problem.demands / sum_rate, shares, shares * (1 + band))
    return shares * max(1 - band, 0), shares, highest


def best_shares(problem: Problem, sum_rate: float, rates: Real, prices: Real, price_slope: Real) -> Real:
    """The shares in the band that raise the sum rate most: users move along their slopes to one price."""
    lowest, shares, highest = share_band(problem, max(sum_rate, 1e-300))
    if not problem.epsilon or not sum_rate:
        return shares
    slope = price_slope / sum_rate + 1e-9 * shares
    offset = rates / sum_rate - slope * np.log(prices)
    corners = np.concatenate([(lowest - offset) / slope, (highest - offset) / slope])
    order = np.argsort(corners, kind="stable")
    rise = np.cumsum(np.concatenate([slope, -slope])[order])[:-1] * np.diff(corners[order])
    log_price = np.interp(1, lowest.sum() + np.append(0, np.cumsum(rise)), corners[order])
    return np.asarray(np.clip(offset + slope * log_price, lowest, highest))


def sum_rate_for_demands(problem: Problem, rates: Real, hoped_for: float) -> float:
    """The sum rate whose shares suit `rates`. If they fall short, the capped users' shares have to rise."""
    sum_rate, reached = hoped_for, float(fair_part(problem, rates, hoped_for).sum())
    for _ in range(DEMAND_PASSES if reached and np.isfinite(problem.demands).any() else 0):
        more = float(fair_part(problem, rates, reached).sum())
        if more <= reached:
            break
        sum_rate, reached = reached, more
    return sum_rate


def fair_part(problem: Problem, rates: Real, sum_rate: float) -> Real:
    """The most of `rates` that keeps the shares due at `sum_rate`, among the users who get anything."""
    served = rates > 0
    if not served.any():
        return rates
    band = np.array(share_band(problem, sum_rate))
    lowest, shares, highest = band[:, served] / band[1, served | (band[0] == 0)].sum()
    offered = np.minimum(rates, problem.demands)[served]
    total = 1 / max((lowest / offered).max(), 1 / offered.sum())
    fair = np.zeros(problem.users)
    if not problem.epsilon:
        fair[served] = shares * total
        return fair
    low, highest = 0.0, highest / min(highest.sum() - 1e-12, 1)  # The served have to make up the whole.
    for _ in range(_BISECTIONS):
        middle = (low + total) / 2
        low, total = (
            (middle, total) if np.minimum(offered, highest * middle).sum() >= middle else (low, middle)
        )
    fair[served] = low * capped_shares(shares, np.minimum(offered, highest * low), low)
    return fair
