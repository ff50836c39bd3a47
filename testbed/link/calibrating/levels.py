"""Receive gains that leave room for beamforming."""

import logging
import math
from collections import defaultdict
from collections.abc import Sequence

from calibration.beacons import timing_beacon
from calibration.frames import Correction, finish_frame, probe_amplitude
from calibration.frontend import quantisation_noise
from calibration.interference import peak_apart_from_bursts
from drivers.radio import OCCUPIED_FRACTION, Samples
from schedules.support.checks import listed
from testbed.link.medium import CLIPPING_PEAK, LiveMedium
from testbed.link.record import Calibration

logger = logging.getLogger(__name__)

_HIGHEST_PEAK, _LOWEST_PEAK = 0.5, 0.04
_TOLERANCE_DB = 3.0
_LONGEST_STEP_DB = 30.0
_STEP_WHEN_CLIPPING_DB = -20.0
_ROUNDS = 16
_PEAK_SAMPLES, _PEAK_SAMPLES_AMID_BURSTS = 2048, 16384
_LOOKS_BEFORE_LOWERING = 3
"""A burst may cover a whole capture. It can only make the signal seem stronger than it is."""


def beacon_frames(calibration: Calibration, senders: Sequence[str]) -> dict[str, Samples]:
    """Each sender's part of the timing beacon, uncorrected and at full power."""
    total = int(calibration.antenna_counts(senders).sum())
    beacon = timing_beacon(calibration.layout.frame_samples, total, OCCUPIED_FRACTION)
    frames = {}
    for name, span in calibration.spans(senders).items():
        radio = calibration.radios[name]
        amplitude = probe_amplitude(radio.limit_dbm, radio.antennas)
        frames[name] = finish_frame(beacon[span] * amplitude, Correction(), radio.limit_dbm)
    return frames


def set_gains(
    medium: LiveMedium, calibration: Calibration, senders: Sequence[str], listeners: Sequence[str]
) -> Calibration:
    """Search each listener's gain while all senders are at full power.

    Their antennas add in power now, but may add in amplitude once precoded, so that much is left free.
    """
    aps = [name for name in senders if calibration.radios[name].is_ap]
    target = max(_HIGHEST_PEAK / math.sqrt(max(calibration.antenna_counts(aps).sum(), 1)), _LOWEST_PEAK)
    gains_db = medium.fleet.set_receive_gains(
        {name: calibration.radios[name].receive_gain_db for name in listeners}
    )
    radios, searching = medium.fleet.present, list(listeners)
    peaks: defaultdict[str, list[float]] = defaultdict(list)
    rounding_mw = {}
    has_bursts = any(calibration.radios[name].burst_duty for name in listeners)
    medium.transmit({name: beacon_frames(calibration, [name])[name] for name in senders})
    for done in range(_ROUNDS):
        medium.progress("receive gains", done, _ROUNDS)
        wanted_db, in_doubt = {}, []
        for name, capture in medium.listen(
            searching, _PEAK_SAMPLES_AMID_BURSTS if has_bursts else _PEAK_SAMPLES
        ):
            peaks[name].append(peak_apart_from_bursts(capture.samples, capture.peak))
            rounding_mw[name] = quantisation_noise(capture.samples, OCCUPIED_FRACTION)
            lowest_db, highest_db = radios[name].receive_gain_range_db
            step_db = _step_db(min(peaks[name]), target)
            gain_db = min(max(gains_db[name] + step_db, lowest_db), highest_db)
            if step_db < -_TOLERANCE_DB and len(peaks[name]) < _LOOKS_BEFORE_LOWERING:
                in_doubt.append(name)
            elif abs(step_db) > _TOLERANCE_DB and abs(gain_db - gains_db[name]) >= 1:
                wanted_db[name] = gain_db
                del peaks[name]
        if wanted_db:
            gains_db |= medium.fleet.set_receive_gains(wanted_db)
        if not (searching := [*wanted_db, *in_doubt]):
            break
    if clipping := [name for name, seen in peaks.items() if min(seen) >= CLIPPING_PEAK]:
        logger.warning(
            "The receiver of %s clips even at its lowest gain. Lower power_dbm, or add attenuators.",
            listed(clipping),
        )
    return calibration.updated(
        {
            name: {"receive_gain_db": gain, "quantisation_mw": rounding_mw[name]}
            for name, gain in gains_db.items()
        }
    )


def _step_db(peak: float, target: float) -> float:
    if peak >= CLIPPING_PEAK:
        return _STEP_WHEN_CLIPPING_DB
    return min(20 * math.log10(target / max(peak, 1e-9)), _LONGEST_STEP_DB)
