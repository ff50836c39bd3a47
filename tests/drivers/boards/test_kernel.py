"""Where ADI's kernel is stricter than its attributes say: first the emulated board, then the driver."""

import numpy as np
import pytest

from drivers.boards.connection import BoardConnection
from drivers.emulator import synthesisers
from drivers.errors import SettingsError
from tests.drivers.boards.rig import (
    FRAME,
    open_board,
    power_dbm,
    radiating,
    set_up_for_tdd,
    settings_for,
    strongest_frequency,
    tone_db,
    tones,
)

LOOPED_DBM = -50.07
"""-20 dBm through the attenuator, less the guard."""


def phy(board):
    return BoardConnection(board.uri).device(board.board.devices[0].name)


def check_loopback(radio, antennas):
    radio.transmit(tones([0.125] * antennas))
    samples = radio.receive(FRAME).samples
    assert [strongest_frequency(row) for row in samples] == [0.125] * antennas
    assert power_dbm(samples) == pytest.approx(LOOPED_DBM, abs=0.1)
    return samples


@pytest.mark.parametrize(("rate_hz", "warnings"), [(25e6, 0), (61.44e6, 1)])
def test_an_ad9363_clamps_its_filters_to_20_mhz(emulate, connect, rate_hz, warnings):
    board = emulate("pluto")
    receiver = phy(board).input("voltage0")
    receiver.write("rf_bandwidth", 25_000_000)
    assert (receiver.number("rf_bandwidth"), receiver.range("rf_bandwidth").high) == (20e6, 56e6)
    radio = connect(board, sample_rate_hz=rate_hz)
    check_loopback(radio, 1)
    said = radio.configure(settings_for("pluto", sample_rate_hz=rate_hz)).warnings
    assert len(said) == warnings
    assert all("20 MHz" in each and "26.6 MHz" in each for each in said)


def test_the_synthesisers_give_what_a_real_pluto_reads():
    """With its trim of 40000159 Hz, it shows BBPLL:983040002 for 30.72 MHz."""
    assert int(32 * synthesisers.sample_rate_hz(30.72e6, 40_000_159, 1)) == 983_040_002
    assert synthesisers.carrier_hz(2.45e9, 40_000_159) == 2_450_000_000
    assert synthesisers.carrier_hz(2.4e9, 40_000_159) == 2_400_000_000


@pytest.mark.parametrize("driver", ["pluto", "fmcomms5"])
def test_rates_and_carriers_read_back_a_little_off(emulate, connect, driver):
    radio, random = connect(emulate(driver, impairments="pluto")), np.random.default_rng(0)
    errors_hz = []
    for carrier_hz, rate_hz in random.integers((325e6, 521e3), (3.8e9, 61.44e6), (6, 2)):
        info = radio.configure(settings_for(driver, center_frequency_hz=carrier_hz, sample_rate_hz=rate_hz))
        errors_hz.append((info.center_frequency_hz - carrier_hz, info.sample_rate_hz - rate_hz))
    assert all(0 < worst_hz <= 5 for worst_hz in np.abs(errors_hz).max(axis=0))


def test_gains_are_cut_to_a_step_and_not_rounded(emulate):
    transmitter = phy(emulate("pluto")).output("voltage0")
    transmitter.write("hardwaregain", -15.2)
    assert transmitter.number("hardwaregain") == -15


@pytest.mark.parametrize("driver", ["pluto", "fmcomms5"])
def test_a_chip_that_was_left_asleep(emulate, connect, driver):
    board = emulate(driver)
    chip = BoardConnection(board.uri).device(board.board.devices[len(board.board.chips) - 1].name)
    chip.write("ensm_mode", "sleep")
    for channel, name, value in (("voltage0", "hardwaregain", -20), ("altvoltage1", "frequency", 10**9)):
        with pytest.raises(SettingsError, match="refused"):
            chip.output(channel).write(name, value)
    check_loopback(connect(board), board.antennas)


@pytest.mark.parametrize("state", ["rx", "alert", "tx"])
def test_a_chip_that_is_set_up_for_tdd_listens_but_is_never_made_to_transmit(emulate, connect, state):
    board = emulate("ad9361")
    chip = phy(board)
    set_up_for_tdd(chip)
    chip.write("ensm_mode", "fdd")
    assert chip.text("ensm_mode") == "tx"
    chip.write("ensm_mode", "alert")
    with pytest.raises(SettingsError, match="refused fdd"):
        chip.write("ensm_mode", "fdd")

    chip.write("ensm_mode", state)
    board.server.log.clear()
    with pytest.raises(SettingsError, match=r"set up for TDD.*Restart"):
        connect(board)
    listener = connect(board, power_dbm=None)
    listener.set_receive_gain(70)
    assert listener.receive(64).samples.any()
    assert {access.written for access in board.server.log if access.attribute == "ensm_mode"} == {None, "rx"}
    assert not radiating(board)


