"""Bursts, spurs and noise, told apart in captures that are made here."""

import numpy as np
import pytest
from pytest import approx

from calibration.interference import Spur, measure_silence, peak_apart_from_bursts, remove_spurs

OCCUPIED = 0.75


def noise(count, level_db=0.0, seed=0, antennas=2):
    """With this power in the occupied band."""
    parts = np.random.default_rng(seed).standard_normal((antennas, count, 2)) / np.sqrt(2 * OCCUPIED)
    return (parts @ [1, 1j] * 10 ** (level_db / 20)).astype(np.complex64)


def tone(count, frequency, level_db):
    return (10 ** (level_db / 20) * np.exp(2j * np.pi * frequency * np.arange(count))).astype(np.complex64)


def bursts(count, duty, level_db, period=9000):
    return noise(count, level_db, seed=7) * (np.arange(count) % period < duty * period)


def decibels(samples):
    return 10 * np.log10(np.mean(abs(samples) ** 2))


@pytest.mark.parametrize("seed", range(5))
def test_plain_noise_is_flat_and_has_neither_bursts_nor_spurs(seed):
    silence = measure_silence(noise(16384, seed=seed) + 3j, OCCUPIED)
    assert (silence.bursts.duty, silence.spurs) == (0, ())
    assert silence.noise == approx(1, rel=0.04) and silence.dc == approx(3j, abs=0.04)
    assert np.all(silence.noise_in_subbands(16, OCCUPIED) == 1)


@pytest.mark.parametrize("duty, level_db", [(0.05, 25), (0.2, 10), (0.1, 45), (0.7, 30)])
def test_noise_and_spurs_are_measured_between_bursts(duty, level_db):
    count = 90_000
    spurs = tone(count, 0.123456, 15) + tone(count, -0.3, 0)
    silence = measure_silence(noise(count) + bursts(count, duty, level_db) + spurs + 2, OCCUPIED)
    assert silence.noise == approx(1, rel=0.04) and silence.dc == approx(2, abs=0.04)
    assert silence.bursts.duty == approx(duty, abs=0.015)
    assert 10 * np.log10(np.median(silence.bursts.levels)) == approx(level_db, abs=1)
    assert [spur.frequency for spur in silence.spurs] == approx([0.123456, -0.3], abs=2e-6)
    assert [spur.power for spur in silence.spurs] == approx([10**1.5, 1], rel=0.05)


@pytest.mark.parametrize("where", [300, 8000, 8191])
def test_lost_samples_do_not_split_a_spur(where):
    capture = np.delete(noise(16484) + tone(16484, 0.205, 20), np.s_[where : where + 100], axis=1)
    silence = measure_silence(capture, OCCUPIED)
    assert [spur.frequency for spur in silence.spurs] == approx([0.205], abs=2e-6)
    assert silence.noise == approx(1, rel=0.05)


def test_a_steady_neighbour_raises_the_noise_of_its_subbands_only():
    count = 32768
    frequencies = np.fft.fftfreq(count)
    louder = np.where((frequencies > 0.2) & (frequencies < 0.36), 10**0.5, 1)
    silence = measure_silence(np.fft.ifft(np.fft.fft(noise(count)) * louder), OCCUPIED)
    assert (silence.bursts.duty, silence.spurs) == (0, ())
    levels = silence.noise_in_subbands(4, OCCUPIED) * silence.noise
    assert levels[:2] == approx(1, abs=0.15) and levels[3] == approx(8.7, rel=0.1)


def test_stray_counts_of_a_coarse_converter_are_no_bursts():
    counts = np.rint(noise(16384, -14).view(np.float32)).view(np.complex64)
    silence = measure_silence(counts, OCCUPIED, least_noise=OCCUPIED / 6)
    assert counts.any() and (silence.bursts.duty, silence.spurs) == (0, ())
    assert measure_silence(0 * counts, OCCUPIED).spurs == ()


@pytest.mark.parametrize("count, left_db", [(6336, -5), (200_000, -13)])
def test_a_spur_that_has_drifted_is_cancelled_under_signal_and_bursts(count, left_db):
    wanted = noise(count, 25) + bursts(count, 0.1, 45)
    cleaned = remove_spurs(wanted + tone(count, 0.20104, 15), [Spur(0.201, 10**1.5)])
    assert decibels(cleaned - wanted) < left_db


def test_cancelling_a_spur_under_a_far_stronger_signal_does_no_harm():
    wanted = noise(6336, 55)
    assert decibels(remove_spurs(wanted + tone(6336, 0.2, 0), [Spur(0.2, 1.0)]) - wanted) < 1


def test_bursts_do_not_count_towards_a_captures_peak():
    signal = noise(20_000, 25)
    loud = signal + bursts(20_000, 0.3, 45)
    peak, loud_peak = (abs(samples.view(np.float32)).max() / 1000 for samples in (signal, loud))
    assert peak_apart_from_bursts(loud, loud_peak) == approx(peak, rel=0.15)
    assert peak_apart_from_bursts(signal, 1.0) == 1.0
