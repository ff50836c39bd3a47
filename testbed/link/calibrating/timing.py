"""Where each AP's frames start: to a sample from the beacon, and to a fraction of one from probes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from calibration.alignment import arrival_delays, chain_starts
from calibration.arrays import Real
from calibration.buffers import find_first_frame, padded
from calibration.detection import Detection
from drivers.radio import Samples
from testbed.link.calibrating.levels import beacon_frames
from testbed.link.layout import around_gaps, most_frames
from testbed.link.medium import LiveMedium, Medium
from testbed.link.record import Calibration, RadioCalibration
from testbed.link.retaking import Take, best_takes, nothing_heard
from testbed.link.slips import hear_in_step

_WITHIN_PREFIX_SAMPLES = 2
"""A smaller offset is left to the delay, since every distinct shift costs the frame a symbol."""
_FRAMES = 6
"""Enough for a hundredth of a sample from an AP that users hear below the noise."""


def measure_starts(medium: LiveMedium, calibration: Calibration, listeners: Sequence[str]) -> Real:
    """Push the beacon. Returns how many samples after the first AP's buffer each heard AP's begins."""
    aps, length, frames = calibration.heard_aps, calibration.layout.frame_samples, medium.buffer_frames
    beacons = beacon_frames(calibration, aps)

    def measure(radio: RadioCalibration, raw: Samples) -> Take[list[Detection | None] | None]:
        samples = radio.clean(raw)
        found = [
            find_first_frame(samples, beacons[ap], frames, calibration.offset(ap, radio.name)) for ap in aps
        ]
        if not any(found):
            return nothing_heard(radio, samples)
        # In a long buffer the beacons come one after another, so a burst may drown some of them.
        return Take(found, found.count(None), is_clean=all(found) or not radio.burst_duty)

    medium.transmit({name: padded(beacons[name], frames * length) for name in aps}, frames)
    starts, strength = np.zeros((2, len(listeners), len(aps)))
    takes = best_takes(medium, calibration, "frame starts", None, listeners, (frames + 1) * length, measure)
    for name, detections in takes:
        for column, found in enumerate(detections or ()):
            if found:
                place = listeners.index(name), column
                drift = round(found.start_samples * found.frequency / calibration.carrier)
                starts[place], strength[place] = found.start_samples + drift, found.strength
    return chain_starts(starts, strength, frames * length)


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
