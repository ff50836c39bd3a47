"""The deployment model, and the `simulate` command."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from schedules import Channels
from testbed.simulation.channels import simulate_channels


def fading(channels, loss_at_1m_db=57):
    """The channels with the paper's path loss taken out."""
    distances = np.linalg.norm(channels.user_positions_m[:, None] - channels.ap_positions_m, axis=-1)
    loss_db = loss_at_1m_db + 30 * np.log10(np.maximum(distances, 1))
    return channels.h * 10 ** (loss_db[:, None, channels.ap_of_antenna] / 20)


def test_the_defaults_are_the_papers(cli, tmp_path):
    report = cli("simulate", "-o", tmp_path / "a.h5", "--json").json
    channels = Channels.load(tmp_path / "a.h5")
    assert channels.h.shape == (1, 30, 2, 12)
    assert channels.ap_antennas.tolist() == [4, 4, 4]
    assert (set(channels.ap_power_dbm), set(channels.noise_dbm)) == ({23}, {-85})
    assert np.array_equal(channels.h, simulate_channels().h)
    assert (report["loss_at_1m_db"], len(report["strongest_ap_snr_db"])) == (57, 30)


@pytest.mark.parametrize("radius_m", [50, 0.3])
def test_radios_fill_the_disc_and_fade_as_rayleigh(radius_m):
    channels = simulate_channels(500, radius_m=radius_m)
    areas = np.sum(channels.user_positions_m**2, axis=1) / radius_m**2
    assert stats.kstest(areas, "uniform").pvalue > 0.001
    assert stats.kstest(np.abs(fading(channels)).ravel() ** 2, "expon").pvalue > 0.001


def test_the_delay_spread_is_the_stated_one():
    h = fading(simulate_channels(500, subbands=2, bandwidth_hz=0.2e6, delay_spread_s=50e-9))
    # For a small step in frequency, 1 - |correlation|^2 = (2 pi step spread)^2.
    correlation = abs(np.vdot(h[0], h[1])) / np.linalg.norm(h[0]) / np.linalg.norm(h[1])
    assert np.sqrt(1 - correlation**2) / (2 * np.pi * 0.1e6) == approx(50e-9, rel=0.03)
    assert np.mean(np.abs(h) ** 2) == approx(1, abs=0.03)


def test_the_reference_instances_are_of_the_same_kind(reference_data):
    def snrs_db(channels):
        return channels.link_snr_db().ravel()

    theirs = [snrs_db(Channels.load(path)) for path in reference_data.glob("instances/k30-m3-?.npz")]
    ours = np.array([snrs_db(simulate_channels(seed=seed)) for seed in range(240)]).reshape(40, -1)
    for statistic in (np.mean, np.std):
        spread = statistic(ours, axis=1)
        assert statistic(theirs) == approx(spread.mean(), abs=3 * spread.std())


def test_every_flag_reaches_the_file(cli, tmp_path):
    flags = "--users 200 --aps 2 --seed 5 --ap-antennas 3 --user-antennas 1 --subbands 4 --bandwidth 40MHz"
    flags += " --delay-spread 50ns --radius 10 --loss-at-1m 46.7 --power-dbm -10 --noise-dbm -90dBm"
    flags += " --snapshots 3 --snapshot-correlation 0.8"
    assert cli("simulate", "-o", tmp_path / "a.h5", *flags.split()).code == 0
    channels = Channels.load(tmp_path / "a.h5")
    assert (channels.h.shape, channels.snapshot_count, channels.bandwidth_hz) == ((4, 200, 1, 6), 3, 40e6)
    assert (channels.ap_power_dbm[0], channels.noise_dbm[0], channels.provenance["seed"]) == (-10, -90, 5)
    assert 9 < np.linalg.norm(channels.user_positions_m, axis=1).max() <= 10
    first, last = (fading(channels.snapshot(index), 46.7) for index in (0, 2))
    assert np.mean(first * last.conj()) == approx(0.8**2, abs=0.06)
    assert np.mean(np.abs(first[0] - first[3]) ** 2) > 1


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--users 0", "users is 0"),
        ("--users 99999999999", "from 1 to 10000"),
        ("--aps 1000", "antennas of each AP"),
        ("--users 10000 --subbands 4096", "over the limit"),
        ("--snapshots 1000000", "over the limit"),
        ("--delay-spread 50", "delay spread in seconds"),
        ("--delay-spread 50MHz", "--delay-spread: '50MHz' has the wrong unit"),
        ("--power-dbm nan", "--power-dbm"),
        ("--snapshot-correlation nan", "snapshot correlation"),
        ("--radius -1", "radius"),
    ],
)
def test_bad_flags_get_one_message_and_no_file(cli, tmp_path, flags, message):
    outcome = cli("simulate", "-o", tmp_path / "a.h5", *flags.split())
    assert (outcome.code, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert message in outcome.err
    assert not list(tmp_path.iterdir())


def test_an_output_is_replaced_only_with_force(cli, tmp_path):
    path = tmp_path / "a.h5"
    path.write_text("mine")
    assert cli("simulate", "-o", path).code == 2
    assert path.read_text() == "mine"
    assert cli("simulate", "-o", path, "--force").code == 0
    assert Channels.load(path).users == 30
