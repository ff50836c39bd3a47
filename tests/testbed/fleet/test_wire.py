import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from testbed.fleet import messages, wire
from testbed.fleet.checksum import program_digest
from testbed.fleet.messages import Request
from tests.testbed.fleet.signals import programs, tone


def request_frames(frame):
    return [bytes(each) for each in wire.encode(Request("s", 1, messages.Transmit({"ap1": frame})))]


@pytest.mark.parametrize("frame", [tone(), tone().T, tone().astype(">c16"), tone()[:, :0]])
def test_arrays_arrive_as_they_were_sent(frame):
    arrived = wire.decode(request_frames(frame), Request).command.frames["ap1"]
    np.testing.assert_array_equal(arrived, frame)
    assert arrived.flags.writeable


def test_a_program_keeps_its_digest_on_the_way_and_one_bit_changes_it():
    program = programs()["ap1"]
    frames = [bytes(frame) for frame in wire.encode(messages.Load({"ap1": program}, {}))]
    arrived = wire.decode(frames, messages.Load).programs["ap1"]
    assert program_digest(arrived) == program_digest(program)
    arrived.precoders.view(np.uint8)[-1, -1, -1, -1] ^= 1
    assert program_digest(arrived) != program_digest(program)


@pytest.mark.parametrize(
    "reference", [(0, "|O", [1]), (0, "<c8", [2**40]), (0, "<c8", [-1, -1]), (5, "<c8", [1]), "text"]
)
def test_an_array_that_is_not_what_it_claims_is_refused(reference):
    preamble, header, _ = request_frames(tone())
    request = msgspec.msgpack.decode(header)
    request["command"]["frames"]["ap1"] = reference
    with pytest.raises(wire.MessageError, match="malformed"):
        wire.decode([preamble, msgspec.msgpack.encode(request), bytes(8)], Request)


@given(st.lists(st.tuples(st.integers(0, 10**6), st.integers(0, 255)), min_size=1, max_size=4))
def test_a_damaged_header_gives_a_request_or_a_message_error(damage):
    preamble, header, array = request_frames(tone())
    header = bytearray(header)
    for position, value in damage:
        header[position % len(header)] = value
    try:
        assert isinstance(wire.decode([preamble, bytes(header), array], Request), Request)
    except wire.MessageError as error:
        assert str(error).isascii()


def test_another_version_is_named():
    with pytest.raises(wire.VersionError, match=r"speaks version 7 .* this end version 2; upgrade"):
        wire.decode([b"mimo-testbed/7", b"whatever it holds"], Request)
