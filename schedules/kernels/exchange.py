"""The integer step's inner loop: move single slots from one set to another while that lowers a cost."""

from typing import Any, NamedTuple

from schedules.kernels.compiling import kernel, part

# An exchange has to keep this part of what the taker gains, or rounding errors could make it cycle.
LEAST_GAIN = 1e-6


class Assignment(NamedTuple):
    """Sets with their slots. Set n has the entries starts[n] to starts[n + 1] of `user` and `cost_ratio`."""

    starts: Any  # int [sets + 1]
    user: Any  # int [entries]
    cost_ratio: Any  # [entries]: a slot for the set divides the user's cost by this
    counts: Any  # int [sets], of slots
    cost: Any  # [users]
    user_slots: Any  # int [users], the slots that serve each
    in_use: Any  # int [sets], scratch for the sets that have slots


@kernel(_nrt=False)
def exchange_slots(assignment: Assignment, order: Any) -> int:
    """Let each set of `order` take slots, to serve more users first and to lower sum(cost) second.

    Keeps the assignment up to date, and returns the number of exchanges.
    """
    counts, in_use = assignment.counts, assignment.in_use
    used = exchanges = 0
    for n in range(len(counts)):
        if counts[n]:
            in_use[used] = n
            used += 1
    for taker in order:
        while True:
            place = _add_slot_and_find_giver(assignment, taker, used)
            giver = taker if place < 0 else in_use[place]
            for i in range(assignment.starts[giver], assignment.starts[giver + 1]):
                assignment.cost[assignment.user[i]] *= assignment.cost_ratio[i]
                assignment.user_slots[assignment.user[i]] -= 1
            if giver == taker:
                break
            exchanges += 1
            counts[giver] -= 1
            if not counts[giver]:
                used -= 1
                in_use[place] = in_use[used]
            if not counts[taker]:
                in_use[used] = taker
                used += 1
            counts[taker] += 1
    return exchanges


@part
def _add_slot_and_find_giver(assignment: Assignment, taker: int, used: int) -> int:
    """The place in `in_use` of the set that would miss a slot least; -1 if that is the taker."""
    starts, user, ratio = assignment.starts, assignment.user, assignment.cost_ratio
    cost, user_slots = assignment.cost, assignment.user_slots
    gain, admitted = 0.0, 0
    for i in range(starts[taker], starts[taker + 1]):
        gain += cost[user[i]] * (1 - 1 / ratio[i])
        admitted += user_slots[user[i]] == 0
        cost[user[i]] /= ratio[i]
        user_slots[user[i]] += 1
    place, least_loss, fewest_evicted = -1, gain * (1 - LEAST_GAIN), admitted
    for position in range(used):
        giver, loss, evicted = assignment.in_use[position], 0.0, 0
        for i in range(starts[giver], starts[giver + 1]):
            loss += cost[user[i]] * (ratio[i] - 1)
            evicted += user_slots[user[i]] == 1
        if evicted < fewest_evicted or (evicted == fewest_evicted and loss < least_loss):
            place, least_loss, fewest_evicted = position, loss, evicted
    return place
