"""Sounding: from captures to Channels. It sees only a Medium, so it runs on a recording as on the air."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime

import numpy as np

from calibration.arrays import Real
from calibration.change import changed_share
from calibration.estimation import leakage_out_of_step, subband_channel
from calibration.interference import Silence
from drivers.radio import OCCUPIED_FRACTION
from schedules import Channels, Uncertainty
from testbed.bench.model import BenchUser
from testbed.link.calibrating.frequency import fit_frequencies
from testbed.link.calibrating.silence import listen_to_silence
from testbed.link.medium import Medium
from testbed.link.probing import rows_of
from testbed.link.record import Calibration
from testbed.link.sounding.methods import METHODS


def sound(
    medium: Medium, calibration: Calibration, users: Sequence[BenchUser], method: str
) -> tuple[Channels, Calibration]:
    """The channels from all the calibration's APs, and the calibration with today's noise and carriers."""
    aps, layout = calibration.aps, calibration.layout
    on_radio = defaultdict(list)
    for index, user in enumerate(users):
        on_radio[user.radio].append(index)
    radios = list(on_radio)
    listening = radios + (calibration.heard_aps if method == "reciprocity" else [])
    calibration, silences = listen_to_silence(medium, calibration, listening)

    columns = calibration.spans(aps)
    antennas = [len(user.antennas) for user in users]
    h = np.zeros((layout.subbands, len(users), max(antennas), columns[aps[-1]].stop), complex)
    error, leakage, strength = np.zeros((3, len(users), len(aps)))
    offsets, heard = np.zeros((2, len(radios), len(aps)))
    for link in METHODS[method](medium, calibration, radios):
        ap = aps.index(link.ap)
        offsets[radios.index(link.radio), ap], heard[radios.index(link.radio), ap] = link.offset, link.snr
        for index in on_radio[link.radio]:
            response = link.response.rows(rows_of(users[index]))
            gains, variance = subband_channel(layout, response, np.zeros(1, int))
            leakage[index, ap] = leakage_out_of_step(response)
            strength[index, ap] = np.sum(abs(gains) ** 2) * 10 ** (calibration.radios[link.ap].limit_dbm / 10)
            h[:, index, : antennas[index], columns[link.ap]] = gains
            error[index, ap] = variance.item() + link.relative_error * np.mean(abs(gains) ** 2)
    if not calibration.joint_transmission:  # A user then keeps step with its strongest AP alone.
        error += leakage * (strength < strength.max(axis=1, keepdims=True))

    transmitters = [calibration.radios[name] for name in aps]
    # An AP whose distortion lay under the noise is taken to be like the others.
    typical_evm = float(np.median([ap.evm for ap in transmitters if ap.evm] or [0.0]))
    channels = Channels(
        h,
        calibration.antenna_counts(aps),
        [ap.limit_dbm for ap in transmitters],
        [10 * np.log10(calibration.radios[user.radio].noise_mw[rows_of(user)].mean()) for user in users],
        antennas,
        user_names=[user.name for user in users],
        ap_names=aps,
        center_frequency_hz=calibration.center_frequency_hz,
        bandwidth_hz=calibration.sample_rate_hz * OCCUPIED_FRACTION,
        noise_profile_db=_noise_profile_db(silences, users, layout.subbands),
        uncertainty=Uncertainty(
            error,
            [ap.phase_jitter_rad for ap in transmitters],
            [ap.evm or typical_evm for ap in transmitters],
        ),
        provenance={
            "source": "sounding",
            "method": method,
            "time": datetime.now(UTC).isoformat(timespec="seconds"),
            "simulated": calibration.simulated,
            "sync": calibration.sync,
            "joint_transmission": calibration.joint_transmission,
            "joint_transmission_note": calibration.joint_transmission_note,
        },
    )
    return channels, fit_frequencies(calibration, aps, radios, offsets, heard)


def _noise_profile_db(
    silences: Mapping[str, Silence], users: Sequence[BenchUser], subbands: int
) -> Real | None:
    """[subbands, users], or None if all noise is flat."""
    profiles = {name: silences[name].noise_in_subbands(subbands, OCCUPIED_FRACTION) for name in silences}
    profile = np.stack([profiles[user.radio][:, rows_of(user)].mean(axis=1) for user in users], axis=1)
    return None if np.allclose(profile, 1) else 10 * np.log10(profile)


def channel_change(old: Channels, new: Channels) -> dict[str, float]:
    """For each user in both, the share of its channel power that changed, beyond estimation errors."""
    names = [name for name in new.user_names if name in old.user_names]
    if not names or old.subbands != new.subbands or not np.array_equal(old.ap_antennas, new.ap_antennas):
        return {}
    old, new = (each.select_users([each.user_names.index(name) for name in names]) for each in (old, new))
    rx, firsts = min(old.rx, new.rx), np.cumsum(new.ap_antennas) - new.ap_antennas
    together = all(each.provenance.get("joint_transmission", True) for each in (old, new))
    errors = _error_power(old) + _error_power(new)
    shares = changed_share(old.h[:, :, :rx], new.h[:, :, :rx], errors, firsts, together)
    return dict(zip(names, shares.tolist(), strict=True))


def _error_power(channels: Channels) -> Real:
    if channels.uncertainty is None:
        return np.zeros(channels.users)
    entries = channels.subbands * channels.user_antennas
    error: Real = channels.uncertainty.estimation_error @ channels.ap_antennas * entries
    return error
