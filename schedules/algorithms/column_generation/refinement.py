"""Column generation on whole slots: find sets at the prices, exchange slots for those, balance the prices."""

from dataclasses import replace

import numpy as np

from schedules.algorithms.column_generation.effort import Effort
from schedules.algorithms.column_generation.objectives import merit, shares_due, shortfall_slope
from schedules.algorithms.column_generation.search import Search, bounded
from schedules.algorithms.column_generation.slot_plan import SlotPlan
from schedules.master.slots import exchanged_slots
from schedules.problem import Problem
from schedules.wmmse.sets import Sets, joined

_STEPS = 3  # Of WMMSE, after each change of prices.
_USUAL_SETTLING_ROUNDS, _MOST_SETTLING_ROUNDS = 15, 30
_PATIENCE = 3e-4  # Each round of settling puts up with this much more shortfall.
_UNEVEN = 0.98  # Of the level. Under it, slots may be too coarse for the shares.
# The parts of a Newton step that prices and powers take. Both act on the same shortfall.
_PRICE_GAIN, _POWER_GAIN = 0.55, 0.7
_LARGEST_PRICE_STEP = 0.3
# A user whose rate does not follow would swing its price, and silence the faint streams beside it.
_DAMPING = 0.2
_REBALANCES = 2


def refine(search: Search, plan: SlotPlan, effort: Effort, rounds: int, *, fill_time: bool) -> SlotPlan:
    """The best plan of `rounds` rounds, or of as many as fill the time limit."""
    problem, pricing, budget, best = search.problem, search.pricing, search.budget, plan
    part = budget.part_leaving(_USUAL_SETTLING_ROUNDS * _settling_round_s(search, plan))
    value = (lambda: merit(problem, best)[1]) if fill_time else None
    for index in budget.search("Slots", rounds, part, search.solver.seconds(2 * effort.round_work), value):
        offers = [pricing.mutate(plan.sets, plan.prices, effort.variants), search.solo]
        if len(plan.unserved):
            offers.append(
                pricing.build(pricing.rng.permutation(plan.unserved)[: len(plan.sets)], plan.prices)
            )
        if plan.fair_rate < _UNEVEN * plan.level:
            offers.append(_superposed(search, plan, effort.variants))
        plan = exchanged(problem, plan, joined(offers))
        for _ in range(_REBALANCES):
            plan = rebalanced(search, plan)
        best = plan if index == 0 or merit(problem, plan) >= merit(problem, best) else best
    return best


def settle(search: Search, plan: SlotPlan) -> SlotPlan:
    """Balance the prices until the shares are all but exact, with every AP within its limit."""
    problem, best, round_s = search.problem, plan, _settling_round_s(search, plan)
    for index in search.budget.rounds("Shares", _MOST_SETTLING_ROUNDS, 1.0, round_s):
        plan = rebalanced(search, plan, _STEPS + 1, feasible=True)
        if index == 0 or merit(problem, plan, settled=True) > merit(problem, best, settled=True):
            best = plan
        if plan.fair_rate > (1 - _PATIENCE * (index + 2)) * plan.level:
            break
    return best


def _settling_round_s(search: Search, plan: SlotPlan) -> float:
    return search.solver.seconds((_STEPS + 2) * search.solver.batch_work(plan.sets.sizes))


def exchanged(problem: Problem, plan: SlotPlan, offers: Sets) -> SlotPlan:
    """Move slots among the sets and to `offers`, to lower the cost of making up the users' shortfalls."""
    sets, counts = joined([plan.sets, offers]), np.append(plan.counts, np.zeros(len(offers), np.int64))
    entries, slope = (
        (sets.members.owner, sets.members.user, sets.members.rate),
        shortfall_slope(problem, plan),
    )
    counts = exchanged_slots(entries, counts, plan.prices, plan.goals - plan.rates, slope, plan.shares <= 0)
    return SlotPlan(sets[counts > 0], counts[counts > 0], plan.prices, plan.shares)


def rebalanced(search: Search, plan: SlotPlan, steps: int = _STEPS, *, feasible: bool = False) -> SlotPlan:
    """One step of the prices towards exact shares, and WMMSE steps at the new prices."""
    problem, slope = search.problem, shortfall_slope(search.problem, plan)
    plan = replace(plan, shares=shares_due(problem, plan))
    step = _PRICE_GAIN * (plan.goals - plan.rates) * (plan.rates > 0) / (slope + _DAMPING * plan.goals)
    prices = bounded(problem, plan.prices * np.exp(np.clip(step, -_LARGEST_PRICE_STEP, _LARGEST_PRICE_STEP)))
    # A faint stream is slow to follow its price, so its power is moved directly.
    amplitude = np.exp(np.clip(_POWER_GAIN * plan.power_step, -1, 6) / 2).astype(np.float32)
    sets = replace(plan.sets, receiver=plan.sets.receiver * amplitude[plan.sets.user][:, :, None, None])
    plan = replace(plan, sets=search.solver.tune(sets, prices, steps, feasible=feasible), prices=prices)
    return replace(plan, shares=shares_due(problem, plan)) if problem.objective == "proportional" else plan


def _superposed(search: Search, plan: SlotPlan, most: int) -> Sets:
    """Sets in use, each with one more stream, at a random power, for a user who is behind.

    Where users gain little from sharing a slot, no price asks for such a set. But it splits a slot.
    """
    solver, rng, may_share = search.solver, search.pricing.rng, search.pricing.may_share
    with_room = np.flatnonzero((plan.sets.sizes < solver.streams) & may_share[plan.sets.user[:, 0]])
    behind = np.flatnonzero((plan.rates < plan.goals) & may_share)
    if not len(with_room) or not len(behind):
        return plan.sets[:0]
    count = min(most, 4 * len(with_room) * len(behind))
    sets, joining = plan.sets[rng.choice(with_room, count)], search.solo[rng.choice(behind, count)]
    receiver = joining.receiver[:, 0]
    set_norm, norm = (np.linalg.norm(part.reshape(count, -1), axis=1) for part in (sets.receiver, receiver))
    amplitude = set_norm / (norm + 1e-20) * 10 ** rng.uniform(-0.5, 0, count)
    sets.user[:, -1], sets.receiver[:, -1] = joining.user[:, 0], receiver * amplitude[:, None, None]
    return solver.tune(sets, plan.prices, 2)
