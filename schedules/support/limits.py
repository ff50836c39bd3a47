"""The largest inputs that are taken. Files are checked against them before anything is loaded."""

import math

from schedules.errors import InputError

MAX_USERS = 10_000
MAX_TX = 1024
MAX_RX = 64
MAX_SUBBANDS = 4096
MAX_SLOTS = 100_000
MAX_SNAPSHOTS = 1_000_000
MAX_ENTRIES = 2**26  # In one array: 1 GiB of complex numbers.
MAX_TABLE_ROWS = 256
MAX_STREAM_RATE = 50.0  # In bit/s/Hz: Shannon's at the highest SNR.
MAX_NAME_LENGTH = 256
MAX_LEVEL_DBM = 400.0
MAX_SNR_DB = 150.0  # Beyond it, double precision loses the noise beside the signal.
MIN_SNR_DB = -100.0  # A user below it counts as out of reach.


def check_channel_shape(shape: tuple[int, ...], field: str = "H") -> None:
    """Refuse a shape that is not [subbands, users, rx, tx] or [users, rx, tx] within the limits."""
    if len(shape) not in (3, 4):
        raise InputError(
            f"{field} has shape {list(shape)}, but must be [subbands, users, rx, tx] or [users, rx, tx]. "
            "Reshape it, or name its axes with `testbed import --axes`."
        )
    axes = {"subbands": MAX_SUBBANDS, "users": MAX_USERS, "rx antennas": MAX_RX, "tx antennas": MAX_TX}
    for size, (axis, limit) in zip(reversed(shape), reversed(axes.items()), strict=False):
        if not 1 <= size <= limit:
            raise InputError(
                f"{field} has shape {list(shape)}, which means {size:,} {axis}; "
                f"1 to {limit:,} are supported. "
                "Check that the axes are [subbands, users, rx, tx], or keep a part of the data."
            )
    check_entries(shape, field)


def check_entries(shape: tuple[int, ...], field: str, limit: int = MAX_ENTRIES) -> None:
    if math.prod(shape) > limit:
        raise InputError(
            f"{field} has shape {list(shape)}: {math.prod(shape):,} entries, over the limit of {limit:,}. "
            "Check the shape, or keep a part of the data."
        )
