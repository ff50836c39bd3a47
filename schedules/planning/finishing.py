"""From a checked allocation to a `Schedule`: rates, combiners and playing order, for all users."""

from typing import Any

import numpy as np

from schedules.algorithms import ALGORITHMS
from schedules.channels import Channels
from schedules.ordering import order_slots
from schedules.problem import Allocation, Problem, stack_sets
from schedules.rates import expected_rates, mmse_combiners, set_rates, user_totals
from schedules.schedule import Schedule
from schedules.streams import separate_streams
from schedules.support.arrays import Complex, Integers, Real
from schedules.support.files import plain


def finish(
    channels: Channels,
    problem: Problem,
    users: Integers,
    solo_rates: Real,
    allocation: Allocation,
    provenance: dict[str, Any],
    *,
    on_steps: bool = False,
    slot_table: Integers | None = None,
) -> Schedule:
    """`users` are the indices in `channels` of the problem's users.

    `on_steps` says that the streams were planned for the problem's rate table. `slot_table` is the playing
    order, if that is settled already.
    """

    def for_all_users(values: Real) -> Real:
        spread = np.zeros(channels.users)
        spread[users] = values
        return spread

    precoders, stream_user = stack_sets(allocation.sets)
    # A user's own precoders are sent as they are, and so are streams that were tuned to their steps.
    if provenance.get("algorithm") in ALGORITHMS and not on_steps:
        precoders, stream_user = separate_streams(problem.h, precoders, stream_user)
    mcs = None if problem.rate_table is None else problem.stream_mcs(precoders, stream_user)
    stream_user = np.append(users, -1)[stream_user]
    received, counts = reception(channels, precoders, stream_user), np.asarray(allocation.slot_counts)
    carried = received["rates"]
    if problem.rate_table is not None and mcs is not None:
        carried = user_totals(problem.rate_table.rate_of(mcs), stream_user, channels.users)
    shares = allocation.target_share
    if shares is None:
        shares = problem.capped_shares(float((counts @ carried).sum()) / problem.slots)
    return Schedule(
        slot_table=order_slots(counts, carried > 0, problem.slots) if slot_table is None else slot_table,
        target_share=for_all_users(shares),
        solo_rates=solo_rates,
        stream_mcs=mcs,
        rate_table=problem.rate_table,
        user_prices=None if allocation.user_prices is None else for_all_users(allocation.user_prices),
        provenance=provenance,
        details=plain(allocation.details),
        **received,
    )


def reception(channels: Channels, precoders: Complex, stream_user: Integers) -> dict[str, Any]:
    """The fields of a `Schedule` that say what is sent on the channels, and what users make of it."""
    h, expected = channels.whitened(), None
    if channels.uncertainty:
        uncertainty = channels.uncertainty.whitened(channels.noise_dbm)
        expected = expected_rates(h, precoders, stream_user, channels.ap_of_antenna, uncertainty)
    noise_amplitude = channels.noise_amplitude[:, stream_user].swapaxes(0, 1)
    return {
        "precoders": precoders,
        "stream_user": stream_user,
        "combiners": mmse_combiners(h, precoders, stream_user) / noise_amplitude[..., None],
        "rates": set_rates(h, precoders, stream_user),
        "expected_rates": expected,
        "channels": channels if channels.snapshots is None else channels.snapshot(0),
    }
