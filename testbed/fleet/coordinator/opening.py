"""Taking hold of a bench, and letting go of it."""

import logging
import os
import secrets
import shlex
import socket
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass

from testbed.bench.model import Bench
from testbed.errors import BenchError, InputError
from testbed.fleet import messages
from testbed.fleet.addresses import host_names
from testbed.fleet.coordinator.calls import Outcome, Outdated, Patience, call
from testbed.fleet.coordinator.fleet import NodeFleet
from testbed.fleet.coordinator.heap import share_one_heap
from testbed.fleet.coordinator.local_nodes import LocalNode, group_local_radios, kept_alive
from testbed.fleet.coordinator.nodes import Node, RemoteNode
from testbed.fleet.coordinator.presence import Presence
from testbed.fleet.locks import lock_radios
from testbed.fleet.node.settings import transmitter_specs
from testbed.fleet.node.watchdog import Watchdog
from testbed.fleet.timing import CLOSE_S, MUTING_S, START_S, TICK_S
from testbed.fleet.versions import FIRST_VERSION
from testbed.simulation.access import BenchAir, open_air

logger = logging.getLogger(__name__)
WAIT_FOR_HOSTS_S = 15.0
_ANNOUNCE_AFTER_S = 3.0


@dataclass(frozen=True)
class OpenBench:
    fleet: NodeFleet
    air: BenchAir
    _local_nodes: Sequence[LocalNode]

    @property
    def node_pids(self) -> dict[str, int]:
        """The process that serves each local radio now."""
        return {radio: node.process.pid for node in self._local_nodes for radio in node.antennas}


@contextmanager
def open_bench(bench: Bench, wait_for_hosts_s: float = WAIT_FOR_HOSTS_S) -> Iterator[OpenBench]:
    """Start the air and the local nodes, and take every lease. On leaving, mute all and end what was started.

    Raises BenchError, before any radio is touched, if another coordinator holds the bench.
    """
    share_one_heap()
    remote = [RemoteNode(bench, host) for host in host_names(bench)]
    local: list[LocalNode] = []
    coordinator = messages.Identity(f"process {os.getpid()} on {socket.gethostname()}", secrets.token_hex(16))
    local_radios = [radio for radio in bench.radios if not radio.host]
    with ExitStack() as stack:
        stack.enter_context(lock_radios(bench, local_radios))
        air = stack.enter_context(open_air(bench))

        stack.callback(_release, remote)
        for node in remote:
            node.offer_air(air.address, shared=bench.air.address is not None)
        _take_leases(bench, remote, coordinator, wait_for_hosts_s)

        if local_radios:
            specs = transmitter_specs(local_radios, air.address)
            watchdog = stack.enter_context(closing(Watchdog("the local nodes", specs, CLOSE_S)))
            stack.callback(_end, local)
            groups = group_local_radios(bench)
            local.extend(LocalNode(bench, radios, air.address, watchdog.deadlines) for radios in groups)
            _take_leases(bench, local, coordinator, START_S)
            watchdog.wait_until_ready()
            stack.enter_context(kept_alive([*local, watchdog]))

        presence = Presence([*remote, *local], coordinator)
        _warn_of_other_leases(bench, presence.ask_versions(remote))
        fleet = NodeFleet(presence, air)
        stack.callback(presence.wait_for_lost_to_fall_silent)
        stack.callback(fleet.mute)
        yield OpenBench(fleet, air, local)


def _take_leases(
    bench: Bench, nodes: Sequence[Node], coordinator: messages.Identity, patience_s: float
) -> None:
    presence, waiting = Presence(nodes, coordinator), list(nodes)
    started_at_s, announced = time.monotonic(), False
    refused_since_s: dict[Node, float] = {}
    while True:
        asked_at_s = time.monotonic()
        waited_s = asked_at_s - started_at_s
        outcomes = presence.acquire(waiting, Patience())
        for node in list(waiting):
            outcome = outcomes.get(node)
            if isinstance(outcome, messages.Granted):
                _check_radios(bench, node, outcome)
                waiting.remove(node)
                continue
            if problem := _problem(node, outcome):
                if is_held := isinstance(outcome, messages.Refused) and outcome.cause == "held":
                    presence.ask_versions([node])
                # The lease of a coordinator that has just died has yet to run out.
                since_s = refused_since_s.setdefault(node, time.monotonic())
                is_final = (
                    asked_at_s > since_s + (node.lease_s if is_held else bench.cluster.lease_s) + MUTING_S
                )
            else:
                is_final = waited_s > patience_s
            if node.death() or is_final:
                raise BenchError(f"{_describe(node)}: {problem or _no_answer(bench, node)}")
        if not waiting:
            return
        if waited_s > _ANNOUNCE_AFTER_S and not announced and isinstance(waiting[0], RemoteNode):
            logger.info("waiting for %s", ", ".join(map(_describe, waiting)))
            announced = True
        time.sleep(TICK_S / 2)


def _warn_of_other_leases(bench: Bench, versions: dict[Node, int]) -> None:
    for node, version in versions.items():
        if node.lease_s != bench.cluster.lease_s:
            is_old = version == FIRST_VERSION
            logger.warning(
                "host %s mutes within %g s of losing the coordinator, not %g s; %s",
                node.name,
                node.lease_s + MUTING_S,
                bench.cluster.lease_s + MUTING_S,
                "upgrade mimo-testbed there" if is_old else "give every host the same cluster.lease",
            )


def _problem(node: Node, outcome: Outcome | None) -> str | None:
    if isinstance(outcome, messages.Refused):
        return outcome.message + ("; stop it, or wait until it ends" if outcome.cause == "held" else "")
    if isinstance(outcome, Outdated):
        return outcome.message
    if node.connection and outcome is None:
        return node.death() or node.connection.handshake_problem()
    return node.death()


def _describe(node: Node) -> str:
    return f"host {node.name} at {node.address}" if isinstance(node, RemoteNode) else f"radio {node.name}"


def _no_answer(bench: Bench, node: Node) -> str:
    if not isinstance(node, RemoteNode):
        return "its node did not start in time; free some memory or processor time"
    command = shlex.join(["testbed", "node", bench.path.name if bench.path else "BENCH.yaml", node.name])
    mend = f"no node answers; run `{command}` there, beside its copy of the bench file"
    if node.name in bench.cluster.hosts:
        return mend
    return f"{mend}, and if it is another machine, give its address under cluster.hosts"


def _check_radios(bench: Bench, node: Node, granted: messages.Granted) -> None:
    if (granted.host, granted.antennas) != (node.name, node.antennas):
        raise InputError(
            f"{bench.path or 'bench'}: {_describe(node)} should serve {_list(node.antennas)}, "
            f"but the node there is {granted.host} and serves {_list(granted.antennas)}; "
            "give every host the same bench file"
        )


def _list(antennas: dict[str, int]) -> str:
    return ", ".join(f"{name} (antennas: {count})" for name, count in antennas.items())


def _release(nodes: Sequence[RemoteNode]) -> None:
    try:
        reached = [node for node in nodes if node.connection and node.connection.is_up()]
        call(dict.fromkeys(reached, messages.Release()), Patience(radio_s=CLOSE_S))
    finally:
        for node in nodes:
            node.end()


def _end(nodes: Sequence[LocalNode]) -> None:
    for node in nodes:
        node.process.ask_to_end()
    for node in nodes:
        node.hang_up()
        node.process.end()
