"""A radio's own errors: rounding, DC offset, IQ imbalance and the transmitter's EVM floor.

IQ imbalance is written y = x + image conj(x), so 20 log10 abs(image) is the image's level in dB.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from calibration.arrays import TINY, Complex, Real, hermitian, power
from calibration.estimation import ProbeEstimate, predict, smooth_over_band
from calibration.ofdm import FrameLayout
from calibration.sequences import probe_grid

_SIGNIFICANT_SIGMAS = 3.0
_PLAUSIBLE_LEAKAGE = 1e-3
"""The power of a transmitter's DC offset, relative to its probes, that is expected before any is measured."""


def quantisation_noise(samples: Complex, occupied_fraction: float) -> float:
    """The power in the band that rounding adds, from the converter's step as a loud capture shows it.

    Silence does not show it if the noise is smaller than one step.
    """
    steps = np.diff(np.unique(samples[0].real))
    return float(steps.min()) ** 2 / 6 * occupied_fraction if len(steps) else 0.0


def clean(samples: Complex, dc: Complex, image: Complex | None) -> Complex:
    """A capture without its receiver's DC offset and IQ imbalance."""
    centred: Complex = samples - dc.astype(np.complex64)[:, None]
    return centred if image is None else centred - image.astype(np.complex64)[:, None] * centred.conj()


def receive_image(samples: Complex, noise: Real) -> tuple[Complex, Real]:
    """The receiver's image [antennas] and its precision, from tones on one side of the carrier, without DC.

    The square of such a signal averages to zero, and to 2 image abs(x)^2 once it has an image. Samples that
    are left out must be zero.
    """
    window = np.hanning(samples.shape[1])
    total = power(samples) @ window + TINY
    snr = total / window.sum() / noise
    return (samples.astype(complex) ** 2 @ window) / (2 * total), snr * samples.shape[1] / 2


def significant(values: Complex, precision: Real) -> Complex:
    """Shrink estimates to zero as they sink into their noise, so that correcting them does no harm."""
    return values * np.maximum(1 - 4 / (power(values) * precision + TINY), 0)


@dataclass(frozen=True)
class TransmitErrors:
    image: Complex
    """[antennas]"""
    leakage: Complex
    """[antennas]: the DC offset, relative to the amplitude of the probes."""
    evm: float
    """The distortion that is left once those are cancelled, as a power ratio."""


def transmit_errors(
    layout: FrameLayout, estimates: Sequence[ProbeEstimate], noise_floors: Sequence[Real]
) -> TransmitErrors:
    """From the probes of one transmitter alone, as several receivers heard them.

    The receivers' own distortion cannot be told from the transmitter's, so the EVM errs on the high side.
    """
    probes = probe_grid(layout, estimates[0].response.h.shape[2])
    channels = [smooth_over_band(layout, estimate.response) for estimate in estimates]
    mirrored = [probes[estimate.received.symbol, ::-1].conj() for estimate in estimates]
    residuals = [
        estimate.received.grid - predict(h, probes[estimate.received.symbol])
        for estimate, h in zip(estimates, channels, strict=True)
    ]
    evidence, precision = np.zeros(probes.shape[2], complex), np.full(probes.shape[2], TINY)
    for estimate, h, mirror, residual in zip(estimates, channels, mirrored, residuals, strict=True):
        weighted = h.conj() / estimate.noise[:, None]
        evidence += (weighted * (residual.transpose(1, 2, 0) @ mirror.conj().transpose(1, 0, 2))).sum(
            axis=(0, 1)
        )
        precision += ((weighted * h).real.sum(axis=1) * power(mirror).sum(axis=0)).sum(axis=0)
    image = significant(evidence / precision, precision)

    signal = np.concatenate([power(h).mean(axis=0).sum(axis=1) for h in channels])
    from_image = np.concatenate([power(h).mean(axis=0) @ power(image) for h in channels])
    unexplained = np.concatenate([estimate.noise for estimate in estimates])
    excess = unexplained - from_image - np.concatenate(noise_floors)
    # The noise floor is an estimate too, about as uncertain as what the probes leave unexplained.
    weights = residuals[0][..., 0].size / 2 * signal / unexplained**2
    evm_precision = weights @ signal + TINY
    evm = float(weights @ excess / evm_precision)
    evm = evm if evm * evm_precision**0.5 > _SIGNIFICANT_SIGMAS else 0.0
    return TransmitErrors(image, _leakage(layout, estimates, channels), evm)


def _leakage(layout: FrameLayout, estimates: Sequence[ProbeEstimate], channels: Sequence[Complex]) -> Complex:
    """All antennas leak at once, so it takes as many receive antennas to tell them apart.

    With fewer, this is the smallest leakage that explains what they hear.
    """
    middle = slice(layout.subcarriers // 2 - 1, layout.subcarriers // 2 + 1)
    gains = np.concatenate([h[middle].mean(axis=0) for h in channels])
    heard = np.concatenate([estimate.received.centre.mean(axis=0) for estimate in estimates])
    weights = np.concatenate(
        [len(each.received.centre) * layout.subcarriers / each.noise for each in estimates]
    )
    weighted = hermitian(gains) * weights
    covariance = np.linalg.inv(weighted @ gains + np.eye(gains.shape[1]) / _PLAUSIBLE_LEAKAGE)
    leakage: Complex = covariance @ weighted @ heard
    explained = (heard.conj() * weights) @ gains @ leakage
    return leakage if explained.real > 5 * min(gains.shape) + 5 else np.zeros_like(leakage)
