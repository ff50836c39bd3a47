"""Target shares b, and the two figures that say how well a schedule meets them."""

import numpy as np

from schedules.support.arrays import Real


def fairness_index(user_rates: Real, target_share: Real) -> float:
    """Equation (27), over the users with a share: 1 is exact, and 0 means that someone gets nothing."""
    wanted = target_share > 0
    if not wanted.any() or not (user_rates[wanted] > 0).all():
        return 0.0
    ratio = user_rates[wanted] / user_rates.sum() / target_share[wanted]
    return float(np.exp(-abs(np.log(ratio)).mean()))


def fair_rate(user_rates: Real, target_share: Real) -> float:
    """The objective c of problem (7): the sum rate that is delivered in exactly the target shares."""
    wanted = target_share > 0
    return float((user_rates[wanted] / target_share[wanted]).min()) if wanted.any() else 0.0


def capped_shares(target_share: Real, demands: Real, sum_rate: float) -> Real:
    """The shares of `sum_rate` when no user gets more than its demand, and the others divide the rest.

    Rates are min(b_k c, demand_k), at the level c where they add up to `sum_rate`. If that is more than
    all demands together, the shares follow the demands.
    """
    if np.isinf(demands).all() or sum_rate <= 0:
        return target_share
    if demands.sum() <= sum_rate:
        return np.asarray(demands / demands.sum())
    order = np.flatnonzero(target_share)
    order = order[np.argsort(demands[order] / target_share[order])]
    met = np.concatenate([[0], np.cumsum(demands[order])[:-1]])
    level = ((sum_rate - met) / np.cumsum(target_share[order][::-1])[::-1]).max()
    rates = np.minimum(target_share * level, demands)
    return np.asarray(rates / rates.sum())
