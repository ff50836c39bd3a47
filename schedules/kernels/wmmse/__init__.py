"""WMMSE on eight communication sets at once, one in each vector lane. `program` is the entry point."""
