"""The re-push test: the APs may transmit jointly only if their timing and phase survive a new push."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from calibration.alignment import (
    Offsets,
    agreed_starts,
    best_listeners,
    combine_delays,
    combine_phases,
    compare_links,
    rms_step,
    stray_pushes,
)
from calibration.arrays import Real, wrap
from calibration.estimation import subband_channel
from testbed.link.calibrating.frequency import measure_frequencies
from testbed.link.calibrating.timing import align_starts, measure_starts
from testbed.link.medium import LiveMedium, Medium
from testbed.link.probing import hear_probes, resolved
from testbed.link.record import Calibration
from testbed.link.slips import DELAY_LIMIT_SAMPLES, Push, links_between, misalignment

logger = logging.getLogger(__name__)

PHASE_LIMIT_DEG = 10.0
"""Such a jitter leaves a null under 20 dB deep."""

_AGREEING_BEACONS, _MOST_BEACONS = 3, 9
_PROBE_PUSHES, _MOST_PROBE_PUSHES = 7, 35
_LEAST_STEADY_PUSHES = 5
_PLAINLY_RARE, _RARE = 0.2, 0.35
"""Shares of an AP's pushes. Strays that are rare are pushed again in use, and do not count as jitter."""
_MEND = {
    "shared-clock": "Check the reference clock's cable to each AP, or write sync: free.",
    "triggered": "Check the clock and trigger cables to each AP, or write a lower sync level.",
}
_CONSEQUENCE = "Each user is served by one AP."


def establish_coherence(medium: LiveMedium, calibration: Calibration, snr: Real) -> Calibration:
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


def _in_step(medium: LiveMedium, calibration: Calibration, listeners: Sequence[str]) -> Calibration | str:
    """The calibration for joint transmission, or the measurement that forbids it."""
    aps, length = calibration.heard_aps, calibration.layout.frame_samples
    limit_hz = calibration.sample_rate_hz / length
    if _carrier_spread_hz(calibration) > limit_hz:
        calibration, _ = measure_frequencies(medium, calibration, aps, calibration.user_radios)
    if _carrier_spread_hz(calibration) > limit_hz:
        return _carriers_apart(calibration)
    joint = replace(calibration, joint_transmission=True)
    joint = joint.updated({name: {"frequency_offset_hz": 0.0} for name in aps})

    starts = _usual_starts(medium, joint, listeners)
    if isinstance(starts, str):
        return starts
    joint = align_starts(medium, joint, starts, listeners)
    pushes = _usual_pushes(medium, joint, listeners)
    # Only now does it show that users are nearer to one AP than to another.
    joint = resolved(joint, list(max(pushes, key=len).values()))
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


def _usual_starts(medium: LiveMedium, calibration: Calibration, listeners: Sequence[str]) -> Real | str:
    """The starts [APs] on which several pushes of the beacon agree, or how they moved."""
    aps, layout = calibration.heard_aps, calibration.layout
    period = medium.buffer_frames * layout.frame_samples
    starts = np.empty((0, len(aps)))
    while len(starts) < _MOST_BEACONS:
        starts = np.vstack([starts, measure_starts(medium, calibration, listeners)])
        # Under multipath the beacon's peak may hop between paths. The probes judge such small steps.
        usual, votes = agreed_starts(starts, layout.slack_samples, period)
        if votes.min() >= _AGREEING_BEACONS:
            return usual
    worst = votes.argmin()
    moved = abs(wrap(np.diff(starts[:, worst]), period)).max()
    return (
        f"the frames of {aps[worst]} moved by {moved:.0f} samples against those of {aps[0]} "
        "from one push to the next"
    )


def _usual_pushes(medium: Medium, calibration: Calibration, listeners: Sequence[str]) -> list[Push]:
    """Pushes of the probes without those that strayed, or all of them if strays are common."""
    aps = calibration.heard_aps
    firsts = calibration.first_antennas(aps)
    pushes: list[Push] = []
    for _ in range(_MOST_PROBE_PUSHES // _PROBE_PUSHES):
        for _ in range(_PROBE_PUSHES):
            heard = hear_probes(medium, calibration, "re-push test", aps, listeners)
            pushes.append({name: each.response for name, each in heard})
        reference = min(pushes, key=lambda push: misalignment(calibration.layout, push, firsts))
        links = [links_between(calibration.layout, push, reference, firsts) for push in pushes]
        slipped = stray_pushes([combine_delays(each) for each in links], DELAY_LIMIT_SAMPLES)
        turned = stray_pushes([combine_phases(each) for each in links], np.radians(PHASE_LIMIT_DEG))
        strays = slipped | turned
        usual = [push for push, row in zip(pushes, strays, strict=True) if not row.any()]
        if strays.mean(axis=0).max() <= _PLAINLY_RARE and len(usual) >= _LEAST_STEADY_PUSHES:
            break
    medium.mishaps.pushes += len(pushes)
    medium.mishaps.late_pushes += int(slipped.any(axis=1).sum())
    return usual if strays.mean(axis=0).max() <= _RARE and len(usual) > 1 else pushes


def _steps_between(calibration: Calibration, pushes: Sequence[Push]) -> tuple[list[Offsets], list[Offsets]]:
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
