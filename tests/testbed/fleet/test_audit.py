"""The audits that the fault tests and the soak rely on can fail."""

from benchmarks.faults.audit import mixed_schedules, time_to_silence_s, transmissions
from drivers.sim.messages import Change

SENT = transmissions([Change("ap1", "old", 1), Change("ap2", "new", 3), Change("ap1", None, 6)])


def test_a_frame_that_outlasts_a_push_is_found():
    assert [each.radio for each in mixed_schedules(SENT, [2])] == ["ap1"]
    assert not mixed_schedules(SENT, [0, 4])


def test_a_radio_that_plays_on_in_an_outage_is_found():
    assert time_to_silence_s(SENT, ["ap1"], 2, 10) == 4
    assert time_to_silence_s(SENT, ["ap1"], 7, 10) == 0
    assert time_to_silence_s(SENT, ["ap2"], 2, 10) == float("inf")
