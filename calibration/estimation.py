"""Channel and noise estimates from a capture of probes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from calibration.arrays import TINY, Complex, Indices, Real, power
from calibration.carrier import lock_on, smooth_phase
from calibration.damage import lost_samples, loudness_weights, outliers
from calibration.delay import fit_delay
from calibration.detection import find_frame, level_out, matched_filters, noise_threshold
from calibration.ofdm import FrameLayout, Received, modulate
from calibration.sequences import probe_grid

_SIGNIFICANT_SIGMAS = 3.0
_COST_OF_A_SUBBAND = 0.01
"""In nats of each stream: it stands for a noisier estimate and a slower scheduler."""
_REFITS = 4
_LONGEST_RUN = 100
_SPILL = 0.8
"""Two windows in three hold an edge. It spills 1/(pi d)^2 to a distance d, out to about 6 on each side."""
_LEAST_SYMBOLS = 8
_DAMAGED_SUBCARRIER = 4.0
"""Times the median error. Distortion follows the channel over the band, but seldom so far."""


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
    """[rx]: the power in the band that the probes do not explain, apart from bursts and tones."""
    frequency: float
    """The carrier offset, in cycles per sample."""
    received: Received
    """The symbols that no burst hit, with the carrier's phase and that delay taken out."""
    clean_share: float = 1.0
    """Of the capture's symbols, those that no burst hit."""
    has_lost_samples: bool = False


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

    Symbols that a burst hit and subcarriers that a tone hit count only as far as their own noise allows.

    Args:
        samples: [rx, count], of one or more frames. See `capture_samples`.
        frequency: the carrier offset as last seen, in cycles per sample.
        carrier: the centre frequency over the sample rate.
    """
    levelled = level_out(samples[:, : layout.frame_samples], layout.symbol_samples // 2)
    detection = find_frame(levelled, _probe_filters(layout, antennas), frequency, search_bins)
    if detection is None:
        return None
    probes = probe_grid(layout, antennas)

    def despread(received: Received) -> Complex:
        paths: Complex = received.grid.swapaxes(1, 2) @ probes[received.symbol].conj()
        return paths.reshape(len(paths), -1) * loudness_weights(received.grid)[:, None]

    received, lock = lock_on(layout, samples, detection, carrier, despread)
    sent = probes[received.symbol]
    fit = _fit_around_bursts(received.grid, sent, loudness_weights(received.grid))
    delay = fit_delay(fit.h.reshape(len(fit.h), 1, -1), layout.frequencies, layout.slack_samples).item()
    received = received.advanced(layout.frequencies, delay)
    frequency = lock.frequency
    for _ in range(2):
        received, offset = _follow_phase(layout, received, sent, fit.weights)
        frequency += offset
    fit = _fit_around_bursts(received.grid, sent, fit.weights)

    levels = fit.errors.mean(axis=1)
    typical = np.median(levels) + TINY
    is_damaged = levels > typical * max(_DAMAGED_SUBCARRIER, noise_threshold(len(sent)))
    noise = fit.errors[~is_damaged].mean(axis=0)
    precision = (
        fit.energy[:, None] / np.where(is_damaged[:, None], np.maximum(fit.errors, noise), noise)[..., None]
    )
    is_clean = fit.weights == 1
    return ProbeEstimate(
        Response(fit.h, precision),
        noise,
        frequency,
        Received(*(part[is_clean] for part in vars(received).values())),
        float(is_clean.mean()),
        lost_samples(received.grid.reshape(len(sent), -1), fit.expected.reshape(len(sent), -1)),
    )


def correlate(grid: Complex, sent: Complex) -> tuple[Complex, Real]:
    """The response [subcarriers, rx, tx] to probes, and the energy [subcarriers, tx] behind each entry."""
    energy = power(sent).sum(axis=0, dtype=float)
    sums = grid.transpose(1, 2, 0) @ sent.conj().transpose(1, 0, 2)
    return sums / np.where(energy, energy, 1)[:, None], energy


def predict(h: Complex, sent: Complex) -> Complex:
    """The grid that arrives when `sent` goes through `h` [subcarriers, rx, tx]."""
    return (sent.transpose(1, 0, 2) @ h.astype(np.complex64).swapaxes(1, 2)).transpose(1, 0, 2)


@dataclass(frozen=True)
class _Fit:
    """Weighted least squares for the response to probes."""

    weights: Real
    """[symbols]: 1 for a clean symbol, and otherwise the clean ones' error power over its own."""
    h: Complex
    energy: Real
    expected: Complex
    symbol_errors: Real
    """[symbols]: the mean power of the error, unweighted."""
    errors: Real
    """[subcarriers, rx]: the noise power, as a clean symbol has it."""