def test_the_next_program_gets_its_four_kernel_buffers_back(emulate, connect):
    board = emulate("pluto")
    radio = connect(board)
    radio.receive(64)
    radio.close()
    assert board.board.kernel_buffers == 4


@pytest.mark.parametrize(("side", "port"), [("input", "TX_MONITOR1"), ("input", "C_N"), ("output", "B")])
def test_a_port_with_no_connector(emulate, connect, side, port):
    board = emulate("ad9361")
    getattr(phy(board), side)("voltage0").write("rf_port_select", port)
    assert not (board.board.is_receiving(0) and board.board.is_transmitting(0))
    check_loopback(connect(board), 2)


def test_a_port_that_the_device_tree_locks_is_the_one_that_is_wired(emulate, connect):
    board = emulate("ad9361")
    port = board.board.chips[0].receive_port
    port.value, port._choices = "B_BALANCED", ["B_BALANCED"]
    (warning,) = connect(board).configure(settings_for("ad9361")).warnings
    assert "rf_port_select stays at B_BALANCED" in warning


@pytest.mark.parametrize("test", ["bist_framer_a_loopback", "bist_framer_a_prbs"])
def test_the_framer_tests_of_an_adrv9009(emulate, connect, test):
    board = emulate("adrv9009-zu11eg")
    board.board.devices[1].debug_attributes[test].write("1")
    check_loopback(connect(board), 4)


def test_a_capture_on_one_antenna_of_an_fmcomms8_has_no_seam(emulate, connect):
    radio = connect(emulate("adrv9009-zu11eg", 8), {"antennas": 1}, sample_rate_hz=245.76e6)
    radio.transmit(tones([1 / 128]))
    for count in (20, 100, 204, 300):
        samples = radio.receive(count).samples[0]
        turns = np.angle(samples[1:] * samples[:-1].conj())
        is_on = np.abs(samples[1:] * samples[:-1]) > 0.5 * np.abs(samples).max() ** 2
        assert np.abs(turns[is_on] - 2 * np.pi / 128).max() < 0.15


@pytest.mark.parametrize("rate_hz", [1e6, 4e6, 20e6, 21e6, 45e6, 60e6])
def test_the_power_is_the_same_at_every_rate(emulate, connect, rate_hz):
    """pyadi-iio's own filter would lose 6 dB up to 20 MHz."""
    check_loopback(connect(emulate("ad9361"), sample_rate_hz=rate_hz), 2)


def test_an_adrv9009_is_calibrated_at_its_new_frequency(emulate, connect):
    board = emulate("adrv9009")
    phy(board).output("altvoltage0").write("frequency", 3_500_000_000)  # So the driver sees no retune.
    assert board.board.chips[0].has_image("transmit")
    radio = connect(board, center_frequency_hz=3.5e9)
    for frequency_hz in (3.5e9, 915e6):
        radio.configure(settings_for("adrv9009", center_frequency_hz=frequency_hz))
        radio.set_receive_gain(30)
        samples = check_loopback(radio, 2)
        assert tone_db(samples, -0.125) < tone_db(samples, 0.125) - 35


def test_the_test_tone_of_an_adrv9009_ignores_the_lowest_gain(emulate):
    board = emulate("adrv9009")
    board.board.devices[0].debug_attributes["bist_tone"].write("1 500 500")
    for antenna in range(2):
        phy(board).output(f"voltage{antenna}").write("hardwaregain", -41.95)
    assert board.board.gain_db(0, "transmit") == 0
    open_board(board).close()
    phy(board).write("ensm_mode", "radio_on")  # As the next program would.
    assert not radiating(board)


@pytest.mark.parametrize(
    ("driver", "antennas", "rate_hz", "sync", "most"),
    [("pluto", 2, 30.72e6, "shared-clock", 2**20), ("adrv9009-zu11eg", 4, 15.36e6, "free", 2**16)],
)
def test_the_longest_frame_that_a_board_names_is_one_that_it_plays(
    emulate, connect, driver, antennas, rate_hz, sync, most
):
    radio = connect(emulate(driver, antennas))
    settings = settings_for(driver, sample_rate_hz=rate_hz, sync=sync, frame_samples=most)
    info = radio.configure(settings)
    assert info.max_frame_samples == most >= info.max_capture_samples > 0.99 * most
    with pytest.raises(SettingsError, match=str(most)):
        radio.configure(settings_for(driver, sample_rate_hz=rate_hz, frame_samples=most + 2))
    radio.configure(settings)
    radio.set_receive_gain(30)
    radio.transmit(tones([0.125] * antennas, length=most))
    assert strongest_frequency(radio.receive(FRAME).samples[0]) == 0.125
