"""The simulated air of a bench."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import Any

import numpy as np

from drivers.sim import messages
from drivers.sim.conditions import Costs
from drivers.sim.hosting import HostedAir, host_air
from drivers.sim.scene import Scene
from drivers.sim.transport.client import AirClient
from testbed.bench.model import Bench
from testbed.child_process import is_child_in_state
from testbed.errors import BenchError
from testbed.simulation.access import BenchAir
from testbed.simulation.clock import Clock, Work
from testbed.simulation.scene import Scenery, scenery_of

logger = logging.getLogger(__name__)


class _ModelledClock(Clock):
    def __init__(self, client: AirClient, costs: Costs) -> None:
        self._client = client
        self._costs_s = {"plan": costs.plan_s, "refresh": costs.refresh_s}

    def now_s(self) -> float:
        return self._client.ask(messages.ReadClock(), messages.Time).time_s

    def spend(self, work: Work) -> None:
        if self._costs_s[work]:
            self._client.ask(messages.Wait(self._costs_s[work]), messages.Accepted)


class SimulatedAir(BenchAir):
    """A running simulated air."""

    def __init__(self, bench: Bench, scenery: Scenery, hosted: HostedAir, client: AirClient) -> None:
        self.address = hosted.address
        self.pid = hosted.pid
        self.snapshots = scenery.snapshots
        self.ap_positions_m = scenery.ap_positions_m
        self.user_positions_m = scenery.user_positions_m
        if not scenery.scene.conditions.wall_clock:
            self.clock = _ModelledClock(client, scenery.scene.conditions.costs)
        self._bench = bench
        self._read_snapshot = scenery.read_snapshot
        self._client = client
        self._snapshot = 0

    def show_period(self, period: int, *, after_planning: bool) -> None:
        """A recording starts again between periods only, since no room makes that jump."""
        lag = self._bench.air.lag_snapshots if after_planning else 0
        self.show_snapshot(min(period % self.snapshots + lag, self.snapshots - 1))

    def layout(self) -> dict[str, Any] | None:
        if self.ap_positions_m is None or self.user_positions_m is None:
            return None
        aps, users = ([each.name for each in group] for group in (self._bench.aps, self._bench.users))
        return {
            "aps": dict(zip(aps, self.ap_positions_m.tolist(), strict=False)),
            "users": dict(zip(users, self.user_positions_m.tolist(), strict=False)),
        }

    def check_running(self) -> None:
        if self.pid and is_child_in_state(self.pid, "WEXITED"):
            raise BenchError("the simulated air's process has ended; check that the host has memory to spare")

    def show_snapshot(self, index: int) -> None:
        """Replay this snapshot from now on. After its last snapshot, a recording starts again."""
        index %= self.snapshots
        if index != self._snapshot:
            self._client.ask(messages.SetChannels(self._read_snapshot(index)), messages.Accepted)
            self._snapshot = index

    def wait(self, seconds: float) -> None:
        """Let virtual time pass."""
        self._client.ask(messages.Wait(seconds), messages.Accepted)


@contextmanager
def start_air(bench: Bench, in_process: bool = False, listen: str | None = None) -> Iterator[SimulatedAir]:
    """Start an air that holds all radios of the bench, or join the one at `bench.air.address`.

    By default it is a process on a free loopback port, which ends with this one. `listen` is another
    loopback or `ipc://` address for it. With `in_process` it has no socket, and serves this process only.
    """
    scenery = scenery_of(bench)
    with ExitStack() as stack:
        if bench.air.address:
            hosted = HostedAir(bench.air.address)
        else:
            _warn_if_too_weak(bench, scenery.scene)
            hosted = stack.enter_context(host_air(scenery.scene, in_process, listen))
        client = stack.enter_context(closing(AirClient(hosted.address)))
        client.ask(messages.Describe(bench.aps[0].name), messages.PortDescription)
        yield SimulatedAir(bench, scenery, hosted, client)


def _warn_if_too_weak(bench: Bench, scene: Scene) -> None:
    antenna_mw = [
        10 ** ((ap.power_dbm or 0) / 10) / ap.antennas for ap in bench.aps for _ in range(ap.antennas)
    ]
    terms = np.abs(scene.channels.unpack()).astype(np.float64) ** 2
    gains = terms.mean(axis=0) if bench.air.channels else terms.sum(axis=0)  # subbands, or else taps
    noise_dbm = np.concatenate([station.noise_dbm for station in scene.stations[len(bench.aps) :]])
    if np.median(gains @ antenna_mw / 10 ** (noise_dbm / 10)) >= 1:
        return
    mend = (
        f"Raise the APs' power_dbm, or lower the noise_dbm of {bench.air.channels}"
        if bench.air.channels
        else "Raise power_dbm, or bring them closer: under `air`, "
        "a room is `radius: 4 m` and `loss_at_1m: 40 dB`"
    )
    logger.warning("In the simulated air, most users hear the APs below the noise. %s.", mend)
