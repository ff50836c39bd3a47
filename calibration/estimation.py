"""Channel and noise estimates from a capture of probes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from calibration.arrays import TINY, Complex, Indices, Real, power
from calibration.carrier import lock_on, smooth_phase
from calibration.delay import fit_delay
from calibration.detection import find_frame, matched_filters
from calibration.ofdm import FrameLayout, Received, modulate
from calibration.sequences import probe_grid

_SIGNIFICANT_SIGMAS = 3.0
_COST_OF_A_SUBBAND = 0.01
"""In nats of each stream: it stands for a noisier estimate and a slower scheduler."""


@dataclass(frozen=True)
class Response:
    """A channel measured on each subcarrier."""

    h: Complex
    """[subcarriers, rx, tx]"""
    precision: Real
    """[subcarriers, rx, tx]: one over the variance of each entry's error; 0 where nothing was measured."""

    def rows(self, antennas: slice) -> "Response":
        return Response(self.h[:, antennas], self.precision[:, antennas])

    def columns(self, antennas: slice) -> "Response":
        return Response(self.h[:, :, antennas], self.precision[:, :, antennas])

    def transposed(self) -> "Response":
        return Response(self.h.swapaxes(1, 2), self.precision.swapaxes(1, 2))

    def per_amplitude(self, amplitudes: Real) -> "Response":
        """The gains themselves, given the amplitude [tx] at which each antenna sent its probes."""
        return Response(self.h / amplitudes, self.precision * amplitudes**2)

    def in_subbands(self, layout: FrameLayout) -> "Response":
        precision = layout.sum_subbands(self.precision)
        return Response(
            layout.sum_subbands(self.h * self.precision) / np.where(precision, precision, 1), precision
        )


@dataclass(frozen=True)
class ProbeEstimate:
    """What one radio learns from probes. The delay common to all antennas is taken out of the response."""

    response: Response
    noise: Real
    """[rx]: the power in the band that the probes do not explain, distortion included."""
    frequency: float
    """The carrier offset, in cycles per sample."""
    received: Received
    """The symbols, with the carrier's phase and that delay taken out."""


@lru_cache(maxsize=8)
def _probe_filters(layout: FrameLayout, antennas: int) -> Complex:
    return matched_filters(modulate(layout, probe_grid(layout, antennas)))


def estimate_probes(
    layout: FrameLayout,
    samples: Complex,
    antennas: int,
    frequency: float,
    carrier: float,
    search_bins: int = 8,
) -> ProbeEstimate | None:
    """Estimate the channel from `antennas` antennas that send `probe_grid`; None if they are not heard.

    Args:
        samples: [rx, count], of one or more frames. See `capture_samples`.
        frequency: the carrier offset as last seen, in cycles per sample.
        carrier: the centre frequency over the sample rate.
    """
    detection = find_frame(samples, _probe_filters(layout, antennas), frequency, search_bins)
    if detection is None:
        return None
    probes = probe_grid(layout, antennas)

    def despread(received: Received) -> Complex:
        paths: Complex = received.grid.swapaxes(1, 2) @ probes[received.symbol].conj()
        return paths.reshape(len(paths), -1)

    received, lock = lock_on(layout, samples, detection, carrier, despread)
    sent = probes[received.symbol]
    h, _, _ = _least_squares(received.grid, sent)
    delay = fit_delay(h.reshape(len(h), 1, -1), layout.frequencies, layout.slack_samples).item()
    received = received.advanced(layout.frequencies, delay)
    frequency = lock.frequency
    for _ in range(2):
        received, offset = _follow_phase(layout, received, sent)
        frequency += offset
    h, energy, noise = _least_squares(received.grid, sent)
    return ProbeEstimate(Response(h, energy[:, None] / noise[:, None]), noise, frequency, received)


def correlate(grid: Complex, sent: Complex) -> tuple[Complex, Real]:
    """The response [subcarriers, rx, tx] to probes, and the energy [subcarriers, tx] behind each entry."""
    energy = power(sent).sum(axis=0, dtype=float)
    sums = grid.transpose(1, 2, 0) @ sent.conj().transpose(1, 0, 2)
    return sums / np.where(energy, energy, 1)[:, None], energy


