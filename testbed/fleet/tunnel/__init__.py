"""How `sim` radios on another host reach the coordinator's air, which listens on loopback only.

Their connections go through the node's own port, and so are encrypted and let in like everything else:

    sim radio -> node end -> (CURVE) -> relay -> air

A packet is [MARK, connection, kind, data].
"""

MARK = b"air"
OPEN, DATA, CLOSE, ALIVE = b"open", b"data", b"close", b"alive"
SCHEME = "tunnel://"
"""In place of the air's address: what follows is the relay's routing id."""
