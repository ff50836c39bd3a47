"""What belongs to the radios' chains, and so outlasts a retune: transmitters' errors, and reciprocity."""

from dataclasses import replace

import numpy as np

from calibration.arrays import Real
from calibration.estimation import Response
from calibration.frontend import transmit_errors
from calibration.reciprocity import fit_reciprocity, match_delay
from testbed.link.calibrating.levels import set_gains
from testbed.link.calibrating.silence import measure_floors
from testbed.link.layout import sounding_frames
from testbed.link.medium import LiveMedium, Medium
from testbed.link.probing import amplitudes, hear_probes, resolved
from testbed.link.record import Calibration

_SPARE_LISTENERS = 2


def measure_transmitters(medium: Medium, calibration: Calibration, snr: Real) -> Calibration:
    """Each AP's IQ imbalance, carrier leakage and EVM floor. `snr` is [user radios, heard APs]."""
    changes, responses = {}, []
    for name, heard in zip(calibration.heard_aps, snr.T, strict=True):
        # Telling the antennas' leakages apart takes as many receivers.
        nearest = np.argsort(-heard)[: calibration.radios[name].antennas + _SPARE_LISTENERS]
        listeners = [calibration.user_radios[row] for row in nearest if heard[row]]
        estimates = dict(hear_probes(medium, calibration, f"transmitter of {name}", [name], listeners))
        responses += [each.response for each in estimates.values()]
        if estimates:
            amplitude = amplitudes(calibration, [name])
            errors = transmit_errors(
                calibration.layout,
                [
                    replace(each, response=each.response.per_amplitude(1 / amplitude))
                    for each in estimates.values()
                ],
                [calibration.radios[listener].noise_mw for listener in estimates],
            )
            changes[name] = {
                "transmit_image": errors.image,
                "transmit_leakage": errors.leakage * amplitude,
                "evm": errors.evm,
            }
    return resolved(calibration.updated(changes), responses)


def measure_reciprocity(medium: LiveMedium, calibration: Calibration) -> Calibration:
    """For the APs, and for those users who were heard and may transmit."""
    aps, layout, radios = calibration.heard_aps, calibration.layout, calibration.radios
    users = [
        name for name in calibration.user_radios if radios[name].snr and radios[name].power_dbm is not None
    ]
    if not users:
        return calibration
    calibration = measure_floors(medium, set_gains(medium, calibration, users, aps), aps)
    rows, columns = calibration.spans(users), calibration.spans(aps)
    shape = (layout.subbands, rows[users[-1]].stop, columns[aps[-1]].stop)
    frames = sounding_frames(layout, shape[2])
    downlink, uplink = (Response(np.zeros(shape, complex), np.zeros(shape)) for _ in range(2))

    for user in users:
        # Both directions of a user are measured together, before its channel can change.
        heard: dict[str, Response] = {}
        for group in calibration.groups:
            for _, estimate in hear_probes(medium, calibration, f"downlink of {user}", group, [user], frames):
                heard |= {
                    ap: estimate.response.columns(span) for ap, span in calibration.spans(group).items()
                }
        for ap, estimate in hear_probes(
            medium, calibration, f"uplink of {user}", [user], list(heard), frames
        ):
            back = match_delay(layout, estimate.response.transposed(), heard[ap])
            for whole, part in ((downlink, heard[ap]), (uplink, back)):
                mean = part.in_subbands(layout)
                whole.h[:, rows[user], columns[ap]] = mean.h
                whole.precision[:, rows[user], columns[ap]] = mean.precision

    fitted = fit_reciprocity(
        downlink, uplink, calibration.first_antennas(users), calibration.first_antennas(aps)
    )
    return calibration.updated(
        {
            name: {"reciprocity": found.values[span], "reciprocity_error": found.relative_error[span]}
            for found, spans in zip(fitted, (rows, columns), strict=True)
            for name, span in spans.items()
        }
    )