def predict(h: Complex, sent: Complex) -> Complex:
    """The grid that arrives when `sent` goes through `h` [subcarriers, rx, tx]."""
    return (sent.transpose(1, 0, 2) @ h.astype(np.complex64).swapaxes(1, 2)).transpose(1, 0, 2)


def _least_squares(grid: Complex, sent: Complex) -> tuple[Complex, Real, Real]:
    h, energy = correlate(grid, sent)
    freedom = grid.shape[0] * grid.shape[1] - np.count_nonzero(energy)
    return h, energy, power(grid - predict(h, sent)).sum(axis=(0, 1), dtype=float) / freedom + TINY


def _follow_phase(layout: FrameLayout, received: Received, sent: Complex) -> tuple[Received, float]:
    h, energy, noise = _least_squares(received.grid, sent)
    expected = predict(smooth_over_band(layout, Response(h, energy[:, None] / noise[:, None])), sent)
    weights = 1 / noise
    information = power(expected).sum(axis=1) @ weights + TINY
    # Symbols that hold only weak antennas' cells are pulled towards zero, not trusted.
    information = np.maximum(information, information.mean() / 2)
    phase = (received.grid * expected.conj()).imag.sum(axis=1) @ weights / information
    smooth, offset = smooth_phase(received.time_samples, phase, float(np.mean(0.5 / information)))
    return received.turned(smooth), offset


@lru_cache(maxsize=4)
def _polynomials(layout: FrameLayout) -> Real:
    position = layout.frequencies / layout.frequencies[-1]
    basis: Real = np.linalg.qr(np.polynomial.chebyshev.chebvander(position, layout.subcarriers - 1))[0]
    return basis


def smooth_over_band(layout: FrameLayout, response: Response) -> Complex:
    """`response.h` with those of its polynomial terms removed that do not stand above the noise."""
    basis = _polynomials(replace(layout, subbands=1, blank_slots=()))
    terms = np.tensordot(basis.T, response.h, 1)
    level = (power(terms) * response.precision.mean(axis=0)).mean(axis=(1, 2))
    kept = level > 1 + (_SIGNIFICANT_SIGMAS + 1) / np.sqrt(terms[0].size)
    kept[0] = True
    smooth: Complex = np.tensordot(basis[:, kept], terms[kept], 1)
    return smooth


def subband_channel(layout: FrameLayout, response: Response, first_antennas: Indices) -> tuple[Complex, Real]:
    """The channel [subbands, rx, tx], and the error variance of one entry for each group of tx antennas.

    One precoder serves a whole subband, so how the channel varies within it counts as error too.
    """
    mean = response.in_subbands(layout)
    antennas = np.diff(first_antennas, append=mean.h.shape[2])

    def per_group(values: Real) -> Real:
        means: Real = np.add.reduceat(values.mean(axis=(0, 1)), first_antennas) / antennas
        return means

    freedom = layout.subcarriers - layout.subbands
    scatter = per_group(power(response.h - mean.h[layout.subband_of]))
    from_noise = per_group(1 / response.precision) * freedom / layout.subcarriers
    chance = _SIGNIFICANT_SIGMAS / np.sqrt(max(freedom, 1) * mean.h.shape[1] * antennas)
    variation = np.where(scatter > from_noise * (1 + chance), scatter - from_noise, 0)
    return mean.h, per_group(1 / mean.precision) + variation


def needed_subbands(layout: FrameLayout, responses: Sequence[Response], choices: Sequence[int]) -> int:
    """The choice that suits the measured delay spread. `responses` are of one frame of probes.

    What the channel strays from a subband's mean leaks past every null, and is weighed against the noise.
    """

    def loss_nats(subbands: int, response: Response) -> float:
        cut = replace(layout, subbands=subbands)
        misfit = power(response.h - response.in_subbands(cut).h[cut.subband_of]) * response.precision
        freedom = (layout.subcarriers - subbands) * response.h[0].size
        excess = max(misfit.sum() - freedom - _SIGNIFICANT_SIGMAS * np.sqrt(freedom), 0)
        return float(np.log1p(excess / (response.h[..., 0].size * layout.symbols)))

    return min(
        choices, key=lambda n: _COST_OF_A_SUBBAND * n + np.mean([loss_nats(n, each) for each in responses])
    )
