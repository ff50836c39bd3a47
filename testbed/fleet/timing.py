"""The times that nodes and the coordinator agree on. Each is measured on one host's own clock."""

TICK_S = 0.05
"""How often a waiting process looks at its deadlines."""

HEARTBEAT_S = 0.2
"""How often a node sends a heartbeat for the coordinator to echo."""

LEASE_S = 2.4
"""A lease ends this long after the node sent the last heartbeat that came back."""

MUTED_WITHIN_S = 3.0
"""The promise: the lease, and time to mute."""

COMMAND_LIFE_S = 2.0
"""A command that takes longer than this to arrive is not carried out."""

NODE_SILENCE_S = 6.0
"""Another host's node that says nothing for this long during a call is lost."""

DISCONNECTED_S = 1.0
"""As NODE_SILENCE_S, for a node whose connection has closed."""

FROZEN_S = 1.0
"""A local node that is stopped for this long is replaced, which leaves its successor time to mute."""

RADIO_CALL_S = 30.0
"""A radio that takes longer over a call is lost."""

CONFIGURE_S = 120.0
"""As RADIO_CALL_S, for opening and tuning: an ADRV9009 profile takes up to 30 s a chip."""

CLOSE_S = 5.0
"""How long a node that is ending waits for its radios to close."""

SLOWEST_LINK_BYTES_PER_S = 5e6
"""Large messages get extra time at this rate, so that a slow network is not taken for a dead node."""
