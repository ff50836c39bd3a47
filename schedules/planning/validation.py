"""No algorithm is trusted, built in or not: its answer is checked before it becomes a schedule."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from schedules.errors import InputError
from schedules.problem import Allocation, CommunicationSet, Problem, stack_sets
from schedules.rates import ap_powers
from schedules.support.arrays import Complex, Integers
from schedules.support.checks import check_range, check_shape, numeric_array
from schedules.support.limits import MAX_ENTRIES

_ROUNDING = 1e-5  # Excess power up to this is single-precision rounding, and is scaled away.


def validated(allocation: object, problem: Problem, algorithm: str) -> Allocation:
    """The allocation's sets in use, with every shape, power limit and constraint checked."""
    try:
        if not isinstance(allocation, Allocation):
            raise InputError(f"it is a {type(allocation).__name__}. Return a schedules.Allocation.")
        if not isinstance(allocation.sets, Sequence):
            raise InputError(
                f"sets is a {type(allocation.sets).__name__}. Give a list of communication sets."
            )
        if not isinstance(allocation.details, dict):
            raise InputError(f"details is a {type(allocation.details).__name__}. Give a dict.")
        counts = _slot_counts(allocation, problem)
        used = np.flatnonzero(counts)
        precoders, stream_user = stack_sets(
            [_shaped(allocation.sets[n], f"sets[{n}]", problem) for n in used.tolist()]
        )
        check_range(stream_user, "stream_user", -1, problem.users - 1, "Give indices of the problem's users.")
        _limit_power(precoders, problem, used)
        _check_constraints(precoders, stream_user, problem, used)
        for key in ("user_prices", "target_share"):
            if getattr(allocation, key) is not None:
                check_shape(numeric_array(getattr(allocation, key), key, "real"), key, users=problem.users)
    except InputError as error:
        raise InputError(f"the answer of {algorithm} is not a valid schedule: {error}") from error
    sets = [CommunicationSet(*pair) for pair in zip(precoders, stream_user, strict=True)]
    # Only demands can move the shares by which a schedule is judged.
    shares = None if np.isinf(problem.demands).all() else allocation.target_share
    return replace(allocation, sets=sets, slot_counts=counts[used], target_share=shares)


def _slot_counts(allocation: Allocation, problem: Problem) -> Integers:
    counts = numeric_array(allocation.slot_counts, "slot_counts", "integer")
    check_shape(counts, "slot_counts", sets=len(allocation.sets))
    check_range(counts, "slot_counts", 0, np.inf)
    if not 0 < counts.sum() <= problem.slots:
        raise InputError(f"slot_counts sums to {counts.sum()}. Use from 1 to {problem.slots} slots.")
    if np.count_nonzero(counts) * problem.users > MAX_ENTRIES:
        raise InputError(f"its sets times the users come to over {MAX_ENTRIES:,}. Use fewer slots or users.")
    return counts


def _shaped(one: object, label: str, problem: Problem) -> CommunicationSet:
    if not isinstance(one, CommunicationSet):
        raise InputError(f"{label} is a {type(one).__name__}. Give a schedules.CommunicationSet.")
    precoders = numeric_array(one.precoders, f"{label}.precoders", "complex")
    users = numeric_array(one.stream_user, f"{label}.stream_user", "integer")
    check_shape(users, f"{label}.stream_user", streams=None)
    check_shape(precoders, f"{label}.precoders", subbands=problem.subbands, tx=problem.tx, streams=len(users))
    return CommunicationSet(precoders * (users >= 0), users)


def _limit_power(precoders: Complex, problem: Problem, labels: Integers) -> None:
    load = ap_powers(precoders, problem.ap_of_antenna) / problem.ap_power_mw
    if load.max() > 1 + _ROUNDING:
        worst, ap = np.unravel_index(load.argmax(), load.shape)
        raise InputError(
            f"in sets[{labels[worst]}], AP {ap} sends {load.max():.6g} times its power limit of "
            f"{problem.ap_power_mw[ap]:.6g} mW. Scale the precoders down."
        )
    precoders /= np.sqrt(np.maximum(load.max(axis=1), 1))[:, None, None, None]


def _check_constraints(precoders: Complex, stream_user: Integers, problem: Problem, labels: Integers) -> None:
    if problem.joint_transmission and not problem.solo_users.any():
        return
    for label, precoder, users in zip(labels, precoders, stream_user, strict=True):
        sent = precoder.any(axis=0)
        members = np.unique(users[sent.any(axis=0)])
        for user in members:
            name = problem.user_names[user]
            if problem.solo_users[user] and len(members) > 1:
                raise InputError(f"sets[{label}] has {name}, a solo user, beside others. Serve it alone.")
            senders = problem.ap_of_antenna[sent[:, users == user].any(axis=1)]
            if not problem.joint_transmission and senders.min() != senders.max():
                raise InputError(
                    f"sets[{label}] serves {name} from several APs, but joint_transmission is off. Use one."
                )
