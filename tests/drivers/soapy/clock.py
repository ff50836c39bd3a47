"""A USRP's timekeeper: a counter that can be loaded now or at a PPS edge, and that notes each edge."""

import time

SECOND_NS = 10**9


class Timekeeper:
    """The world's time is the host's. Its PPS edges fall on whole seconds."""

    def __init__(self, random):
        self.pps_delay_ns = None
        """Of the PPS that it follows, against the world's. None if no PPS reaches it."""
        self.skipped_ns = 0
        self.zero_at_ns = self.world_ns() - int(random.integers(SECOND_NS, 1000 * SECOND_NS))
        self._last_pps_ns, self._at_next_pps_ns, self._seen_until_ns = 0, None, self.world_ns()
        self._edges_to_miss = 0

    def world_ns(self):
        return time.monotonic_ns() + self.skipped_ns

    def now_ns(self):
        world_ns = self.world_ns()
        if self.pps_delay_ns is not None:
            first_ns = self._seen_until_ns - (self._seen_until_ns - self.pps_delay_ns) % SECOND_NS + SECOND_NS
            for edge_ns in range(first_ns, world_ns + 1, SECOND_NS):
                self._take_edge(edge_ns)
        self._seen_until_ns = world_ns
        return world_ns - self.zero_at_ns

    def last_pps_ns(self):
        self.now_ns()
        return self._last_pps_ns

    def follow(self, pps_delay_ns):
        self.now_ns()
        self.pps_delay_ns = pps_delay_ns

    def set_now(self, time_ns):
        self.zero_at_ns += self.now_ns() - time_ns
        self._at_next_pps_ns = None

    def set_at_next_pps(self, time_ns, edges_to_miss=0):
        self.now_ns()
        self._at_next_pps_ns, self._edges_to_miss = time_ns, edges_to_miss

    def _take_edge(self, edge_ns):
        if self._edges_to_miss:  # As if the order were still on its way.
            self._edges_to_miss -= 1
        elif self._at_next_pps_ns is not None:
            self.zero_at_ns, self._at_next_pps_ns = edge_ns - self._at_next_pps_ns, None
        self._last_pps_ns = edge_ns - self.zero_at_ns
