"""The emulator through unmodified pyadi-iio: it works, and is as awkward as a board."""

import errno
import shutil
import subprocess

import numpy as np
import pytest

from tests.drivers.boards.rig import radiating, strongest_frequency, tone_db
from tests.tools import missing


def tone(frequency, amplitude=2**14):
    return amplitude * np.exp(2j * np.pi * frequency * np.arange(1024))


@pytest.fixture
def board(emulate):
    return emulate("pluto")


@pytest.fixture
def sdr(adi, board):
    sdr = adi.Pluto(board.uri)
    sdr.sample_rate = 4_000_000
    sdr.rx_lo = sdr.tx_lo = 2_400_000_000
    sdr.gain_control_mode_chan0 = "manual"
    sdr.rx_hardwaregain_chan0 = 20
    sdr.tx_cyclic_buffer = True
    yield sdr
    sdr.tx_destroy_buffer()
    sdr.rx_destroy_buffer()


def fresh(sdr):
    sdr.rx_destroy_buffer()
    return sdr.rx()


def push(sdr, samples):
    sdr.tx_destroy_buffer()
    sdr.tx(samples)


@pytest.mark.parametrize(
    ("driver", "class_name"),
    [
        ("ad9361", "ad9361"),
        ("fmcomms5", "FMComms5"),
        ("adrv9009", "adrv9009"),
        ("adrv9009-zu11eg", "adrv9009_zu11eg"),
    ],
)
def test_each_class_sends_and_receives(adi, emulate, driver, class_name):
    board = emulate(driver)
    sdr = getattr(adi, class_name)(board.uri)
    if not driver.startswith("adrv"):
        sdr.tx_lo = sdr.rx_lo
        sdr.tx_lo_chip_b = sdr.rx_lo
    frequencies = [(antenna + 1) / 16 for antenna in range(board.antennas)]
    sdr.tx_cyclic_buffer = True
    sdr.tx([tone(frequency) for frequency in frequencies])
    assert [strongest_frequency(row) for row in sdr.rx()] == frequencies
    sdr.tx_destroy_buffer()
    sdr.rx_destroy_buffer()


def test_the_command_line_tools(board):
    if not shutil.which("iio_info"):
        missing("sudo apt install libiio-utils")

    def run(tool, *arguments):
        return subprocess.run([tool, "-u", board.uri, *arguments], capture_output=True, text=True)

    info = run("iio_info")
    assert (info.returncode, info.stderr) == (0, "")
    assert "[325000000 1 3800000000]" in info.stdout
    assert run("iio_attr", "-c", "ad9361-phy", "RX_LO", "frequency", "915000000").returncode == 0
    assert board.board.tuning().receive_hz == 915e6
    assert run("iio_attr", "-c", "ad9361-phy", "RX_LO", "frequency", "9000000000").returncode != 0


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("rx_lo", 9_000_000_000),
        ("tx_lo", 100_000_000),
        ("tx_hardwaregain_chan0", 1),
        ("rx_hardwaregain_chan0", 80),
        ("sample_rate", 70_000_000),
        ("gain_control_mode_chan0", "automatic"),
    ],
)
def test_range_errors(sdr, name, value):
    before = getattr(sdr, name)
    with pytest.raises(OSError) as error:
        setattr(sdr, name, value)
    assert (error.value.errno, getattr(sdr, name)) == (errno.EINVAL, before)
    assert "Pluto" in repr(sdr)


def test_twelve_bits_and_clipping(sdr):
    sdr.tx(tone(0.125))
    fir_gain = 0.5  # Of the filter that pyadi-iio loads up to 20 MHz.
    expected = 2048 * 10 ** ((7 - 10 - 30 + 20) / 20) / 2 * fir_gain
    assert np.abs(fresh(sdr)).mean() == pytest.approx(expected, rel=0.01)
    sdr.rx_hardwaregain_chan0 = 50
    assert (fresh(sdr).real.min(), fresh(sdr).real.max()) == (-2048, 2047)
    sdr.rx_hardwaregain_chan0, sdr.tx_hardwaregain_chan0 = 70, 0
    push(sdr, (1 + 1j) * (7.5 + 7.4 * tone(0.125, 1).real))  # The four lowest bits never reach the DAC.
    assert tone_db(fresh(sdr), 0.125) < 15


def test_automatic_gain_avoids_clipping(sdr):
    sdr.rx_hardwaregain_chan0 = 71
    sdr.gain_control_mode_chan0 = "slow_attack"
    sdr.tx(tone(0.125))
    assert 700 < np.abs(fresh(sdr)).max() < 1400


def test_stale_kernel_buffers(sdr):
    def reads_until_fresh():
        push(sdr, tone(0.125))
        fresh(sdr)
        push(sdr, tone(0.25))
        return [strongest_frequency(sdr.rx()) for _ in range(5)].index(0.25)

    assert reads_until_fresh() == 3
    with pytest.raises(OSError, match="busy"):
        sdr._rxadc.set_kernel_buffers_count(1)
    sdr.rx_destroy_buffer()
    sdr._rxadc.set_kernel_buffers_count(1)
    assert reads_until_fresh() == 0


def test_a_cyclic_buffer_has_one_owner_and_any_other_plays_once(adi, board, sdr):
    sdr.tx(tone(0.125))
    other = adi.Pluto(board.uri)
    with pytest.raises(OSError, match="busy"):
        other.tx(tone(0.25))
    sdr.tx_destroy_buffer()
    other.tx(tone(0.25))
    assert tone_db(fresh(sdr), 0.25) < 15
    other.tx_destroy_buffer()


def test_tones_take_over_when_the_buffer_closes(sdr):
    sdr.dds_single_tone(-500_000, 0.5)
    assert strongest_frequency(fresh(sdr)) == -0.125
    sdr.tx(tone(0.25))
    assert tone_db(fresh(sdr), -0.125) < 15
    sdr.tx_destroy_buffer()
    assert strongest_frequency(fresh(sdr)) == -0.125


def test_an_adrv9009_radiates_from_power_up(adi, emulate):
    board = emulate("adrv9009")
    sdr = adi.adrv9009(board.uri)
    assert radiating(board)
    assert strongest_frequency(sdr.rx()[0]) == pytest.approx(40 / 122.88, abs=1e-3)
    sdr.rx_destroy_buffer()


def test_a_new_phase_after_each_retune_and_an_offset_between_the_los(sdr):
    sdr.tx(tone(0))
    phases = [np.angle(fresh(sdr).mean()) for _ in range(2)]
    sdr.rx_lo = sdr.rx_lo
    assert phases[0] == pytest.approx(phases[1], abs=0.01)
    assert phases[0] != pytest.approx(np.angle(fresh(sdr).mean()), abs=0.05)
    sdr.rx_lo -= 250_000
    assert strongest_frequency(fresh(sdr)) == 1 / 16


def test_digital_loopback_is_bit_for_bit(sdr):
    sdr.loopback = 1
    codes = np.arange(-512, 512) * (1 - 2j)
    sdr.tx(codes * 16)
    np.testing.assert_array_equal(fresh(sdr), codes)


def test_the_tdd_engine_counts_milliseconds_in_clocks_and_ignores_them_while_enabled(adi, board, sdr):
    engine = adi.tddn(board.uri)
    adi.tddn.channel.clear()  # The class keeps every board's channels.
    engine.frame_length_ms = 0.5
    engine.enable = True
    engine.frame_length_ms = 2
    assert (engine.frame_length_raw, engine.frame_length_ms) == (2000, 0.5)
