"""The playing order of the slots, which decides how long a user waits between its turns."""

import numpy as np

from schedules.support.arrays import Flags, Integers

_IDLE = -1
_WEIGHT_OF_OWED_TURNS = 0.3  # Against the time since a user's last turn.


def order_slots(slot_counts: Integers, serves: Flags, slots: int) -> Integers:
    """A slot table that spreads each user's turns evenly. `serves` is [sets, users].

    A user with n turns should have one every slots / n. Each slot goes to the set whose users are the most
    overdue. No set may get ahead of its own even pace, or the popular ones would be used up early and
    leave their users a long wait at the end. Idle slots are paced like a set with one user of its own.
    """
    counts = np.append(slot_counts, slots - slot_counts.sum())
    members = np.zeros((len(counts), serves.shape[1] + 1))
    members[:-1, :-1] = serves
    members[:, -1] = ~members.any(axis=1)
    gap = slots / np.maximum(counts @ members, 1)
    last_turn, played = -gap / 2, np.zeros_like(counts)
    table = np.empty(slots, np.int64)
    for slot in range(slots):
        owed = counts * (slot + 1) / slots - played
        overdue = (slot - last_turn) / gap - 1 + _WEIGHT_OF_OWED_TURNS * (owed @ members)
        table[slot] = chosen = np.where(owed > 0, members @ overdue + owed, -np.inf).round(9).argmax()
        played[chosen] += 1
        last_turn[members[chosen] > 0] = slot
    return np.where(table == len(slot_counts), _IDLE, table)


def longest_waits(slot_table: Integers, serves: Flags) -> Integers:
    """For each user, the most slots in a row without a turn as the table repeats; all of them if none."""
    slots = len(slot_table)
    served = np.vstack([serves, np.zeros(serves.shape[1], bool)])
    waits = np.full(serves.shape[1], slots)
    for user in np.flatnonzero(served[np.unique(slot_table)].any(axis=0)):
        turns = np.flatnonzero(served[slot_table, user])
        waits[user] = np.diff(turns, append=turns[0] + slots).max() - 1
    return waits
