"""The watchdog alone. A stand-in node holds a radio that is a file, and a lock on it as on a USB device."""

import fcntl
import signal
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import pytest

from benchmarks.faults.rig import wait_until
from drivers.radio import RadioSpec
from testbed.fleet.node.deadlines import MUTED
from testbed.fleet.node.watchdog import Watchdog
from testbed.fleet.timing import BUSY_NODE_GRACE_S

NODE = """
import fcntl, sys, time
from pathlib import Path

deadlines, radio, manner = sys.argv[1:]
from testbed.fleet.node.deadlines import DeadlineFile
deadline = DeadlineFile(deadlines, ("ap1",)).open()["ap1"]
claim = Path(radio).open()
if manner == "claims":
    fcntl.flock(claim, fcntl.LOCK_EX)
    import os, signal
    deadline.move_to(time.monotonic() + 0.3)
    os.kill(os.getpid(), signal.SIGSTOP)
    Path(radio).write_text("muted by its node")
    sys.exit(deadline.move_to(0))
deadline.move_to(time.monotonic() + 0.1)
while manner == "spins":
    pass
time.sleep(600)
"""


class FileRadio:
    configure = set_receive_gain = transmit = trigger = receive = close = lambda *arguments: None

    def __init__(self, spec):
        self._path = Path(spec.uri)
        with self._path.open() as file:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)

    def mute(self):
        self._path.write_text(self._path.read_text() or str(time.monotonic()))


@pytest.fixture(scope="module")
def watched(tmp_path_factory):
    radio = tmp_path_factory.mktemp("watchdog") / "radio"
    with closing(Watchdog("a test", [RadioSpec("ap1", f"{__name__}:FileRadio", str(radio), 1)])) as watchdog:
        watchdog.wait_until_ready()
        yield watchdog, radio
    assert not Path(watchdog.deadlines.path).exists()


def mute_after(watched, manner):
    """Returns what the radio's file says, and the deadline."""
    watchdog, radio = watched
    radio.write_text("")
    deadline = watchdog.deadlines.open()["ap1"]
    with subprocess.Popen([sys.executable, "-c", NODE, watchdog.deadlines.path, radio, manner]) as node:
        try:
            wait_until(lambda: radio.read_text() and deadline.interventions % 2 == 0, "it is muted")
        finally:
            node.send_signal(signal.SIGKILL)
    at_s = deadline.at_s
    deadline.move_to(MUTED)
    return radio.read_text(), at_s


def test_a_node_that_is_stuck_is_stood_in_for_and_not_before_its_deadline(watched):
    muted_at_s, deadline_s = mute_after(watched, "sleeps")
    assert float(muted_at_s) > deadline_s > 0


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells whether a process is runnable")
@pytest.mark.slow
def test_a_node_that_is_only_busy_is_given_longer_but_not_for_ever(watched):
    muted_at_s, deadline_s = mute_after(watched, "spins")
    assert float(muted_at_s) > deadline_s + BUSY_NODE_GRACE_S


def test_a_stopped_node_that_shuts_the_watchdog_out_is_woken(watched):
    assert mute_after(watched, "claims")[0] == "muted by its node"
