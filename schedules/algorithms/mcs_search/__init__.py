"""The default scheduler on a rate table. docs/model.md explains it.

`search` starts from the sets of the plan for Shannon rates, `relaxation` finds better ones by the duals of
the master problem, `balancing` carries on with whole slots, and `trimming` makes the shares exact.
"""

from schedules.algorithms.mcs_search.balancing import balanced
from schedules.algorithms.mcs_search.relaxation import relax
from schedules.algorithms.mcs_search.search import begin_search
from schedules.algorithms.mcs_search.trimming import trimmed
from schedules.master import whole_slots
from schedules.problem import Allocation, Problem, honours
from schedules.support.checks import whole_number
from schedules.wmmse.threads import one_blas_thread


@honours("joint_transmission", "solo_users", "demands", "objective", "rate_table")
def schedule(
    problem: Problem, *, rounds: int | None = None, subband_group: int = 1, threads: int | None = None
) -> Allocation:
    """Sets, steps and slots with as high an objective on the problem's rate table as the search finds.

    Args:
        rounds: of the search. By default they follow the problem's size, or fill the time limit.
        subband_group: as in `column_generation`, for the first sets.
        threads: likewise.
    """
    rounds = None if rounds is None else whole_number(rounds, "rounds", 0)
    with one_blas_thread():
        search, pool = begin_search(problem, rounds, subband_group=subband_group, threads=threads)
        pool, sharing, prices = relax(search, pool)
        counts = whole_slots(problem, pool.rates, sharing)
        if problem.objective == "fair":
            pool, counts = balanced(search, pool, counts, sharing, prices)
        sets, counts, shares = trimmed(search, pool, counts, sharing.sum_rate)
    details = {"relaxed_sum_rate": sharing.sum_rate, "rounds": search.budget.search_rounds}
    return Allocation(search.downlink.exported(sets), counts, details, prices, shares)
