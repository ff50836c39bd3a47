"""Which radios are present, which are lost and why, and the calls that move them from one to the other."""

import logging
import time
from collections.abc import Collection, Iterable, Mapping

from drivers.errors import SettingsError
from drivers.radio import RadioInfo
from testbed.fleet import messages
from testbed.fleet.coordinator.calls import Outcome, Outdated, Patience, call
from testbed.fleet.coordinator.nodes import Node
from testbed.fleet.messages import Done, Granted
from testbed.fleet.timing import FIRST_VERSION_LEASE_S, TICK_S
from testbed.fleet.versions import FIRST_VERSION, LATEST_VERSION

logger = logging.getLogger(__name__)
_HANDSHAKE_S = 0.2


class Presence:
    def __init__(self, nodes: Iterable[Node], coordinator: messages.Identity) -> None:
        self.node_of = {radio: node for node in nodes for radio in node.antennas}
        self.present: dict[str, RadioInfo] = {}
        self.lost: dict[str, str] = {}
        self.unreported: dict[str, str] = {}
        """Losses that the fleet's user has not been told of."""
        self.transmitting: set[str] = set()
        """Every present radio that may be on the air."""
        self._coordinator = coordinator
        self._silent_by_s: dict[str, float] = {}
        """For radios that were lost while transmitting."""

    def by_node(self, radios: Iterable[str]) -> dict[Node, list[str]]:
        groups: dict[Node, list[str]] = {}
        for radio in radios:
            groups.setdefault(self.node_of[radio], []).append(radio)
        return groups

    def call(self, commands: Mapping[Node, messages.Command], patience: Patience) -> dict[Node, Done]:
        """Notes every loss, and then raises SettingsError if a radio refused its command."""
        answers, refusals = {}, []
        for node, outcome in call(commands, patience).items():
            if isinstance(outcome, Outdated):
                refusals.append(outcome.message)
                continue
            if not isinstance(outcome, Done):
                self._give_up(node, outcome)
                continue
            answers[node] = outcome
            for radio, failure in outcome.failures.items():
                if failure.refused:
                    refusals.append(failure.message)
                elif radio in node.antennas:
                    self.lose(radio, failure.message.removeprefix(f"radio {radio}: "))
        if refusals:
            raise SettingsError(min(refusals))
        return answers

    def outdated_hosts(self) -> list[str]:
        versions = self.ask_versions(self.by_node(self.present))
        return [node.name for node, version in versions.items() if version < LATEST_VERSION]

    def ask_versions(self, nodes: Iterable[Node]) -> dict[Node, int]:
        """Each connection is asked once. A node that does not answer is left for the next call to lose."""
        reached = {node: node.connection for node in nodes if node.connection}
        unknown = [node for node, connection in reached.items() if connection.node_version is None]
        for node, outcome in call(dict.fromkeys(unknown, messages.AskVersion()), Patience()).items():
            if isinstance(outcome, Done):
                reached[node].node_version, node.lease_s = outcome.version, outcome.lease_s
            elif isinstance(outcome, Outdated):
                reached[node].node_version, node.lease_s = FIRST_VERSION, FIRST_VERSION_LEASE_S
        return {node: each.node_version for node, each in reached.items() if each.node_version}

    def lose(self, radio: str, reason: str) -> None:
        if radio not in self.lost:
            self.unreported[radio] = reason
        self.lost[radio] = reason
        self.present.pop(radio, None)
        if radio in self.transmitting:
            self.transmitting.remove(radio)
            self._silent_by_s[radio] = time.monotonic() + self.node_of[radio].falls_silent_within_s

    def admit(self, radio: str, info: RadioInfo) -> None:
        self.present[radio] = info
        for record in (self.lost, self.unreported, self._silent_by_s):
            record.pop(radio, None)

    def acquire(self, nodes: Iterable[Node], patience: Patience) -> dict[Node, Outcome]:
        """Ask those of the nodes that can be reached for their leases."""
        nodes = list(nodes)
        fresh = [node for node in nodes if node.dial()]
        deadline_s = time.monotonic() + _HANDSHAKE_S
        reached = [
            node
            for node in nodes
            if node.connection
            and node.connection.is_up(max(0.0, deadline_s - time.monotonic()) if node in fresh else 0.0)
        ]
        return call(
            {node: messages.Acquire(self._coordinator, node.air_address) for node in reached}, patience
        )

    def find_ready(self, radios: Collection[str]) -> list[str]:
        """Those of these lost radios that their nodes have opened again, and so muted."""
        ready: set[str] = set()
        for node, outcome in self.acquire(self.by_node(radios), Patience()).items():
            if not isinstance(outcome, Granted):
                self._give_up(node, outcome)
                continue
            self.ask_versions([node])  # it may have come back with another lease
            ready.update(outcome.ready)
            for radio in self._silent_by_s.keys() & outcome.unreachable:
                logger.warning("radio %s is out of reach and may still be transmitting; switch it off", radio)
            for radio in (*outcome.ready, *outcome.unreachable):
                self._silent_by_s.pop(radio, None)
        return [radio for radio in radios if radio in ready]

    def wait_for_lost_to_fall_silent(self) -> None:
        """A radio that was lost while it played must not be heard together with what comes next."""
        while self._silent_by_s:
            self.find_ready(list(self._silent_by_s))
            now_s = time.monotonic()
            self._silent_by_s = {radio: by_s for radio, by_s in self._silent_by_s.items() if by_s > now_s}
            if self._silent_by_s:
                time.sleep(TICK_S)

    def _give_up(self, node: Node, outcome: Outcome) -> None:
        node.give_up()
        for radio in node.antennas:
            self.lose(radio, getattr(outcome, "message", "its node gave the wrong kind of answer"))
