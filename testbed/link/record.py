"""What a calibration found, with the settings for which it holds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import Any

import numpy as np

from calibration.arrays import Complex, Indices, Real, decibels, power
from calibration.frames import Correction
from calibration.frontend import clean
from calibration.interference import BurstStatistics, Spur, remove_spurs
from calibration.ofdm import FrameLayout
from schedules.support.atomic import PathLike
from testbed.link.storage import read_calibration, write_calibration


@dataclass(frozen=True, eq=False)
class RadioCalibration:
    """One radio. Arrays are [antennas], and whatever was not measured is zero."""

    name: str
    driver: str
    serial: str
    is_ap: bool
    power_dbm: float | None
    noise_mw: Real
    receive_dc: Complex
    """In sqrt(mW), at `receive_gain_db`."""
    receive_image: Complex
    transmit_image: Complex
    transmit_leakage: Complex
    """In sqrt(mW)."""
    phase_rad: Real
    """With `shift_samples` and `delay_samples`, what the AP applies to be in step with the others."""
    reciprocity: Complex
    reciprocity_error: Real
    receive_gain_db: float = 0.0
    quantisation_mw: float = 0.0
    """The least noise that the converter allows at that gain."""
    snr: float = 0.0
    """Of its best link with a radio of the other kind. 0 means that there is none."""
    frequency_offset_hz: float = 0.0
    """From the mean of the APs' carriers."""
    evm: float = 0.0
    """The transmitter's distortion, as a power ratio to its signal."""
    shift_samples: int = 0
    delay_samples: float = 0.0
    phase_jitter_rad: float = 0.0
    delay_jitter_samples: float = 0.0
    spurs: tuple[Spur, ...] = ()
    bursts: BurstStatistics = field(default_factory=BurstStatistics)
    """`noise_mw` holds neither these nor the spurs."""

    @property
    def burst_duty(self) -> float:
        return self.bursts.duty

    @property
    def antennas(self) -> int:
        return len(self.noise_mw)

    @property
    def correction(self) -> Correction:
        return Correction(
            self.shift_samples, self.delay_samples, self.phase_rad, self.transmit_image, self.transmit_leakage
        )

    @property
    def limit_dbm(self) -> float:
        """For a radio that is about to transmit."""
        assert self.power_dbm is not None
        return self.power_dbm

    def clean(self, samples: Complex) -> Complex:
        """A capture without this receiver's DC offset, IQ imbalance and spurs."""
        image = self.receive_image if self.receive_image.any() else None
        return remove_spurs(clean(samples, self.receive_dc, image), self.spurs)


