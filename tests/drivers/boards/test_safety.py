"""A board is silent whenever its program is not in charge of it."""

import signal
import subprocess
import sys
import threading

import pytest

from drivers.errors import RadioError, SettingsError
from drivers.sim.truth import Truth
from tests.drivers.boards.rig import is_powered_down, open_board, radiating, settings_for, tones, writes

PROGRAM = """
import resource, select, signal, sys
import numpy as np
from drivers import open_radio
from drivers.radio import RadioSettings, RadioSpec

signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGHUP, signal.SIG_DFL)
signal.signal(signal.SIGQUIT, signal.SIG_DFL)
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
if sys.argv[2] == "handler":
    signal.signal(signal.SIGTERM, lambda *_: print("handled", flush=True))
radio = open_radio(RadioSpec("ap1", "adrv9009", sys.argv[1], 2))
radio.configure(RadioSettings(2.45e9, 122.88e6, 64, -20))
radio.transmit(np.pad(np.full((2, 48), 0.05), [(0, 0), (0, 16)]))
print("on the air", flush=True)
while not select.select([sys.stdin], [], [], 0.05)[0]:
    pass  # Python misses a signal that comes just before a blocking call, until that call returns.
ending = sys.stdin.readline().strip()
if ending == "raise":
    raise KeyError
if ending.startswith("SIG"):
    from drivers.boards.hardware import Hardware

    def interrupted(hardware, silence=Hardware.silence):
        Hardware.silence = silence
        signal.raise_signal(getattr(signal, ending))

    Hardware.silence = interrupted
    radio.close()
"""


def start_program(stack, board, mode="plain"):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    program = stack.enter_context(
        subprocess.Popen([sys.executable, "-c", PROGRAM, board.uri, mode], text=True, **pipes)
    )
    assert program.stdout.readline() == "on the air\n"
    assert radiating(board)
    return program


@pytest.mark.parametrize(
    ("ending", "code"),
    [
        ("return", 0),
        ("raise", 1),
        *((number, -number) for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT)),
    ],
)
def test_a_program_that_never_closes_its_radio_leaves_it_silent(emulate, stack, ending, code):
    board = emulate("adrv9009")
    program = start_program(stack, board)
    if isinstance(ending, str):
        print(ending, file=program.stdin, flush=True)
    else:
        program.send_signal(ending)
    assert program.wait(60) == code
    assert not radiating(board)
    assert is_powered_down(board)


def test_a_programs_own_signal_handler_runs_after_the_muting(emulate, stack):
    board = emulate("adrv9009")
    program = start_program(stack, board, "handler")
    program.terminate()
    assert program.stdout.readline() == "handled\n"
    assert not radiating(board)


def test_a_killed_program_leaves_only_the_carrier_until_the_board_is_opened_again(emulate, stack):
    board = emulate("adrv9009")
    program = start_program(stack, board)
    program.kill()
    with board.board.lock:
        assert board.board.lock.wait_for(lambda: not board.board.open_buffers["transmit"], 30)
    assert {tone.frequency_hz for tone in Truth(board.air_address).on_air()[board.name].tones} == {0}
    open_board(board).close()
    assert not radiating(board)


@pytest.mark.parametrize(("driver", "antennas"), [("pluto", 2), ("fmcomms5", 4), ("adrv9009-zu11eg", 8)])
def test_opening_mutes_every_antenna_even_those_not_in_the_bench(adi, emulate, driver, antennas):
    board = emulate(driver, antennas)
    for core in board.board.generators:
        for channel in (each for each in core.channels if "scale" in each.attributes):
            channel.attributes["scale"].write("0.25")
    assert radiating(board)
    radio = open_board(board, antennas=1)
    assert not radiating(board)
    assert not any(core.tones() for core in board.board.generators)
    assert {chain.transmit_gain.value for chain in board.board.chains} == {
        board.board.converters.lowest_transmit_gain_db
    }
    radio.close()