def _least_squares(grid: Complex, sent: Complex, weights: Real) -> _Fit:
    roots = np.sqrt(weights, dtype=np.float32)[:, None, None]
    h, energy = correlate(grid, sent) if weights.min() == 1 else correlate(grid * roots, sent * roots)
    expected = predict(h, sent)
    errors = power(grid - expected)
    freedom = max(len(grid) - np.count_nonzero(energy) / len(energy), 1)
    noise = np.tensordot(weights, errors, 1) / freedom + TINY
    return _Fit(weights, h, energy, expected, errors.mean(axis=(1, 2), dtype=float) + TINY, noise)


def _fit_around_bursts(grid: Complex, sent: Complex, weights: Real) -> _Fit:
    """Each fit uncovers weaker bursts, as the stronger ones no longer spoil it."""
    for _ in range(_REFITS):
        fit = _least_squares(grid, sent, weights)
        is_hit = outliers(fit.symbol_errors, grid.shape[1])
        quiet = fit.symbol_errors[~is_hit].mean()
        weights = np.where(is_hit, np.minimum(quiet / fit.symbol_errors, 0.99), 1.0)
        if np.array_equal(is_hit, fit.weights < 1) and (weights > fit.weights / 2).all():
            break
    return fit


def _follow_phase(
    layout: FrameLayout, received: Received, sent: Complex, symbol_weights: Real
) -> tuple[Received, float]:
    fit = _least_squares(received.grid, sent, symbol_weights)
    noise = fit.errors.mean(axis=0)
    is_clean = (symbol_weights == 1) | (np.count_nonzero(symbol_weights == 1) < _LEAST_SYMBOLS)
    h = smooth_over_band(layout, Response(fit.h, fit.energy[:, None] / noise[:, None]))
    expected, times = predict(h, sent[is_clean]), received.time_samples[is_clean]
    information = power(expected).sum(axis=1) @ (1 / noise) + TINY
    # Symbols that hold only weak antennas' cells are pulled towards zero, not trusted.
    information = np.maximum(information, information.mean() / 2)
    phase = (received.grid[is_clean] * expected.conj()).imag.sum(axis=1) @ (1 / noise) / information
    smooth, offset = smooth_phase(times, phase, float(np.mean(0.5 / information)))
    return received.turned(np.interp(received.time_samples, times, smooth)), offset


@lru_cache(maxsize=8)
def _polynomials(points: int) -> Real:
    """Orthonormal columns, of rising degree."""
    basis: Real = np.linalg.qr(np.polynomial.chebyshev.chebvander(np.linspace(-1, 1, points), points - 1))[0]
    return basis


def smooth_over_band(layout: FrameLayout, response: Response) -> Complex:
    """`response.h` with those of its polynomial terms removed that do not stand above the noise.

    A wide band is taken in runs, which keeps the cost linear in the subcarriers.
    """
    # The empty centre gets its neighbours' mean, so that all points are evenly spaced.
    half = layout.subcarriers // 2
    h = np.insert(response.h, half, response.h[half - 1 : half + 1].mean(axis=0), axis=0)
    precision, runs = response.precision.mean(axis=0), []
    for run in np.array_split(h, -(-len(h) // _LONGEST_RUN)):
        basis = _polynomials(len(run))
        terms = np.tensordot(basis.T, run, 1)
        level = (power(terms) * precision).mean(axis=(1, 2))
        kept = level > 1 + (_SIGNIFICANT_SIGMAS + 1) / np.sqrt(terms[0].size)
        kept[0] = True
        runs.append(np.tensordot(basis[:, kept], terms[kept], 1))
    return np.delete(np.concatenate(runs), half, axis=0)


def leakage_out_of_step(response: Response) -> float:
    """The error variance of one entry that stands for a transmitter whose symbols arrive out of step.

    Their edges spill into nearby subcarriers, where the channel differs and so no null holds: neither the
    transmitter's, nor the one that each further receive antenna forms.
    """
    noise = 1 / response.precision[1:] + 1 / response.precision[:-1]
    return _SPILL * len(response.h[0]) * max(float((power(np.diff(response.h, axis=0)) - noise).mean()), 0.0)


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
    shares = response.precision / response.precision.mean(axis=0)
    scatter = per_group(power(response.h - mean.h[layout.subband_of]) * shares)
    from_noise = per_group(shares / response.precision) * freedom / layout.subcarriers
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


def subbands_for_noise(profiles: Sequence[Real], choices: Sequence[int]) -> int:
    """The choice that suits noise which is not flat. `profiles` are [subcarriers], one for each receiver.

    A subband is planned at its mean noise, which hides what its quieter subcarriers could carry.
    """

    def loss_nats(subbands: int, profile: Real) -> float:
        return float(np.log(profile.reshape(subbands, -1).mean(axis=1)).mean() - np.log(profile).mean())

    return min(
        choices, key=lambda n: _COST_OF_A_SUBBAND * n + np.mean([loss_nats(n, each) for each in profiles])
    )
