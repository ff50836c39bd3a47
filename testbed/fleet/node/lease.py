"""Who may use a node's radios, and until when they may transmit.

The node stamps each heartbeat with its own clock and the coordinator echoes it. The lease runs from the
stamp, not from the echo's arrival, so an echo that was held up in the network extends nothing.
"""

import math

from testbed.fleet.messages import Heartbeat, Identity


class Lease:
    def __init__(self, coordinator: Identity, session: str, now_s: float, length_s: float) -> None:
        self._length_s = length_s
        self.coordinator = coordinator
        self.session = session
        self._granted_at_s = now_s
        self._renewed_at_s = -math.inf

    def renew(self, echo: Heartbeat, now_s: float) -> None:
        if echo.session == self.session and self._renewed_at_s < echo.sent_at_s <= now_s:
            self._renewed_at_s = echo.sent_at_s

    def allows_transmitting(self, now_s: float) -> bool:
        """Not before the first echo: a request for the lease does not prove that its sender still lives."""
        return now_s < self._renewed_at_s + self._length_s

    def unheard_for_s(self, now_s: float) -> float:
        return now_s - max(self._granted_at_s, self._renewed_at_s)