def test_the_gain_is_low_whenever_the_frequency_is_not_the_stated_one(emulate, connect):
    board = emulate("ad9361")
    radio = connect(board, center_frequency_hz=915e6)
    radio.transmit(tones([0.1, 0.1]))
    radio.configure(settings_for("ad9361", center_frequency_hz=2.41e9))
    radio.transmit(tones([0.1, 0.1]))
    steps = [
        (access.attribute, float(access.written))
        for access in board.server.log
        if access.written
        and (access.place, access.attribute)
        in {("OUTPUT voltage0", "hardwaregain"), ("OUTPUT altvoltage1", "frequency")}
    ]
    low, up = ("hardwaregain", -89.75), ("hardwaregain", -15)
    assert steps == [low, low, ("frequency", 915e6), up, low, ("frequency", 2.41e9), up]


def test_any_exception_mutes(emulate, connect):
    board = emulate("pluto")
    radio = connect(board)
    radio.transmit(tones([0.1]))
    with pytest.raises(SettingsError):
        radio.transmit(tones([0.1], power_dbm=0))
    assert not radiating(board)


def test_a_buffer_that_another_program_holds_is_muted_and_never_put_back_on_the_air(emulate, connect):
    board = emulate("pluto")
    connect(board).transmit(tones([0.1]))
    board.server.log.clear()
    second = connect(board)
    with pytest.raises(RadioError, match="Another program is using the board"):
        second.transmit(tones([0.2]))
    gains = writes(board, "hardwaregain")
    assert {access.written for access in gains if access.place.startswith("OUTPUT")} == {"-89.75"}


@pytest.mark.parametrize("how", ["mute", "close"])
def test_another_thread_can_silence_a_board_in_the_middle_of_a_capture(emulate, connect, how):
    board = emulate("pluto")
    radio = connect(board)
    radio.transmit(tones([0.1]))
    is_capturing, capture = threading.Event(), board.board.capture
    may_go_on = []

    def slow_capture(samples):
        is_capturing.set()
        board.board.lock.wait_for(lambda: may_go_on, 30)
        return capture(samples)

    def is_gate_open():
        board.board.is_receive_gate_open = lambda: True
        return False  # Once, so that the capture is made on the buffer's connection, when it is read.

    board.board.capture, board.board.is_receive_gate_open = slow_capture, is_gate_open
    captures = []
    thread = threading.Thread(target=lambda: captures.append(radio.receive(64)))
    thread.start()
    assert is_capturing.wait(30)
    getattr(radio, how)()
    assert board.board.chains[0].transmit_gain.value == -89.75
    with board.board.lock:
        may_go_on.append(True)
        board.board.lock.notify_all()
    thread.join()
    assert captures[0].samples.shape == (1, 64)
    assert board.board.open_buffers == {"receive": 0, "transmit": 0}


@pytest.mark.parametrize(("ending", "code"), [("SIGTERM", -signal.SIGTERM), ("SIGINT", -signal.SIGINT)])
def test_a_signal_just_as_the_radio_is_being_closed_leaves_it_silent(emulate, stack, ending, code):
    board = emulate("adrv9009")
    program = start_program(stack, board)
    print(ending, file=program.stdin, flush=True)
    assert program.wait(60) == code
    assert not radiating(board)
    assert is_powered_down(board)


def test_a_board_that_refuses_its_lowest_gain_is_powered_down_all_the_same(emulate, connect, caplog):
    board = emulate("ad9361")
    radio = connect(board)
    radio.transmit(tones([0.1, 0.1]))
    board.board.chains[0].transmit_gain.limits = lambda: (-50, 0)
    radio.close()
    assert is_powered_down(board)
    assert "refused -89.75" in caplog.text


@pytest.mark.parametrize(
    ("driver", "self_test", "value"),
    [
        ("fmcomms5", "bist_tone", "1 0 0 0"),
        ("pluto", "bist_prbs", "1"),
        ("adrv9009", "bist_tone", "1 500 500"),
    ],
)
def test_a_chips_test_signal_is_ended_before_the_gain_goes_up(emulate, connect, driver, self_test, value):
    """It would take the place of the frame, at full scale."""
    board = emulate(driver)
    switch = board.board.devices[len(board.board.chips) - 1].debug_attributes[self_test]
    switch.write(value)
    assert switch.read() == "1"
    connect(board)
    assert switch.read() == "0"
