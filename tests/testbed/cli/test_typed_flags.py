import pytest

from schedules import Channels
from testbed.cli import planning


@pytest.fixture
def room(cli, tmp_path):
    flags = ("--users", 2, "--aps", 1, "--snapshots", 2, "--snapshot-correlation", "0,5")
    assert cli("simulate", *flags, "-o", tmp_path / "room.h5").code == 0
    return tmp_path / "room.h5"


def test_a_decimal_comma_in_a_flag_is_read(cli, room, tmp_path):
    assert Channels.load(room).provenance["snapshot_correlation"] == 0.5
    assert cli("import", room, "--gain-db", "-2,5 dB", "-o", tmp_path / "less.h5").code == 0
    assert Channels.load(tmp_path / "less.h5").h == pytest.approx(Channels.load(room).h * 10**-0.125)
    assert planning.by_user(["0=2,5"], "--weight", ("desk",)) == {"desk": 2.5}
    assert planning.own_options(["step=0,25", "name=a,b"]) == {"step": 0.25, "name": "a,b"}


@pytest.mark.parametrize(
    ("flag", "value", "words"),
    [
        ("--epsilon", "1,500", ["1.500", "1500"]),
        ("--weight", "0=1,500", ["1.500", "1500"]),
        ("--option", "step=1,500", ["1.500", "1500"]),
        ("--time-limit", "1m", ["unit", "minutes"]),
    ],
)
def test_a_doubtful_flag_is_named(cli, room, tmp_path, flag, value, words):
    outcome = cli("schedule", room, flag, value, "-o", tmp_path / "schedule.h5")
    assert outcome.code == 2 and all(word in outcome.err for word in words)


def test_too_many_aps_are_blamed_on_the_aps(cli, tmp_path):
    outcome = cli("simulate", "--aps", 257, "-o", tmp_path / "room.h5")
    assert outcome.code == 2 and "257 APs of 4 antennas" in outcome.err and "at most 256 APs" in outcome.err
