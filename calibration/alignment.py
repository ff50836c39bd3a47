"""How far each AP's phase and delay have moved since a channel was measured.

Every user has a phase and a delay of its own in each capture, so only differences between APs, heard by one
user, say anything. `compare_links` measures them at one user; `combine_*` joins all users' by least squares.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from calibration.arrays import TINY, Complex, Flags, Indices, Real, hermitian, power, turn, wrap
from calibration.delay import delay_information, fit_delay
from calibration.estimation import Response
from calibration.ofdm import FrameLayout

_AUDIBLE_SNR = 20.0
"""Of a link, after all averaging. Below it the delay may lock on to noise."""
_ROUNDS = 20
_AMPLE_SNR = 1e3
_NOISE_SIGMAS = 4.0
_STRAY_OVER_MEDIAN = 7.0
"""4.7 sigmas of a Gaussian jitter."""
_LISTENERS_FOR_EACH_AP = 3


@dataclass(frozen=True)
class Links:
    """One user's view of each AP, relative to a reference. All fields but `change` are [APs]."""

    phase_rad: Real
    delay_samples: Real
    phase_information: Real
    """One over the variance of the phase; 0 for an AP that is not heard."""
    delay_information: Real
    change: float
    """The share of the channel's power that differs from the reference beyond phases, delays and noise."""


def compare_links(
    layout: FrameLayout,
    response: Response,
    reference: Complex,
    reference_error: Real,
    first_antennas: Indices,
) -> Links:
    """Fit a phase and a delay for each AP to take `reference` [subbands, rx, tx] to `response`.

    `reference_error` [APs] is the variance of one entry of the reference.
    """
    antennas = np.diff(first_antennas, append=reference.shape[2])

    def per_ap(values: Real) -> Real:
        return np.add.reduceat(values.sum(axis=(0, 1)), first_antennas)

    products = (response.h * response.precision * reference.conj()[layout.subband_of]).sum(axis=1)
    products = np.add.reduceat(products, first_antennas, axis=1)
    delay = fit_delay(products[..., None], layout.frequencies, layout.slack_samples)
    undo = turn(layout.frequencies[:, None] * delay)
    total = (products * undo).sum(axis=0)
    phase = np.angle(total)

    undo = np.repeat(undo * np.exp(-1j * phase), antennas, axis=1)[:, None]
    aligned = Response(response.h * undo, response.precision).in_subbands(layout)
    signal = per_ap(power(reference) * aligned.precision) + TINY
    entries = per_ap((aligned.precision > 0).astype(float))
    from_noise = entries + reference_error * per_ap(aligned.precision)
    misfit = per_ap(power(aligned.h - reference) * aligned.precision)
    excess = np.maximum(misfit - from_noise * (1 + 2 / np.sqrt(entries + TINY)), 0)
    change = min(float(excess.sum() / signal.sum()), 1.0)

    # What changed in the channel turns the fitted phase too, and no amount of SNR averages that away.
    snr = power(total) / signal
    variance = 0.5 / (snr + TINY) + np.maximum(excess / signal, change) / (2 * antennas * reference.shape[1])
    information = np.where(snr > _AUDIBLE_SNR, 1 / variance, 0)
    return Links(phase, delay, information, delay_information(information, layout.frequencies), change)


def compare_pushes(layout: FrameLayout, now: Response, before: Response, first_antennas: Indices) -> Links:
    """As `compare_links` on every subcarrier, so that it holds however far either push was out of step."""
    antennas = np.diff(first_antennas, append=before.h.shape[2])
    error = np.add.reduceat((1 / before.precision).mean(axis=(0, 1)), first_antennas) / antennas
    return compare_links(replace(layout, subbands=layout.subcarriers), now, before.h, error, first_antennas)


def link_delays(layout: FrameLayout, response: Response, first_antennas: Indices) -> tuple[Real, Real]:
    """Each AP's delay at one user, and one over its variance, with no reference to compare with."""
    delays, snrs = [], []
    for h, precision in zip(
        np.split(response.h, first_antennas[1:], axis=2),
        np.split(response.precision, first_antennas[1:], axis=2),
        strict=True,
    ):
        paths = (h * np.sqrt(precision)).reshape(len(h), 1, -1)
        delay = fit_delay(paths, layout.frequencies, layout.slack_samples).item()
        snr = power(turn(layout.frequencies * delay) @ paths[:, 0]).sum() / len(h) - paths.shape[2]
        delays.append(delay)
        snrs.append(snr if snr > _AUDIBLE_SNR + paths.shape[2] else 0.0)
    return np.array(delays), delay_information(2 * np.array(snrs), layout.frequencies)


@dataclass(frozen=True)
class Offsets:
    """What is known of one number for each AP, as the normal equations `information @ offsets = evidence`."""

    information: Real
    evidence: Real

    @property
    def covariance(self) -> Real:
        return np.linalg.pinv(self.information, rcond=1e-11, hermitian=True)

    def solve(self) -> Real:
        """The offsets, which sum to zero. An AP that no user hears together with another gets 0."""
        return self.covariance @ self.evidence

    @property
    def from_most(self) -> Real:
        """The offsets from that of the median AP, so that one AP's slip does not move all the others."""
        offsets = self.solve()
        centred: Real = offsets - np.median(offsets)
        return centred

    @property
    def noise_reach(self) -> Real:
        """How far noise alone may move each offset."""
        reach: Real = _NOISE_SIGMAS * np.sqrt(2 * abs(np.diag(self.covariance)))
        return reach


