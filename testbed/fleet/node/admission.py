"""Who gets in. CURVE alone would take any client's key, so the list of allowed keys is checked too."""

import logging
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager

import zmq

from testbed.fleet.keys import NodeKeys
from testbed.fleet.wire import Socket

logger = logging.getLogger(__name__)
_COMPLAINT_EVERY_S = 5.0
_DOMAIN = "mimo-testbed"


class Complaints:
    """Logs what was turned away, at a rate that cannot fill a disk."""

    def __init__(self, node: str) -> None:
        self._node = node
        self._logged_at_s = -math.inf
        self._unlogged = 0

    def note(self, what: str) -> None:
        if time.monotonic() < self._logged_at_s + _COMPLAINT_EVERY_S:
            self._unlogged += 1
            return
        others = f" (and {self._unlogged} more since the last warning)" if self._unlogged else ""
        logger.warning("node %s turned away %s%s", self._node, what, others)
        self._logged_at_s, self._unlogged = time.monotonic(), 0


@contextmanager
def admit_only(
    context: zmq.Context[Socket], listener: Socket, keys: NodeKeys, complaints: Complaints
) -> Iterator[None]:
    from zmq.auth.thread import ThreadAuthenticator  # brings in asyncio, which local nodes do without

    class AllowedKeys:
        def callback(self, domain: str, key: bytes) -> bool:
            if key not in keys.allowed:
                complaints.note(f"the key {key.decode()}, which is not in {keys.allowed_folder}")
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
