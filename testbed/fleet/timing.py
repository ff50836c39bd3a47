"""The times that nodes and the coordinator agree on. Each is measured on one host's own clock."""

from testbed.bench.model import ClusterSettings

TICK_S = 0.05
"""How often a waiting process looks at its deadlines."""

HEARTBEAT_S = 0.1
"""How often a node sends a heartbeat for the coordinator to echo."""

LEASE_S = ClusterSettings.lease_s
"""A lease ends this long after the node sent the last heartbeat that came back, unless its bench says."""

FIRST_VERSION_LEASE_S = 2.75
"""With MUTING_S, the 3 s that a node of the first version promises."""

MUTING_S = 0.25
"""For a node or its watchdog to see that a lease has ended, and to mute."""

MUTED_WITHIN_S = LEASE_S + MUTING_S
"""The promise."""

BUSY_NODE_GRACE_S = 2.0
"""A watchdog gives a node that is waiting for a processor this much longer to mute for itself."""

COMMAND_LIFE_S = 2.0
"""A command that takes longer than this to arrive, and longer than a lease, is not carried out."""

NODE_SILENCE_S = 6.0
"""Another host's node that says nothing during a call for this long, and for two leases, is lost."""

DISCONNECTED_S = 1.0
"""As NODE_SILENCE_S, for a node whose connection has closed."""

FROZEN_S = 0.4
"""A local node that is stopped for this long is killed, which frees its radios for the watchdog."""

START_S = 120.0
"""For a process to start, however busy its host."""

RADIO_CALL_S = 30.0
"""A radio that takes longer over a call is lost."""

CONFIGURE_S = 120.0
"""As RADIO_CALL_S, for opening and tuning: an ADRV9009 profile takes up to 30 s a chip."""

CLOSE_S = 5.0
"""How long a node that is ending waits for its radios to close."""

SLOWEST_LINK_BYTES_PER_S = 5e6
"""Large messages get extra time at this rate, so that a slow network is not taken for a dead node."""
