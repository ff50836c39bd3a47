"""Boards that another program has left in any state."""

import random
from contextlib import suppress

import pytest

from drivers.boards.connection import BoardConnection
from drivers.errors import SettingsError
from tests.drivers.boards.rig import FRAME, is_powered_down, power_dbm, radiating, tone_db, tones

FIR = "RX 3 GAIN -12 DEC 4\nTX 3 GAIN -6 INT 4\n" + "300\n" * 64
VALUES = {
    "hardwaregain": (-3, 0, 10, -40),
    "gain_control_mode": ("slow_attack", "fast_attack", "manual"),
    "frequency": (433_000_000, 3_500_000_000, 1_000_000),
    "sampling_frequency": (600_000, 3_840_000, 15_360_000, 30_720_000),
    "rf_bandwidth": (200_000, 56_000_000),
    "rf_port_select": ("B", "C_BALANCED", "TX_MONITOR1"),
    "xo_correction": (39_995_000, 40_004_000),
    "trx_rate_governor": ("highest_osr",),
    "calib_mode": ("manual",),
    "filter_fir_config": (FIR,),
    "calibscale": (0, 0.5),
    "calibphase": (0.3,),
    "calibbias": (500,),
    "scale": (0.5,),
    "loopback": (1, 2),
    "bist_prbs": (1, 2),
    "bist_tone": ("1 0 0 0", "2 0 0 0", "1 500 500"),
    "ensm_mode": ("sleep", "wait", "alert", "pinctrl", "radio_off"),
    "sync_start_enable": ("arm",),
    "frame_length_raw": (999,),
}
"""Any other attribute gets 0 or 1."""

NEEDS_A_RESTART = ("initialize", "calibrate", "profile_config", "direct_reg_access")
PUT_BACK = ("rf_port_select", "gain_control_mode", "xo_correction", "calib", "trx_rate_governor")


def attributes_of(board):
    """Every attribute that the emulated board has, reached as another program would."""
    connection = BoardConnection(board.uri)
    for emulated in board.board.devices:
        device = connection.device(emulated.label or emulated.name)
        for owner in (device, device.debug, *device.inputs(""), *device.outputs("")):
            yield from ((owner, name) for name in owner if not name.endswith("_available"))


def leave_in_disorder(board, draw):
    attributes = [each for each in attributes_of(board) if each[1] not in NEEDS_A_RESTART]
    chosen = draw.sample(attributes, len(attributes) * 2 // 3)
    for owner, name in sorted(chosen, key=lambda each: each[1] == "ensm_mode"):
        with suppress(SettingsError, OSError):
            owner.write(name, draw.choice(VALUES.get(name, (0, 1))))


def worth_putting_back(board):
    return {
        (owner.path, name): owner.text(name)
        for owner, name in attributes_of(board)
        if name != "calib_mode" and (name.startswith(PUT_BACK) or name.endswith("tracking_en"))
    }


@pytest.mark.parametrize(
    ("driver", "antennas", "sync"),
    [
        ("pluto", 1, "free"),
        ("pluto", 2, "shared-clock"),
        ("fmcomms5", 4, "free"),
        ("adrv9009", 2, "free"),
        ("adrv9009-zu11eg", 4, "triggered"),
    ],
)
def test_a_board_works_from_any_state_and_is_left_as_it_was_found(emulate, connect, driver, antennas, sync):
    board = emulate(driver, antennas)
    for seed in range(3):
        leave_in_disorder(board, random.Random(seed))
        found = worth_putting_back(board)
        radio = connect(board, sync=sync)
        assert not radiating(board), seed
        assert board.board.tuning().transmit_hz == pytest.approx(2.45e9, abs=5), seed
        radio.transmit(tones([0.125] * antennas))
        if sync == "triggered":
            radio.trigger()
        for row in radio.receive(FRAME).samples:
            assert power_dbm(row * antennas**0.5) == pytest.approx(-50.07, abs=0.1), seed
            assert tone_db(row, 0.125) > max(tone_db(row, -0.125), tone_db(row, 0)) + 25, seed
        radio.close()
        assert worth_putting_back(board) == found, seed
        assert is_powered_down(board)
