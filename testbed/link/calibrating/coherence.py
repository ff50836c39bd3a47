"""The re-push test: the APs may transmit jointly only if their timing and phase survive a new push."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from calibration.alignment import (
    Offsets,
    best_listeners,
    combine_delays,
    combine_phases,
    compare_links,
    rms_step,
)
from calibration.arrays import Real, wrap
from calibration.estimation import Response, subband_channel
from testbed.link.calibrating.timing import align_starts, measure_starts
from testbed.link.medium import Medium
from testbed.link.probing import hear_probes, resolved
from testbed.link.record import Calibration

logger = logging.getLogger(__name__)

PHASE_LIMIT_DEG = 10.0
DELAY_LIMIT_SAMPLES = 0.1
"""Either jitter alone leaves a null under 20 dB deep."""

_BEACON_PUSHES = 3
_PROBE_PUSHES = 7
_MEND = {
    "shared-clock": "Check the reference clock's cable to each AP, or write sync: free.",
    "triggered": "Check the clock and trigger cables to each AP, or write a lower sync level.",
}
_CONSEQUENCE = "Each user is served by one AP."


def establish_coherence(medium: Medium, calibration: Calibration, snr: Real) -> Calibration:
    """Put the APs in step if they can be, and otherwise say why not. `snr` is [user radios, heard APs]."""
    if len(calibration.heard_aps) < 2:
        return replace(calibration, joint_transmission=True)
    if calibration.sync == "free":
        note = (
            f"sync is free: {_carriers_apart(calibration)}, and each push starts at a time of its own, so "
            f"they cannot transmit jointly. {_CONSEQUENCE}"
        )
        return replace(calibration, joint_transmission_note=note)
    if calibration.sync == "shared-clock" and not calibration.simulated:
        logger.info("sync: shared-clock is experimental. It is used only if the re-push test passes.")
    listeners = [calibration.user_radios[row] for row in best_listeners(snr)]
    outcome = _in_step(medium, calibration, listeners)
    if isinstance(outcome, Calibration):
        return outcome
    note = f"The bench says sync: {calibration.sync}, but {outcome}. {_CONSEQUENCE} {_MEND[calibration.sync]}"
    return replace(calibration, joint_transmission_note=note)


def _in_step(medium: Medium, calibration: Calibration, listeners: Sequence[str]) -> Calibration | str:
    """The calibration for joint transmission, or the measurement that forbids it."""
    aps, length = calibration.heard_aps, calibration.layout.frame_samples
    if _carrier_spread_hz(calibration) > calibration.sample_rate_hz / length:
        return _carriers_apart(calibration)
    joint = replace(calibration, joint_transmission=True)
    joint = joint.updated({name: {"frequency_offset_hz": 0.0} for name in aps})

    starts = np.array([measure_starts(medium, joint, listeners) for _ in range(_BEACON_PUSHES)])
    moved = abs(wrap(starts - starts[0], length)).max(axis=0)
    # Under multipath the beacon's peak may hop between paths. The probes judge such small steps.
    if moved.max() > calibration.layout.slack_samples:
        return (
            f"the frames of {aps[moved.argmax()]} moved by {moved.max():.0f} samples against those of "
            f"{aps[0]} from one push to the next"
        )
    joint = align_starts(medium, joint, starts[0], listeners)

    pushes = [
        {name: each.response for name, each in hear_probes(medium, joint, "re-push test", aps, listeners)}
        for _ in range(_PROBE_PUSHES)
    ]
    # Only now does it show that users are nearer to one AP than to another.
    joint = resolved(joint, list(pushes[0].values()))
    phases, delays = _steps_between(joint, pushes)
    if not phases:
        return "no user could make out the APs' probes when they were sent together"
    for steps, limit, scale, what, unit in (
        (phases, PHASE_LIMIT_DEG, np.degrees(1), "phase", "degrees"),
        (delays, DELAY_LIMIT_SAMPLES, 1.0, "timing", "samples"),
    ):
        beyond_doubt = rms_step(steps, doubt=3) * scale
        if beyond_doubt[worst := beyond_doubt.argmax()] > limit:
            return (
                f"the {what} of {aps[worst]} moved by {rms_step(steps)[worst] * scale:.3g} {unit} rms "
                f"from one push to the next, over the limit of {limit:g}"
            )
    return joint.updated(
        {
            name: {"phase_jitter_rad": phase, "delay_jitter_samples": delay}
            for name, phase, delay in zip(
                aps, rms_step(phases).tolist(), rms_step(delays).tolist(), strict=True
            )
        }
    )


def _steps_between(
    calibration: Calibration, pushes: Sequence[Mapping[str, Response]]
) -> tuple[list[Offsets], list[Offsets]]:
    """How the APs' phases and delays moved from each push of the probes to the next."""
    aps, layout = calibration.heard_aps, calibration.layout
    firsts = calibration.first_antennas(aps)
    phases, delays = [], []
    for before, now in pairwise(pushes):
        links = [
            compare_links(layout, now[name], *subband_channel(layout, before[name], firsts), firsts)
            for name in now
            if name in before
        ]
        if links:
            phases.append(combine_phases(links))
            delays.append(combine_delays(links))
    return phases, delays


def _carrier_spread_hz(calibration: Calibration) -> float:
    return float(np.ptp([calibration.radios[name].frequency_offset_hz for name in calibration.heard_aps]))


def _carriers_apart(calibration: Calibration) -> str:
    spread_hz = _carrier_spread_hz(calibration)
    ppm = 1e6 * spread_hz / calibration.center_frequency_hz
    return f"the APs' carriers are {spread_hz:.0f} Hz ({ppm:.2f} ppm) apart"