@dataclass(frozen=True, eq=False)
class Calibration:
    """What `LinkSession.calibrate` measured of every radio, and whether the APs can transmit jointly."""

    measured_at: datetime
    center_frequency_hz: float
    sample_rate_hz: float
    sync: str
    simulated: bool
    layout: FrameLayout
    radios: Mapping[str, RadioCalibration]
    joint_transmission: bool = False
    """Whether the APs passed the re-push test. `joint_transmission_note` says why not."""
    joint_transmission_note: str | None = None
    subband_choices: tuple[int, ...] = ()
    """While calibrating: the resolutions to which the measured delay spread may raise the layout's."""

    @property
    def age_s(self) -> float:
        return (datetime.now(UTC) - self.measured_at).total_seconds()

    @property
    def carrier(self) -> float:
        """The centre frequency over the sample rate."""
        return self.center_frequency_hz / self.sample_rate_hz

    @property
    def aps(self) -> list[str]:
        return [name for name, radio in self.radios.items() if radio.is_ap]

    @property
    def heard_aps(self) -> list[str]:
        """The others cannot be put in step, so they stay silent."""
        return [name for name in self.aps if self.radios[name].snr]

    @property
    def user_radios(self) -> list[str]:
        return [name for name, radio in self.radios.items() if not radio.is_ap]

    @property
    def groups(self) -> list[list[str]]:
        """The APs that keep a common phase, and so can be sounded together."""
        aps = self.heard_aps
        return [aps] if self.joint_transmission and aps else [[name] for name in aps]

    def offset(self, sender: str, listener: str) -> float:
        """The carrier offset of a link, in cycles per sample."""
        offset_hz = self.radios[sender].frequency_offset_hz - self.radios[listener].frequency_offset_hz
        return offset_hz / self.sample_rate_hz

    def antenna_counts(self, names: Sequence[str]) -> Indices:
        return np.array([self.radios[name].antennas for name in names], np.intp)

    def first_antennas(self, names: Sequence[str]) -> Indices:
        """Where each radio begins, when the antennas of these radios are counted through."""
        counts = self.antenna_counts(names)
        return np.cumsum(counts) - counts

    def spans(self, names: Sequence[str]) -> dict[str, slice]:
        firsts = self.first_antennas(names).tolist()
        return {
            n: slice(first, first + self.radios[n].antennas) for n, first in zip(names, firsts, strict=True)
        }

    def updated(self, changes: Mapping[str, Mapping[str, Any]]) -> "Calibration":
        """A copy in which some fields of some radios are changed."""
        changed = {name: replace(self.radios[name], **fields) for name, fields in changes.items()}
        return replace(self, radios={**self.radios, **changed})

    def only(self, names: Sequence[str]) -> "Calibration":
        return replace(self, radios={name: self.radios[name] for name in names})

    def to_json(self) -> dict[str, Any]:
        """In the units that people read. None stands for what was not measured, or lay under the noise."""
        in_step = self.joint_transmission and len(self.heard_aps) > 1
        radios, rate_hz = self.radios, self.sample_rate_hz
        return {
            "measured_at": self.measured_at.isoformat(timespec="seconds"),
            "simulated": self.simulated,
            "center_frequency_hz": self.center_frequency_hz,
            "sample_rate_hz": self.sample_rate_hz,
            "sync": self.sync,
            "joint_transmission": self.joint_transmission,
            "joint_transmission_note": self.joint_transmission_note,
            "reciprocity": any(radio.reciprocity.any() for radio in radios.values()),
            "aps": [_radio_figures(radios[n], rate_hz) | _ap_figures(radios[n], in_step) for n in self.aps],
            "user_radios": [_radio_figures(radios[name], rate_hz) for name in self.user_radios],
        }

    @classmethod
    def load(cls, path: PathLike) -> "Calibration":
        """Read a calibration file. Raises InputError if it is not a sound one."""
        settings, radios = read_calibration(path)
        return cls(**settings, radios={radio["name"]: RadioCalibration(**radio) for radio in radios})

    def save(self, path: PathLike, overwrite: bool = False) -> None:
        """Write a calibration file (HDF5) atomically."""
        write_calibration(path, vars(self), [vars(radio) for radio in self.radios.values()], overwrite)


def _level_db(powers: Real | float) -> float | None:
    return decibels(float(np.mean(powers))) if np.any(powers) else None


def _radio_figures(radio: RadioCalibration, sample_rate_hz: float) -> dict[str, Any]:
    return {
        "name": radio.name,
        "antennas": radio.antennas,
        "snr_db": _level_db(radio.snr),
        "frequency_offset_hz": radio.frequency_offset_hz if radio.snr else None,
        "receive_gain_db": radio.receive_gain_db,
        "noise_dbm": _level_db(radio.noise_mw),
        "receive_dc_dbm": _level_db(power(radio.receive_dc)),
        "receive_image_db": _level_db(power(radio.receive_image)),
        "reciprocity_error_db": _level_db(radio.reciprocity_error),
        "burst_duty": radio.burst_duty if radio.bursts.blocks else None,
        "burst_level_db": decibels(float(np.median(radio.bursts.levels))) if radio.burst_duty else None,
        "spurs": [
            {
                "offset_hz": spur.frequency * sample_rate_hz,
                "level_db": decibels(spur.power / radio.noise_mw.mean()),
            }
            for spur in radio.spurs
        ],
    }


def _ap_figures(radio: RadioCalibration, in_step: bool) -> dict[str, Any]:
    steps = {
        "start_offset_samples": 0.0 - radio.shift_samples - radio.delay_samples,
        "delay_jitter_samples": radio.delay_jitter_samples,
        "phase_deg": 0.0 - float(np.degrees(radio.phase_rad[0])),
        "phase_jitter_deg": float(np.degrees(radio.phase_jitter_rad)),
    }
    return (steps if in_step and radio.snr else dict.fromkeys(steps)) | {
        "transmit_image_db": _level_db(power(radio.transmit_image)),
        "transmit_leakage_dbm": _level_db(power(radio.transmit_leakage)),
        "evm_db": _level_db(radio.evm),
    }
