import numpy as np
import pytest

from calibration import capture_samples, estimate_probes, modulate, probe_grid
from calibration.alignment import Offsets, combine_delays, combine_phases, compare_links
from calibration.beacons import tone_beacon
from calibration.estimation import Response, subband_channel
from calibration.frontend import clean, receive_image, transmit_errors
from calibration.interference import measure_silence
from calibration.reciprocity import fit_reciprocity
from calibration.tracking import DriftFilter
from tests.calibration.signals import CARRIER, LAYOUT, capture, gaussian

FIRSTS = np.array([0, 2, 4])


def probed(h, random, noise=1.0, start=1234.4, distort=lambda frames: frames, frames=1):
    sent = distort(modulate(LAYOUT, probe_grid(LAYOUT, h.shape[1])))
    samples = capture(sent, h, random, noise, start, 0.0103, capture_samples(LAYOUT, frames))
    return estimate_probes(LAYOUT, samples, h.shape[1], 0.01, CARRIER)


@pytest.mark.parametrize("snr_db", [-5, 15, 35])
def test_the_channel_is_as_accurate_as_its_error_estimate_says(snr_db):
    random, errors = np.random.default_rng(3), []
    for _ in range(6):
        h = gaussian(random, 2, 6) * 10 ** (snr_db / 20)
        estimate = probed(h, random)
        found, variance = subband_channel(LAYOUT, estimate.response, np.array([0]))
        errors.append(abs(found[0] * np.exp(-1j * np.angle(np.vdot(h, found[0]))) - h) ** 2 / variance)
        assert estimate.noise == pytest.approx([1, 1], rel=0.15)
        assert estimate.frequency == pytest.approx(0.0103, abs=1e-5)
    assert 0.6 < np.mean(errors) < 1.5


def test_users_with_phases_of_their_own_agree_on_each_aps_phase_and_delay():
    random, links = np.random.default_rng(4), []
    phases_rad, delays = np.array([0.0, 3.0, -2.0]), np.array([0.0, 0.3, -0.7])
    for _ in range(3):
        h = 10 * gaussian(random, 1, 6)
        turned = h * np.exp(1j * (phases_rad.repeat(2) + 6 * random.random()))
        estimate = probed(turned, random, start=500 * random.random() + delays.repeat(2))
        links.append(compare_links(LAYOUT, estimate.response, h[None], np.zeros(3), FIRSTS))
    found_rad, found_delays = combine_phases(links).solve(), combine_delays(links).solve()
    assert abs(np.angle(np.exp(1j * (found_rad - found_rad[0] - phases_rad)))).max() < np.radians(0.5)
    assert found_delays - found_delays[0] == pytest.approx(delays, abs=0.005)
    assert max(link.change for link in links) < 1e-3


def test_a_transmitters_image_leakage_and_evm_are_measured():
    random = np.random.default_rng(5)
    image, leakage = np.array([[0.01j], [-0.02]]), np.array([[0.01], [0.02j]])

    def distort(frames):
        error = np.sqrt(1e-3 / 0.75) * gaussian(np.random.default_rng(6), *frames.shape)
        return frames + image * frames.conj() + leakage + error

    estimates = [probed(100 * gaussian(random, 1, 2), random, distort=distort) for _ in range(4)]
    found = transmit_errors(LAYOUT, estimates, [np.ones(1)] * 4)
    assert found.image == pytest.approx(image[:, 0], abs=2e-3)
    assert found.leakage == pytest.approx(leakage[:, 0], abs=2e-3)
    assert found.evm == pytest.approx(1e-3, rel=0.2)


def test_noise_is_not_taken_for_distortion():
    random = np.random.default_rng(7)
    for _ in range(5):
        floor = measure_silence(gaussian(random, 1, 16384).astype(np.complex64) / 0.75**0.5, 0.75).noise
        assert transmit_errors(LAYOUT, [probed(gaussian(random, 1, 2), random)], [floor]).evm == 0


def test_a_receivers_dc_noise_and_image_are_measured_and_removed():
    random, length = np.random.default_rng(8), LAYOUT.frame_samples
    silence = measure_silence((gaussian(random, 1, length) + 3j).astype(np.complex64), 0.75)
    assert silence.dc == pytest.approx([3j], abs=0.05)
    assert silence.noise == pytest.approx([0.75], rel=0.05)
    pure = capture(tone_beacon(length, 1), np.array([[100]]), random, 0.75, 9.5, 0.011, length)
    seen = pure + 0.02j * pure.conj() + 3j
    image, _ = receive_image(clean(seen, silence.dc, None), silence.noise)
    assert np.mean(abs(clean(seen, silence.dc, image) - pure) ** 2) < 1e-6 * 100**2


def test_reciprocity_finds_the_chains_under_a_random_phase_for_each_link():
    random = np.random.default_rng(9)
    uplink, user, ap = gaussian(random, 2, 4, 6), 1 + gaussian(random, 4) / 3, gaussian(random, 6)
    uplink[:, :2, :2] *= 100  # Each user is close to an AP of its own.
    uplink[:, 2:, 2:4] *= 100
    links = np.exp(2j * np.pi * random.random((2, 3))).repeat(2, axis=0).repeat(2, axis=1)
    precision = np.full(uplink.shape, 1e6)
    downlink = Response(uplink * np.outer(user, ap) * links, precision)
    users, aps = fit_reciprocity(downlink, Response(uplink, precision), FIRSTS[:2], FIRSTS)
    assert aps.values[1::2] / aps.values[::2] == pytest.approx(ap[1::2] / ap[::2], rel=1e-3)
    assert abs(np.outer(users.values, aps.values)) == pytest.approx(abs(np.outer(user, ap)), rel=1e-3)


def test_the_drift_filter_beats_raw_measurements_and_follows_a_jump_at_once():
    random, drift, error, errors = (
        np.random.default_rng(10),
        DriftFilter(np.full(2, 0.01), 3.0),
        np.zeros(2),
        [],
    )
    information = np.array([[1.0, -1], [-1, 1]]) / 0.1**2
    for slot in range(300):
        error += 0.01 * random.standard_normal(2) + [2.0 * (slot == 200), 0]
        error -= drift.update(
            Offsets(information, information @ (error + np.array([0.1 * random.standard_normal(), 0])))
        )
        errors.append(error[0] - error[1])
    assert np.std(errors[:200]) < 0.05
    assert abs(errors[200]) < 0.3