def combine(values: Real, information: Real) -> Offsets:
    """Least squares for `values` [users, APs] = the AP's offset + the user's own."""
    shares = information / (information.sum(axis=1, keepdims=True) + TINY)
    between = information.T @ shares
    np.fill_diagonal(between, 0)
    centred = values - (shares * values).sum(axis=1, keepdims=True)
    return Offsets(np.diag(between.sum(axis=1)) - between, (information * centred).sum(axis=0))


def arrival_delays(layout: FrameLayout, responses: Sequence[Response], first_antennas: Indices) -> Offsets:
    """How late each AP arrives, on average over these users."""
    return combine(
        *np.array([link_delays(layout, each, first_antennas) for each in responses]).swapaxes(0, 1)
    )


def stray_pushes(pushes: Sequence[Offsets], limit: float) -> Flags:
    """[pushes, APs]: which lie over `limit` from most pushes, and beyond both noise and jitter."""
    offsets = np.array([push.from_most for push in pushes])
    distances = abs(offsets - np.median(offsets, axis=0))
    reach = limit + np.array([push.noise_reach for push in pushes])
    strays: Flags = distances > np.maximum(reach, _STRAY_OVER_MEDIAN * np.median(distances, axis=0))
    return strays


def agreed_starts(starts: Real, reach_samples: float, period: int) -> tuple[Real, Indices]:
    """From `starts` [pushes, APs], each AP's most usual start, and how many pushes lie near it."""
    distances = abs(wrap(starts[:, None] - starts, period))
    is_near = distances <= reach_samples
    votes = is_near.sum(axis=1)
    chosen = (votes - (distances * is_near).mean(axis=1) / (reach_samples + 1)).argmax(axis=0)
    return starts[chosen, np.arange(starts.shape[1])], votes.max(axis=0)


def combine_delays(links: Sequence[Links]) -> Offsets:
    return combine(
        np.array([link.delay_samples for link in links]), np.array([link.delay_information for link in links])
    )


def combine_phases(links: Sequence[Links]) -> Offsets:
    """As `combine`, for angles of any size: the leading eigenvector unwraps them first."""
    phases = np.array([link.phase_rad for link in links])
    information = np.array([link.phase_information for link in links])
    phasors = information**0.25 * np.exp(1j * phases)
    rough = np.exp(1j * np.angle(np.linalg.eigh(hermitian(phasors) @ phasors)[1][:, -1].conj()))
    rough_rad = np.angle(rough * np.exp(-1j * np.angle(rough @ information.sum(axis=0))))
    own_rad = np.angle((information * np.exp(1j * (phases - rough_rad))).sum(axis=1, keepdims=True))
    return combine(rough_rad + wrap(phases - rough_rad - own_rad), information)


def antenna_phases(layout: FrameLayout, responses: Sequence[Response], references: Sequence[Complex]) -> Real:
    """How far each tx antenna has turned since `references`, when every rx antenna has turned too."""
    rows = []
    for response, reference in zip(responses, references, strict=True):
        products = response.h * response.precision * reference.conj()[layout.subband_of]
        delay = fit_delay(products.reshape(len(products), 1, -1), layout.frequencies, layout.slack_samples)
        rows.append(np.tensordot(turn(layout.frequencies * delay), products, 1))
    sums = np.concatenate(rows)
    sums /= np.sqrt(abs(sums)) + TINY  # Or the strongest link alone would have a say.
    antenna = np.linalg.svd(sums, full_matrices=False)[2][0]
    for _ in range(_ROUNDS):
        antenna = np.exp(-1j * np.angle(sums @ np.exp(-1j * np.angle(antenna)))) @ sums
    phases: Real = np.angle(antenna)
    return phases


def chain_starts(starts: Real, strength: Real, period: int) -> Real:
    """Each AP's start after the first AP's, from `starts` [users, APs] in captures that began anywhere.

    APs are joined one by one, through the user who hears a joined and a new one best. An AP that no user
    hears with another is left at 0.
    """
    offsets, is_joined = np.zeros(starts.shape[1]), np.arange(starts.shape[1]) == 0
    while not is_joined.all():
        known = strength * is_joined
        worth = np.where(is_joined, -1, np.minimum(strength, known.max(axis=1, keepdims=True)))
        user, ap = np.unravel_index(worth.argmax(), worth.shape)
        if worth[user, ap] > 0:
            anchor = known[user].argmax()
            offsets[ap] = offsets[anchor] + starts[user, ap] - starts[user, anchor]
        is_joined[ap] = True
    return wrap(offsets, period)


def best_listeners(snr: Real) -> Indices:
    """A few rows of `snr` [listeners, APs] that hear each AP well, and another AP with it."""
    snr = np.minimum(snr, _AMPLE_SNR)
    total = snr.sum(axis=1, keepdims=True)
    worth = snr * (total - snr) / (total + TINY)
    return np.unique(np.argsort(-worth, axis=0, kind="stable")[:_LISTENERS_FOR_EACH_AP])


def rms_step(steps: Sequence[Offsets], doubt: float = 1.0) -> Real:
    """The rms step [APs], less `doubt` times what the noise of the two measurements explains."""
    excess = [step.solve() ** 2 - doubt * 2 * np.diag(step.covariance) for step in steps]
    jitter: Real = np.sqrt(np.maximum(np.mean(excess, axis=0), 0))
    return jitter


def fit_carriers(surprise: Real, weights: Real, shared_clock: bool) -> tuple[Real, Real]:
    """How far the APs' and the listeners' carriers must move to explain `surprise` [listeners, APs]."""
    aps = np.zeros(surprise.shape[1]) if shared_clock else combine(surprise, weights).solve()
    return aps, (weights * (aps - surprise)).sum(axis=1) / (weights.sum(axis=1) + TINY)
