"""Sample rates: the AD936x's filters, and the ADRV9009's profiles with the resampling that they need."""

import numpy as np
import pytest

from drivers.boards.fir import filter_config
from drivers.boards.profile import MAX_PROFILE_BYTES, read_profile
from drivers.boards.resampling import MARGIN_SAMPLES, decimate, interpolate_cyclic
from drivers.errors import SettingsError
from tests.drivers.boards.rig import (
    FRAME,
    open_board,
    power_dbm,
    profile_text,
    settings_for,
    strongest_frequency,
    tones,
)


def tone(frequency, length):
    return np.exp(2j * np.pi * frequency * np.arange(length))[None].astype(np.complex64)


@pytest.mark.parametrize("factor", [2, 5, 8])
def test_resampling_keeps_the_occupied_band_and_rejects_what_would_fold_into_it(factor):
    np.testing.assert_allclose(
        interpolate_cyclic(tone(-0.375, 64), factor), tone(-0.375 / factor, 64 * factor), atol=1e-5
    )
    length = (100 + MARGIN_SAMPLES) * factor
    expected = tone(0.375, 100 + MARGIN_SAMPLES)[:, MARGIN_SAMPLES // 2 :][:, :100]
    np.testing.assert_allclose(decimate(tone(0.375 / factor, length), factor), expected, atol=1e-4)
    assert np.abs(decimate(tone(0.625 / factor, length), factor)).max() < 1e-4


@pytest.mark.parametrize("driver", ["pluto", "fmcomms5"])
def test_every_step_between_low_and_high_rates(emulate, connect, driver):
    board = emulate(driver)
    radio = connect(board)
    for rate_hz in (521e3, 61.44e6, 1e6, 2.083e6, 25e6):
        assert radio.configure(settings_for(driver, sample_rate_hz=rate_hz)).sample_rate_hz in (
            rate_hz,
            rate_hz - 1,
        )
        assert board.board.tuning().transmit_rate_hz == pytest.approx(rate_hz, rel=2e-8)  # Half a step.


@pytest.mark.parametrize("rate_hz", [4e6, 30e6, 50e6, 61e6])
def test_the_fir_is_flat_over_the_occupied_band_and_fits_16_bits(rate_hz):
    header, _, *rows = filter_config(rate_hz).split("\n")[:-2]
    factor, taps = int(header[-1]), np.array([row.split(",") for row in rows], int)
    assert np.abs(taps).max() < 2**15
    for column, unit in zip(taps.T, (factor * 2**15, 2 * 2**15), strict=True):
        gains_db = 20 * np.log10(np.abs(np.fft.rfft(column / unit, 1000 * factor)) + 1e-9)
        assert np.abs(gains_db[:376]).max() < 0.01
        assert gains_db[625:].max() < -70


def test_fpga_filters_that_another_program_left_on(adi, emulate, connect):
    board = emulate("pluto")
    sdr = adi.Pluto(board.uri)
    sdr.rx_dec8_filter_en = sdr.tx_int8_filter_en = True
    connect(board)
    assert (board.board.tuning().receive_rate_hz, board.board.tuning().transmit_rate_hz) == (4e6, 4e6)


def test_the_gain_range_is_that_of_the_new_band(emulate, connect):
    radio = connect(emulate("ad9361"))
    assert radio.configure(settings_for("ad9361", center_frequency_hz=5.8e9)).receive_gain_range_db == (
        -10,
        62,
    )
    assert radio.set_receive_gain(71) == 62


@pytest.mark.parametrize(
    ("transmit_khz", "bench_hz", "streamed_hz"),
    [
        (245_760, 122.88e6, (122.88e6, 245.76e6)),
        (491_520, 61.44e6, (122.88e6, 61.44e6)),
        (122_880, 7.68e6, (15.36e6, 15.36e6)),
    ],
)
def test_transmit_and_receive_rates_that_differ(
    emulate, connect, tmp_path, transmit_khz, bench_hz, streamed_hz
):
    board = emulate("adrv9009")
    (tmp_path / "profile.txt").write_text(profile_text(122_880, transmit_khz))
    radio = connect(board, spec={"profile": str(tmp_path / "profile.txt")}, sample_rate_hz=bench_hz)
    assert (board.board.tuning().receive_rate_hz, board.board.tuning().transmit_rate_hz) == streamed_hz
    radio.transmit(tones([0.25, -0.375]))
    samples = radio.receive(FRAME).samples
    assert [strongest_frequency(row) for row in samples] == [0.25, -0.375]
    assert power_dbm(samples) == pytest.approx(-50.07, abs=0.05)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_profile_saved_on_windows(tmp_path, encoding):
    (tmp_path / "p.txt").write_text(profile_text(), encoding=encoding, newline="\r\n")
    assert read_profile(str(tmp_path / "p.txt")).text == profile_text()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "cannot read the profile"),
        (b"", "not enclosed"),
        (b"\x89HDF\xff", "not an ADRV9009 profile"),
        (profile_text().encode()[:-12], "not enclosed"),
        (profile_text().replace("txInput", "tx").encode(), "no txInputRate_kHz"),
        (b" " * (MAX_PROFILE_BYTES + 1), "larger than 64 KiB"),
    ],
    ids=["absent", "empty", "binary", "cut", "no rate", "huge"],
)
def test_a_bad_profile_is_named(tmp_path, content, message):
    if content is not None:
        (tmp_path / "p.txt").write_bytes(content)
    with pytest.raises(SettingsError, match=message) as error:
        read_profile(str(tmp_path / "p.txt"))
    assert "p.txt" in str(error.value)


def test_a_profile_that_the_board_refuses_or_cannot_take(emulate, connect, tmp_path):
    (tmp_path / "odd.txt").write_text(profile_text(92_160, 184_320))
    with pytest.raises(SettingsError, match=r"refused the profile .*odd\.txt"):
        connect(emulate("adrv9009"), spec={"profile": str(tmp_path / "odd.txt")})
    with pytest.raises(SettingsError, match="only ADRV9009 boards take a profile"):
        open_board(emulate("pluto"), profile="odd.txt")
