"""One period on a simulated bench, with the APs' timing and phase checked against the simulator's truth."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

import schedules
from calibration.arrays import wrap
from calibration.frames import Correction
from drivers.sim.truth import Truth
from testbed.link.record import Calibration
from testbed.link.session import LinkSession

_CORRECTIONS = (
    "shift_samples",
    "delay_samples",
    "phase_rad",
    "transmit_image",
    "transmit_leakage",
    "receive_image",
)


@dataclass(frozen=True)
class Trial:
    """Errors are the rms over the slots for the worst pair of APs, and None without joint transmission."""

    predicted: float
    delivered: float
    fairness_index: float
    timing_error_samples: float | None
    phase_error_deg: float | None


def uncalibrated(calibration: Calibration) -> Calibration:
    """The radios taken for perfect. Gains and carrier offsets stay, or no frame would be found at all."""
    return calibration.updated(
        {
            name: {key: 0 * getattr(radio, key) for key in _CORRECTIONS}
            for name, radio in calibration.radios.items()
        }
    )


def run_trial(
    link: LinkSession,
    air_address: str,
    slots: int,
    *,
    robust: bool = True,
    track: bool = True,
    method: str = "explicit",
) -> Trial:
    link.bench = replace(link.bench, sounding=replace(link.bench.sounding, method=method))
    channels = link.sound()
    aps = link.calibration.heard_aps
    truth, fleet = Truth(air_address), link.medium.fleet
    sounded_rad = [
        truth.radio(ap).transmit_phase_rad + link.calibration.radios[ap].phase_rad[0] for ap in aps
    ]
    schedule = schedules.plan(
        channels, slots=slots, robust=robust, joint_transmission=link.joint_transmission
    )

    starts, phases_rad, play = [], [], fleet.play

    def play_and_look(set_index: int, corrections: Mapping[str, Correction]) -> None:
        play(set_index, corrections)
        pairs = [(truth.radio(ap), corrections[ap]) for ap in aps]
        starts.append([radio.start_samples + fix.shift_samples + fix.delay_samples for radio, fix in pairs])
        phases_rad.append([radio.transmit_phase_rad + fix.phase_rad[0] for radio, fix in pairs])

    fleet.play = play_and_look
    try:
        delivery = link.deliver(schedule, track=track)
    finally:
        del fleet.play
    joint, length = link.joint_transmission, link.calibration.layout.frame_samples
    return Trial(
        float(delivery.predicted_rates.sum()),
        float(delivery.delivered_rates.sum()),
        delivery.fairness_index,
        _worst_pair(np.array(starts), length) if joint else None,
        float(np.degrees(_worst_pair(np.array(phases_rad) - sounded_rad, 2 * np.pi))) if joint else None,
    )


def _worst_pair(values: np.ndarray, period: float) -> float:
    """From [slots, APs]."""
    return float(np.sqrt(np.mean(wrap(values[:, :, None] - values[:, None], period) ** 2, axis=0)).max())
