"""The node: one process that serves some radios, and lets them transmit only under a lease."""
