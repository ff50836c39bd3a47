"""The coordinator's record of each node: where it is, and how to get it back."""

import secrets
import time
from collections.abc import Iterable

from testbed.bench.model import Bench, BenchRadio
from testbed.child_process import Child
from testbed.fleet.addresses import Address, host_address
from testbed.fleet.coordinator.connection import NodeConnection
from testbed.fleet.keys import CoordinatorKeys, read_coordinator_keys
from testbed.fleet.timing import DISCONNECTED_S, FIRST_VERSION_LEASE_S, MUTING_S, NODE_SILENCE_S
from testbed.fleet.tunnel import SCHEME
from testbed.fleet.tunnel.relay import RelaySettings
from testbed.simulation.access import needs_air_address

_REDIAL_AFTER_S = 5.0


class Node:
    air_address = ""
    """As the node is to see it."""
    lease_s = FIRST_VERSION_LEASE_S
    """Until the node says otherwise."""

    def __init__(self, name: str, radios: Iterable[BenchRadio]) -> None:
        self.name = name
        radios = list(radios)
        self.pps_clocks = {radio.name for radio in radios if radio.driver == "soapy"}
        """The radios that the bench file says are triggered by a shared time, and not by a line."""
        self.antennas = {radio.name: radio.antennas for radio in radios}
        self.connection: NodeConnection | None = None

    @property
    def falls_silent_within_s(self) -> float:
        """How long to wait for word that a lost radio is muted."""
        return self.lease_s + 2 * MUTING_S

    def silence_s(self) -> float:
        """How long it may say nothing during a call."""
        if self.connection and self.connection.is_up():
            return max(NODE_SILENCE_S, 2 * self.lease_s)
        return DISCONNECTED_S

    def dial(self) -> bool:
        """Keep a connection on its way, without waiting. True if a new one was made."""
        stale = self.connection and time.monotonic() > self.connection.opened_at_s + _REDIAL_AFTER_S
        if self.connection and stale and not self.connection.is_up():
            self.hang_up()  # ZeroMQ gives up after a refused key, and TCP backs off in a partition
        if self.connection:
            return False
        self.connection = self._connect()
        return self.connection is not None

    def hang_up(self) -> None:
        connection, self.connection = self.connection, None
        if connection:
            connection.close()

    def give_up(self) -> None:
        """The node has failed. See to it that it falls silent."""
        self.hang_up()

    def death(self) -> str | None:
        """How its process ended, if that is known."""
        return None

    def _connect(self) -> NodeConnection | None:
        raise NotImplementedError


class RemoteNode(Node):
    """Started by someone with `testbed node`."""

    def __init__(self, bench: Bench, host: str) -> None:
        radios = [radio for radio in bench.radios if radio.host == host]
        super().__init__(host, radios)
        self.address: Address = host_address(bench, host)
        self._keys: CoordinatorKeys | None = None
        if bench.cluster.keys:
            self._keys = read_coordinator_keys(bench.cluster.keys, host)
        self._need_air = [radio for radio in radios if needs_air_address(radio)]
        self._bench_lease_s = bench.cluster.lease_s
        self.lease_s = max(self.lease_s, self._bench_lease_s)
        self._relay: Child | None = None

    def offer_air(self, address: str, shared: bool) -> None:
        """`shared` says that the bench file gives the address, which is then good on every host."""
        self.air_address = address
        if self._need_air and not self.address.is_loopback and not shared:
            route, radios = secrets.token_hex(16), [radio.spec(address) for radio in self._need_air]
            settings = RelaySettings(route, self.address, self._keys, radios, self._bench_lease_s)
            self._relay = Child("testbed.fleet.tunnel.relay", self.name, settings)
            self.air_address = SCHEME + route

    def end(self) -> None:
        self.hang_up()
        if self._relay:
            self._relay.end(patience_s=0)

    def _connect(self) -> NodeConnection:
        return NodeConnection(self.address, self._keys)
