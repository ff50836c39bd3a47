"""Setting one time at a PPS edge, on clocks whose world runs only when someone sleeps or sends a message."""

import numpy as np
import pytest

from drivers import SettingsError, pps
from drivers.radio import RadioTime
from tests.drivers.soapy.clock import SECOND_NS, Timekeeper


class Hosts:
    """Each message takes up to `latency_s` to reach each radio."""

    def __init__(self, monkeypatch, seed, latency_s):
        self._random, self._latency_s = np.random.default_rng(seed), latency_s
        self.world_ns = int(self._random.integers(10**13))
        monkeypatch.setattr(Timekeeper, "world_ns", lambda _: self.world_ns)
        monkeypatch.setattr(pps, "time", self)
        self.clocks = {name: Timekeeper(self._random) for name in "abc"}
        for clock in self.clocks.values():
            clock.follow(0)
        self.sleep(1)
        self.orders, self.held_up = 0, 0

    def sleep(self, seconds):
        self.world_ns += round(seconds * SECOND_NS)

    def monotonic(self):
        return self.world_ns / SECOND_NS

    def _reach(self, name):
        self.sleep(self._random.uniform(0, self._latency_s))
        return self.clocks[name]

    def _read(self, names):
        return {
            name: RadioTime(self._reach(name).now_ns(), self.clocks[name].last_pps_ns()) for name in names
        }

    def _set(self, names, time_ns):
        self.orders += 1
        for name in names:
            self.sleep(1.0 if name == "c" and self.orders <= self.held_up else 0)
            self._reach(name).set_at_next_pps(time_ns)

    def share(self, names="abc", leader=None):
        pps.share_time(list(names), leader, self._read, self._set)
        self.sleep(2)
        return [clock.now_ns() for clock in self.clocks.values()]


@pytest.mark.parametrize("latency_s", [0.001, 0.15])
def test_the_clocks_agree_to_the_nanosecond_from_any_moment_of_the_second(monkeypatch, latency_s):
    for seed in range(40):
        assert len(set(Hosts(monkeypatch, seed, latency_s).share())) == 1


def test_an_order_that_misses_its_edge_is_found_and_repeated(monkeypatch):
    hosts = Hosts(monkeypatch, 0, 0.001)
    hosts.held_up = 2
    assert len(set(hosts.share())) == 1
    assert hosts.orders == 3


def test_a_host_that_is_always_late_is_named(monkeypatch):
    hosts = Hosts(monkeypatch, 0, 0.001)
    hosts.held_up = 99
    with pytest.raises(SettingsError, match=r"radio c: its time differs from that of a by -[01]\.[09]\d\d s"):
        hosts.share()


def test_a_newcomer_takes_the_leaders_time(monkeypatch):
    hosts = Hosts(monkeypatch, 0, 0.01)
    hosts.share("ab")
    zero_at_ns = hosts.clocks["a"].zero_at_ns
    hosts.share("c", leader="a")
    assert {clock.zero_at_ns for clock in hosts.clocks.values()} == {zero_at_ns}


@pytest.mark.parametrize(
    ("delay_ns", "message"),
    [(None, "radio b: no PPS edge"), (SECOND_NS // 50, "radio b: .*one source feeds")],
)
def test_a_radio_without_the_common_pps_is_named(monkeypatch, delay_ns, message):
    hosts = Hosts(monkeypatch, 0, 0.001)
    hosts.clocks["b"].follow(delay_ns)
    with pytest.raises(SettingsError, match=message):
        hosts.share()
