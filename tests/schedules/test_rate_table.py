import numpy as np
import pytest
from scipy.special import logsumexp

import schedules
from schedules import InputError, RateTable

AX = RateTable.ieee_802_11ax()
CLEAN = "snr_db,rate\n-0.67,0.5\n10.89,3\n23.47,6.667\n"


def test_the_built_in_ladder_is_the_reference_table(reference_data):
    table = RateTable.load(reference_data / "cases" / "rate-table.csv")
    assert table.snr_db.tolist() == AX.snr_db.tolist()
    np.testing.assert_allclose(table.rates, AX.rates, atol=1e-5)
    np.testing.assert_allclose(table.saturation, AX.saturation, rtol=1e-4)


def test_a_stream_gets_the_highest_rate_that_it_reaches_and_rows_keep_their_order():
    table = RateTable([20, 0, 12, 10], [6, 1, 2, 3])
    assert table.mcs([0.99, 1, 10, 20, 100, 1e9]).tolist() == [-1, 1, 3, 3, 0, 0]
    assert table.rate_of([-1, 3]).tolist() == [0, 3]
    assert table.with_margin(1).mcs(10) == 1


def test_effective_sinr_is_exact_when_flat_and_never_beats_shannon():
    sinr = 10 ** np.random.default_rng(0).uniform(-2, 4, (200, 5))
    for row in range(len(AX)):
        assert AX.effective_sinr([7.0, 7.0, 7.0], row) == pytest.approx(7)
        effective = AX.effective_sinr(sinr, row)
        assert (effective <= np.expm1(np.log1p(sinr).mean(axis=1)) * (1 + 1e-9)).all()
        assert (effective >= sinr.min(axis=1)).all()


def gray_qam_information(bits, snr):
    """Of one axis of the constellation, by Gauss-Hermite quadrature."""
    index = np.arange(2 ** (bits // 2))
    points, labels = 2.0 * index - index[-1], index ^ (index >> 1)
    points /= np.sqrt(2 * (points**2).mean())
    noise, weights = np.polynomial.hermite.hermgauss(16)
    fit = -((np.sqrt(snr)[:, None, None, None] * (points[:, None] - points)[:, None] + noise[:, None]) ** 2)
    lost = 0
    for bit in range(bits // 2):
        alike = ((labels[:, None] ^ labels) >> bit & 1 == 0)[:, None]
        lost += (logsumexp(fit, axis=3) - logsumexp(np.where(alike, fit, -np.inf), axis=3)).mean(axis=1)
    return bits / 2 - lost @ weights / weights.sum() / np.log(2)


@pytest.mark.parametrize(("row", "bits"), list(enumerate((2, 2, 4, 4, 6, 6, 6, 8, 8, 10, 10), start=1)))
def test_effective_sinr_follows_the_mutual_information_of_qam_in_rayleigh_fading(row, bits):
    fading = -np.log((np.arange(16) + 0.5) / 16)
    gains = AX.thresholds[row] * np.geomspace(1, 10, 500)
    gain = gains[np.searchsorted(AX.effective_sinr(gains[:, None] * fading, row), AX.thresholds[row])]
    low, high = gray_qam_information(bits, AX.thresholds[row] * 10 ** np.array([-0.03, 0.03]))
    assert low < gray_qam_information(bits, gain * fading).mean() < high


@pytest.mark.parametrize(
    "data",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace(",", ";").replace(".", ",").encode(),
        CLEAN.replace(",", "   ").replace("snr_db", "# snr_db").encode(),
        CLEAN.replace("-", "\u2212").replace("\n", ",,\r").encode(),
        CLEAN.partition("\n")[2].encode(),
        'Débits\n\nMCS,Rate (bit/s/Hz),SINR [dB]\n0,"0,5",-0.67\n#\n4,3,10.89 dB\n,,\n9,6.667,23.47'.encode(
            "cp1252"
        ),
    ],
)
def test_files_as_people_save_them(tmp_path, data):
    (tmp_path / "rates.csv").write_bytes(data)
    table = RateTable.load(tmp_path / "rates.csv")
    assert (table.snr_db.tolist(), table.rates.tolist()) == ([-0.67, 10.89, 23.47], [0.5, 3, 6.667])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "header snr_db,rate"),
        ("snr_db,rate\n", "no rate above 0"),
        ("snr_db,rate\n2,34,1\n", "line 2 has 3 cells.*decimal"),
        ("snr_db,rate\n1,1\nnan,2\n", "line 3: snr_db is 'nan'"),
        ("snr_db,rate\n1\n", "line 2: rate is ''"),
        ("snr_db,rate\n1,-1\n", "rate holds -1"),
        ("snr_db,rate\n28,143.4\n", "Mbit/s"),
        ("snr_db,rate\n" + "1,1\n" * 300, "256 or fewer"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, text, message):
    (tmp_path / "rates.csv").write_text(text)
    with pytest.raises(InputError, match=rf"rates\.csv: .*{message}"):
        RateTable.load(tmp_path / "rates.csv")


def test_a_single_antenna_streams_sinr_is_that_of_its_expected_rate():
    h = np.random.default_rng(0).normal(size=(3, 1, 4)) * 1e-4
    channels = schedules.Channels(h, [2, 2], 10, -85, uncertainty=schedules.Uncertainty(1e-10, 0.05, 1e-3))
    schedule = schedules.plan(channels, "two-stage", slots=6)
    rates = np.log2(1 + schedule.expected_stream_sinr()[:, 0]).sum(axis=1)
    np.testing.assert_allclose(rates, schedule.expected_rates.sum(axis=1), rtol=1e-6)
    with pytest.raises(schedules.OutOfReachError, match="no user reaches"):
        schedules.plan(channels.replace(noise_dbm=-50), "tdma", rate_model="802.11ax")
