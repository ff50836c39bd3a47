"""Re-tune a schedule's precoders to new channels, with its sets and slots as they are."""

from dataclasses import replace

import numpy as np

from schedules.algorithms.column_generation.best_set import converged
from schedules.algorithms.column_generation.refinement import settle
from schedules.algorithms.column_generation.restart import known_prices, resumed_plan
from schedules.algorithms.column_generation.search import begin_search, solver_for
from schedules.algorithms.column_generation.sum_rate import in_shares_of
from schedules.algorithms.column_generation.trimming import trimmed_allocation
from schedules.problem import Allocation, CommunicationSet, Problem, stack_sets
from schedules.support.arrays import Complex
from schedules.wmmse.threads import usable_cores

_STEPS = 10  # The APs' prices are not stored, and have to be found again.


def retuned(problem: Problem, before: Allocation, old_h: Complex) -> Allocation:
    """The sets of `before`, which was planned for `old_h`, at the best of the problem's objective.

    WMMSE starts from the old receivers, which a turn of the APs' phases leaves as good as they were.
    """
    precoders, stream_user = stack_sets(before.sets)
    counts, one_set = np.asarray(before.slot_counts), len(before.sets) == 1
    for_weights = problem.objective == "sum-rate" and np.isinf(problem.demands).all() and one_set
    prices = problem.weights / problem.weights.max() if for_weights else known_prices(problem, before)
    with solver_for(replace(problem, h=old_h), 1) as old, solver_for(problem, usable_cores()) as solver:
        sets = old.measure(stream_user, precoders / problem.amplitude[:, None], prices)
        if for_weights:
            sets, precoders = converged(solver, sets, prices)
            sent = CommunicationSet(precoders[0] * problem.amplitude[:, None], sets.user[0])
            return replace(before, sets=[sent])
        aim = problem
        if problem.objective == "sum-rate":
            aim = in_shares_of(problem, counts @ sets.user_rates(problem.users) / problem.slots)
        search = begin_search(aim, solver)
        plan = settle(search, resumed_plan(aim, solver.tune(sets, prices, _STEPS), counts, prices))
        allocation = trimmed_allocation(search, plan)[0]
    shares = allocation.target_share if aim is problem else None
    return replace(allocation, details=before.details, target_share=shares)
