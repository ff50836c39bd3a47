"""What a search starts from: groups of users for when antennas abound, and greedy sets for when users do."""

from dataclasses import dataclass

import numpy as np

from schedules.algorithms.column_generation.effort import Effort, effort_for, usual_work
from schedules.algorithms.column_generation.search import Search, bounded
from schedules.kernels.lanes import WIDTH
from schedules.support.arrays import Real
from schedules.wmmse.sets import Sets, joined, user_totals

_FEWEST_BATCHES, _SETS_IN_A_BATCH = 3, 32
_PART_OF_THE_WORK = 0.25
_STEPS_A_GROUP, _STEPS_A_GREEDY_SET = 80, 16  # Those of a group include the ones that balance it later.
_MOST_GROUPS = 16  # Unless it takes more to hold all users.


@dataclass(frozen=True, eq=False)
class FirstSets:
    """`prices` are those at which the `greedy` sets came closest to the shares. `effort` suits their size."""

    groups: Sets
    greedy: Sets
    prices: Real
    effort: Effort


def first_sets(search: Search) -> FirstSets:
    problem, pricing, solver, budget = search.problem, search.pricing, search.solver, search.budget
    worth = np.ones(problem.users) if problem.objective == "fair" else problem.weights
    prices = bounded(problem, worth / (1 if problem.objective == "sum-rate" else problem.solo_rates))
    full_work = solver.batch_work(np.array([solver.streams]))
    most = min(int(usual_work(solver) / (_STEPS_A_GROUP * full_work)), _MOST_GROUPS, problem.slots)
    in_time = budget.left_s() > solver.seconds(_STEPS_A_GREEDY_SET * full_work)
    groups = pricing.groups(prices, most) if in_time else search.solo[:0]
    streams = float(groups.sizes.mean()) if len(groups) else solver.streams

    set_work = _STEPS_A_GREEDY_SET * solver.step_work(streams)
    wanted = max(problem.users, _FEWEST_BATCHES * min(problem.users, _SETS_IN_A_BATCH))
    affordable = int(_PART_OF_THE_WORK * usual_work(solver) / set_work / WIDTH + 0.5) * WIDTH
    size = min(
        problem.users, _SETS_IN_A_BATCH, 2 * WIDTH * max(affordable // (2 * WIDTH * _FEWEST_BATCHES), 1)
    )
    batches = -(-min(wanted, affordable) // size)
    seeds, greedy = np.resize(pricing.rng.permutation(problem.users), (batches, size)), [groups[:0]]
    for index in budget.rounds("First sets", batches, 0.5, solver.seconds(size * set_work)):
        greedy.append(built := pricing.build(seeds[index], prices))
        rates = user_totals(built.user, built.stream_rate, np.ones(len(built)), problem.users)
        if rates.any() and problem.objective != "sum-rate":
            due = problem.target_share if problem.objective == "fair" else problem.weights / prices
            share_ratio = np.clip(rates / rates.sum() / (due / due.sum()), 0.25, 4)
            prices = bounded(problem, prices * share_ratio ** (-0.3 / np.sqrt(max(problem.users / size, 1))))
    return FirstSets(groups, joined(greedy), prices, effort_for(solver, streams))
