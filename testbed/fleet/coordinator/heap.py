"""Keeps a coordinator's memory flat, however often its radios come and go."""

import ctypes
import os
import platform

_M_ARENA_MAX = -8


def share_one_heap() -> None:
    """glibc would give the threads of each new connection other heaps, which all keep what was freed in them.

    Python allocates under its own lock, so more heaps would not be faster.
    """
    if platform.libc_ver()[0] == "glibc" and "MALLOC_ARENA_MAX" not in os.environ:
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)
