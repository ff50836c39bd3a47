"""Who gets in. CURVE alone would take any client's key, so the list of allowed keys is checked too."""

import logging
import math
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

import zmq
from zmq.utils.monitor import recv_monitor_message

from testbed.fleet.keys import NodeKeys
from testbed.fleet.wire import Socket

logger = logging.getLogger(__name__)
_COMPLAINT_EVERY_S = 5.0
_DOMAIN = "mimo-testbed"


class Complaints:
    """Logs what was turned away, at a rate that cannot fill a disk."""

    def __init__(self, node: str) -> None:
        self._node = node
        self._logged_at_s: dict[str, float] = {}
        self._unlogged: Counter[str] = Counter()

    def note(self, kind: str, detail: str = "") -> None:
        """Each of the few kinds has its own rate, so that one does not hide another."""
        if time.monotonic() < self._logged_at_s.get(kind, -math.inf) + _COMPLAINT_EVERY_S:
            self._unlogged[kind] += 1
            return
        unlogged = self._unlogged.pop(kind, 0)
        others = f" (and {unlogged} more since the last warning)" if unlogged else ""
        logger.warning("node %s turned away %s%s%s", self._node, kind, detail, others)
        self._logged_at_s[kind] = time.monotonic()


class FailedHandshakes:
    """Those that end before the list of allowed keys is asked."""

    def __init__(self, listener: Socket, keys: NodeKeys | None, complaints: Complaints) -> None:
        self._listener, self._complaints = listener, complaints
        self._monitor = listener.get_monitor_socket(
            zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
        )
        self._mismatch = (
            f"a caller that hung up or {'has no keys' if keys else 'uses keys, unlike this node'}. "
            "If that is your coordinator, give both hosts the same cluster.keys in their bench files"
        )

    def report(self) -> None:
        while self._monitor.poll(0):
            event = recv_monitor_message(self._monitor)
            is_explained = event["event"] == zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
            if is_explained and event["value"] == zmq.PROTOCOL_ERROR_ZMTP_CRYPTOGRAPHIC:
                self._complaints.note(
                    "a coordinator that knows this host by another key. "
                    "Copy this host's .secret again from `nodes` in that coordinator's keys, and restart"
                )
            else:  # which end hangs up first on a mismatch is chance
                self._complaints.note(self._mismatch)

    def close(self) -> None:
        self._listener.disable_monitor()
        self._monitor.close(linger=0)


@contextmanager
def admit_only(
    context: zmq.Context[Socket], listener: Socket, keys: NodeKeys, complaints: Complaints
) -> Iterator[None]:
    from zmq.auth.thread import ThreadAuthenticator  # brings in asyncio, which local nodes do without

    class AllowedKeys:
        def callback(self, domain: str, key: bytes) -> bool:
            if key not in keys.allowed:
                complaints.note(
                    "the key",
                    f" {key.decode()}, which is not in {keys.allowed_folder}. "
                    "To let it in, copy its .public file there and restart",
                )
            return key in keys.allowed

    quiet = logging.Logger("zmq.auth", logging.ERROR)
    authenticator = ThreadAuthenticator(context, log=quiet)
    authenticator.configure_curve_callback(_DOMAIN, AllowedKeys())
    authenticator.start()
    listener.curve_server = True
    listener.curve_secretkey = keys.own.secret
    listener.zap_domain = _DOMAIN.encode()
    listener.zap_enforce_domain = True  # should the authenticator die, nobody gets in
    try:
        yield
    finally:
        authenticator.stop()
