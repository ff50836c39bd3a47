"""The threads that a search may use."""

import functools
import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from threadpoolctl import ThreadpoolController

_controller = functools.cache(ThreadpoolController)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _BlasLimit:
    """BLAS has one setting for the whole process, so the last of several searches to end restores it."""

    lock, holders, limit = threading.Lock(), 0, ExitStack()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """On matrices this small, BLAS's own threads gain nothing, and spin on the cores that we need."""
    with _BlasLimit.lock:
        if not _BlasLimit.holders:
            _BlasLimit.limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _BlasLimit.holders += 1
    try:
        yield
    finally:
        with _BlasLimit.lock:
            _BlasLimit.holders -= 1
            if not _BlasLimit.holders:
                _BlasLimit.limit.close()
