"""A node's rules, apart from its socket: leases, requests that are safe to repeat, commands that expire."""

import logging
from collections.abc import Callable

from drivers.errors import SettingsError
from testbed.fleet import messages
from testbed.fleet.messages import Answer, Done, Failure, Heartbeat, Refused, Reply, Request, SendAgain
from testbed.fleet.node.lease import Lease
from testbed.fleet.node.pending import PendingRequest
from testbed.fleet.node.radios import NodeRadios
from testbed.fleet.node.settings import NodeSettings
from testbed.fleet.versions import LATEST_VERSION

logger = logging.getLogger(__name__)
POWER_DOWN_AFTER_S = 60.0
"""A coordinator that stays away this long is forgotten."""


class Service:
    """`wake` is called, from any thread, when `finished_reply` may have something to give."""

    def __init__(
        self,
        settings: NodeSettings,
        clock: Callable[[], float],
        wake: Callable[[], None],
        find_air: Callable[[str], str] = str,
    ) -> None:
        self.radios = NodeRadios(settings, self.may_transmit)
        self.lease: Lease | None = None
        self._name, self._clock, self._wake, self._find_air = settings.name, clock, wake, find_air
        self._lease_s = settings.lease_s
        self._was_leased = False
        self._request_id = 0
        self._pending: PendingRequest | None = None
        self._pending_deadline_s = 0.0
        self._answer: Answer = messages.Working()

    def may_transmit(self) -> bool:
        lease = self.lease
        return lease is not None and lease.allows_transmitting(self._clock())

    def enforce_lease(self) -> None:
        leased = self.may_transmit()
        if self._was_leased and not leased:
            self.radios.silence()
            logger.warning(
                "node %s muted its radios: the coordinator does not answer within %g s. "
                "If the link is that slow, raise cluster.lease in the bench file",
                self._name,
                self._lease_s,
            )
        self._was_leased = leased
        if self.lease and self.lease.unheard_for_s(self._clock()) > POWER_DOWN_AFTER_S:
            self._end_lease()

    def heartbeat(self) -> Heartbeat | None:
        return Heartbeat(self.lease.session, self._clock()) if self.lease else None

    def take_echo(self, echo: Heartbeat) -> None:
        self.enforce_lease()
        if self.lease:
            self.lease.renew(echo, self._clock())
        self._was_leased = self._was_leased or self.may_transmit()

    def take_request(self, request: Request) -> Reply | None:
        """None if the radios have begun on it: the reply then comes from `finished_reply`."""
        self.enforce_lease()
        answer = self._answer_to(request)
        return None if answer is None else Reply(request.id, self._clock(), answer)

    def finished_reply(self) -> Reply | None:
        pending = self._pending
        if pending is None or (pending.unfinished and self._clock() < self._pending_deadline_s):
            return None
        stuck = pending.unfinished
        self._pending, self._answer = None, pending.conclude()
        for name in stuck:
            self.radios.by_name[name].close()
        return Reply(self._request_id, self._clock(), self._answer)

    def close(self) -> PendingRequest:
        pending = self._end_lease()
        self._wake_after(pending)
        return pending

    def _answer_to(self, request: Request) -> Answer | None:
        command = request.command
        if isinstance(command, messages.Acquire):
            return self._grant(command, request.session)
        if isinstance(command, messages.AskVersion):
            return Done(version=LATEST_VERSION, lease_s=self._lease_s)
        if self.lease is None or request.session != self.lease.session:
            return Refused("no lease", "its node has restarted, or has ended the lease")
        if request.id == self._request_id:
            return self._answer
        if request.id < self._request_id:
            return Refused("stale", "a later request has overtaken this one")
        if isinstance(command, messages.Poll):
            return SendAgain("the request did not arrive")
        if isinstance(command, messages.Release):
            logger.info("node %s: released by %s", self._name, self.lease.coordinator.name)
            self._begin(request, self._end_lease())
            return None
        if not self._clock() <= request.expires_at_s:
            return SendAgain("the request expired on its way")
        if not isinstance(command, messages.Mute) and not self.may_transmit():
            return SendAgain("the node's heartbeats do not come back")
        try:
            self._begin(request, self.radios.start(command))
        except SettingsError as error:
            self._request_id, self._pending = request.id, None
            self._answer = Done({self._name: Failure(str(error), refused=True)})
            return self._answer
        return None

    def _begin(self, request: Request, pending: PendingRequest) -> None:
        """A request still under way is abandoned, as its coordinator has stopped waiting for it."""
        self._request_id, self._pending, self._answer = request.id, pending, messages.Working()
        self._pending_deadline_s = self._clock() + request.deadline_s
        self._wake_after(pending)

    def _wake_after(self, pending: PendingRequest) -> None:
        for call in pending.calls.values():
            call.add_done_callback(lambda _: self._wake())

    def _grant(self, command: messages.Acquire, session: str) -> Answer:
        holder, now_s = self.lease, self._clock()
        if holder is None or holder.session != session:
            is_held = holder and holder.unheard_for_s(now_s) < self._lease_s
            if holder and is_held and holder.coordinator != command.coordinator:
                return Refused("held", f"another coordinator holds it: {holder.coordinator.name}")
            if holder:
                self._end_lease()
            self.lease = Lease(command.coordinator, session, now_s, self._lease_s)
            self._request_id, self._pending = 0, None
            air_address = self._find_air(command.air_address)
            for radio in self.radios.by_name.values():
                radio.move_to_air(air_address)
            logger.info("node %s: leased to %s", self._name, command.coordinator.name)
        radios = self.radios.by_name
        antennas = {name: radio.spec.antennas for name, radio in radios.items()}
        ready = [name for name, radio in radios.items() if radio.ready]
        unreachable = [name for name, radio in radios.items() if radio.unreachable]
        return messages.Granted(self._name, antennas, ready, unreachable)

    def _end_lease(self) -> PendingRequest:
        self.lease, self._was_leased = None, False
        pending = self.radios.reset()
        for radio in self.radios.by_name.values():
            radio.move_to_air("")  # the air ends with its coordinator
        return pending
