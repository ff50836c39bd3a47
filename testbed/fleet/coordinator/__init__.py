"""The coordinator: it starts local nodes, holds the leases, and drives all radios as one Fleet."""
