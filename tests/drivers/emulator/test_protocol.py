"""IIOD on the wire, including what no well-behaved client sends. These need no libiio."""

import socket

import pytest

from drivers.emulator.models import emulate_loopback
from drivers.errors import RadioError

TX, RX = "cf-ad9361-dds-core-lpc", "cf-ad9361-lpc"


@pytest.fixture
def board(stack):
    return stack.enter_context(emulate_loopback("pluto"))


@pytest.fixture
def dial(stack, board):
    def dial():
        connection = stack.enter_context(socket.create_connection(board.server.server_address, 30))
        return stack.enter_context(connection.makefile("rwb")), connection

    return dial


def ask(wire, line, payload=b""):
    wire.write(line.encode("latin-1") + b"\r\n" + payload)
    wire.flush()
    return int(wire.readline())


def test_it_listens_on_loopback_and_says_when_the_port_is_taken(board):
    host, port = board.server.server_address
    assert host == "127.0.0.1"
    with (
        pytest.raises(RadioError, match=f"cannot listen on 127.0.0.1:{port}"),
        emulate_loopback("pluto", port=port),
    ):
        pass


def test_bad_commands_get_an_errno_and_the_connection_goes_on(dial):
    wire, _ = dial()
    answers = {
        "ZPRINT": -22,
        "BINARY": -22,
        "\xff\xfe": -22,
        "READ": -22,
        "WRITE": -22,
        "TIMEOUT soon": -22,
        "READ iio:device9 name": -19,
        "READ iio:device0 INPUT voltage7 hardwaregain": -2,
        f"READBUF {RX} 64": -9,
        f"WRITEBUF {TX} 64": -9,
        f"CLOSE {RX}": -9,
        f"OPEN {RX} 0 00000003": -22,
        f"OPEN {RX} 64 00000000": -22,
        f"OPEN {RX} {2**40} 00000003": -12,
        "OPEN ad9361-phy 64 00000003": -22,
        f"SET {RX} BUFFERS_COUNT 1000000": -22,
    }
    assert {line: ask(wire, line) for line in answers} == answers
    for value in (b"nan\0", b"2.4e9\0", b"EXIT\r\nEXIT\r\n", b"\xff"):
        assert ask(wire, f"WRITE ad9361-phy OUTPUT altvoltage0 frequency {len(value)}", value) == -22
    assert ask(wire, "TIMEOUT 100") == 0


@pytest.mark.parametrize("request_", [b"WRITE ad9361-phy ensm_mode 99999999999\r\n", b"A" * 1024])
def test_an_oversized_request_ends_only_its_own_connection(dial, request_):
    wire, connection = dial()
    connection.sendall(request_)
    assert wire.read() == b""
    assert ask(dial()[0], "TIMEOUT 100") == 0


def test_a_cyclic_buffer_takes_one_push_and_a_disconnect_releases_it(dial, board):
    wire, connection = dial()
    assert ask(wire, f"OPEN {TX} 2 00000003 CYCLIC") == 0
    for expected in (8, -16):
        assert ask(wire, f"WRITEBUF {TX} 8", bytes(8)) == 0
        assert int(wire.readline()) == expected
    other, _ = dial()
    assert ask(other, f"OPEN {TX} 2 00000003 CYCLIC") == -16
    connection.shutdown(socket.SHUT_RDWR)
    with board.board.lock:
        assert board.board.lock.wait_for(lambda: not board.board.open_buffers["transmit"], 30)
    assert ask(other, f"OPEN {TX} 2 00000003 CYCLIC") == 0
