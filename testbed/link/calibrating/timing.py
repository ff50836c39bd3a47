"""Where each AP's frames start: to a sample from the beacon, and to a fraction of one from probes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from calibration.alignment import arrival_delays, chain_starts
from calibration.arrays import Real
from calibration.detection import Detection, find_frame, level_out, matched_filters
from calibration.interference import BLOCK_SAMPLES
from drivers.radio import Samples
from testbed.link.calibrating.levels import beacon_frames
from testbed.link.layout import around_gaps, most_frames
from testbed.link.medium import Medium
from testbed.link.record import Calibration, RadioCalibration
from testbed.link.retaking import Take, best_takes, nothing_heard
from testbed.link.slips import hear_in_step

_WITHIN_PREFIX_SAMPLES = 2
"""A smaller offset is left to the delay, since every distinct shift costs the frame a symbol."""
_FRAMES = 6
"""Enough for a hundredth of a sample from an AP that users hear below the noise."""


def measure_starts(medium: Medium, calibration: Calibration, listeners: Sequence[str]) -> Real:
    """Push the beacon. Returns how many samples after the first AP's frame each heard AP's begins."""
    aps, length = calibration.heard_aps, calibration.layout.frame_samples
    frames = beacon_frames(calibration, aps)
    filters = [matched_filters(frames[name]) for name in aps]

    def measure(radio: RadioCalibration, raw: Samples) -> Take[list[Detection | None] | None]:
        samples = radio.clean(raw)
        levelled = level_out(samples, BLOCK_SAMPLES)
        found = [
            find_frame(levelled, own, calibration.offset(ap, radio.name))
            for ap, own in zip(aps, filters, strict=True)
        ]
        return Take(found, 0.0, is_clean=True) if any(found) else nothing_heard(radio, samples)

    starts, strength = np.zeros((2, len(listeners), len(aps)))
    for name, detections in best_takes(
        medium, calibration, "frame starts", frames, listeners, length, measure
    ):
        for column, found in enumerate(detections or ()):
            if found:
                place = listeners.index(name), column
                starts[place], strength[place] = found.start_samples, found.strength
    return chain_starts(starts, strength, length)


def align_starts(
    medium: Medium, calibration: Calibration, starts: Real, listeners: Sequence[str]
) -> Calibration:
    """Shift and delay the APs so that their frames arrive together, and in phase at the first listener."""
    aps = calibration.heard_aps
    shifts = np.where(abs(starts) > _WITHIN_PREFIX_SAMPLES, -starts, 0).astype(int).tolist()
    calibration = replace(calibration, layout=around_gaps(calibration.layout, shifts)).updated(
        {
            name: {"shift_samples": shift, "delay_samples": -start - shift}
            for name, shift, start in zip(aps, shifts, starts.tolist(), strict=True)
        }
    )
    frames = min(_FRAMES, most_frames(calibration.layout, int(calibration.antenna_counts(aps).sum())))
    firsts = calibration.first_antennas(aps)
    heard = hear_in_step(medium, calibration, "delays", aps, listeners, frames)
    responses = [each.response for each in heard.values()]
    if not responses:
        return calibration
    late = arrival_delays(calibration.layout, responses, firsts).solve()
    phases = np.angle(responses[0].h[:, 0, firsts].sum(axis=0))
    return calibration.updated(
        {
            name: {
                "delay_samples": calibration.radios[name].delay_samples - float(late[index] - late[0]),
                "phase_rad": np.full(
                    calibration.radios[name].antennas, np.angle(np.exp(1j * (phases[0] - phases[index])))
                ),
            }
            for index, name in enumerate(aps)
        }
    )
