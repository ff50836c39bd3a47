"""Calibrating a bench from samples alone. Each step takes a Calibration and returns a fuller one."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from calibration.ofdm import FrameLayout
from drivers.radio import RadioInfo
from schedules.support.checks import listed
from testbed.bench.model import Bench, BenchRadio
from testbed.errors import BenchError
from testbed.link.calibrating.chains import measure_transmitters
from testbed.link.calibrating.coherence import establish_coherence
from testbed.link.calibrating.frequency import measure_frequencies
from testbed.link.calibrating.levels import set_gains
from testbed.link.calibrating.silence import listen_for_bursts, listen_to_silence, resolved_for_noise
from testbed.link.layout import finer_subbands
from testbed.link.medium import LiveMedium
from testbed.link.record import Calibration, RadioCalibration

logger = logging.getLogger(__name__)

_LASTING = ("transmit_image", "transmit_leakage", "evm", "reciprocity", "reciprocity_error")
"""What belongs to a radio's chains, and so outlasts a retune."""


def calibrate(
    medium: LiveMedium, bench: Bench, layout: FrameLayout, stored: Calibration | None
) -> Calibration:
    """Calibrate the radios that answer, but for reciprocity. What lasts is taken from `stored`, if given."""
    calibration = _unmeasured(bench, layout, medium.fleet.present)
    aps, users = calibration.aps, calibration.user_radios
    if not aps or not users:
        raise BenchError(f"no {'user' if aps else 'AP'} answers. Try `testbed doctor`.")
    calibration, silences = listen_to_silence(medium, set_gains(medium, calibration, aps, users), users)
    calibration = listen_for_bursts(medium, calibration, users)
    if any(calibration.radios[name].burst_duty for name in users):
        # Both steps look longer now that they expect bursts.
        calibration, silences = listen_to_silence(medium, set_gains(medium, calibration, aps, users), users)
    calibration = resolved_for_noise(calibration, list(silences.values()))
    calibration, snr = measure_frequencies(medium, calibration, aps, users)
    if not snr.any():
        raise BenchError("no user heard any AP. Check the antennas, the cables and each AP's power_dbm.")
    calibration = calibration.updated({ap: {"snr": float(snr[:, n].max())} for n, ap in enumerate(aps)})
    if unheard := [name for name in aps if name not in calibration.heard_aps]:
        logger.warning(
            "No user hears AP %s, which stays silent. Check its antennas and cables.", listed(unheard)
        )
    snr = snr[:, snr.any(axis=0)]

    if stored is None:
        calibration = measure_transmitters(medium, calibration, snr)
    else:
        lasting = {
            name: {key: getattr(stored.radios[name], key) for key in _LASTING} for name in calibration.radios
        }
        calibration = replace(calibration.updated(lasting), measured_at=stored.measured_at)
        if stored.layout.subbands in calibration.subband_choices:
            calibration = replace(calibration, layout=replace(layout, subbands=stored.layout.subbands))
    calibration = establish_coherence(medium, calibration, snr)
    if note := calibration.joint_transmission_note:
        logger.log(logging.INFO if bench.sync == "free" else logging.WARNING, "%s", note)
    return calibration


def _unmeasured(bench: Bench, layout: FrameLayout, present: Mapping[str, RadioInfo]) -> Calibration:
    def blank(radio: BenchRadio) -> RadioCalibration:
        real, imaginary = np.zeros(radio.antennas), np.zeros(radio.antennas, complex)
        return RadioCalibration(
            name=radio.name,
            driver=radio.driver,
            serial=present[radio.name].serial,
            is_ap=radio in bench.aps,
            power_dbm=radio.power_dbm,
            noise_mw=real,
            receive_dc=imaginary,
            receive_image=imaginary,
            transmit_image=imaginary,
            transmit_leakage=imaginary,
            phase_rad=real,
            reciprocity=imaginary,
            reciprocity_error=real,
            receive_gain_db=present[radio.name].receive_gain_range_db[0],
        )

    return Calibration(
        measured_at=datetime.now(UTC),
        center_frequency_hz=bench.center_frequency_hz,
        sample_rate_hz=bench.sample_rate_hz,
        sync=bench.sync,
        simulated=any(info.simulated for info in present.values()),
        layout=layout,
        subband_choices=finer_subbands(bench),
        radios={radio.name: blank(radio) for radio in bench.radios if radio.name in present},
    )
