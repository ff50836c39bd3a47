"""One process at a time for each radio of this host. The system frees a lock when its holder dies."""

import hashlib
import os
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from testbed.bench.model import Bench, BenchRadio
from testbed.errors import BenchError
from testbed.simulation.access import what_is_held

if sys.platform == "win32":
    import msvcrt
else:
    import fcntl


@contextmanager
def lock_radios(bench: Bench, radios: Iterable[BenchRadio]) -> Iterator[None]:
    with ExitStack() as locks:
        for identity in sorted({identity for radio in radios if (identity := what_is_held(bench, radio))}):
            locks.enter_context(exclusive(identity))
        yield


@contextmanager
def exclusive(identity: str) -> Iterator[None]:
    digest = hashlib.sha256(os.fsencode(identity)).hexdigest()[:24]
    path = Path(tempfile.gettempdir(), f"mimo-testbed-{digest}.lock")
    descriptor = _take(path)
    if descriptor is None:
        raise BenchError(
            f"another coordinator or node{_holder(path)} holds {identity}; stop it, or wait until it ends"
        )
    try:
        with suppress(OSError):  # another user's file, or a full disk: the lock holds all the same
            os.ftruncate(descriptor, 0)
            os.write(descriptor, str(os.getpid()).encode())
        yield
    finally:
        with suppress(OSError):
            path.unlink()
        os.close(descriptor)


def _take(path: Path) -> int | None:
    no_links = getattr(os, "O_NOFOLLOW", 0)
    while True:
        try:
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT | no_links, 0o644)
        except PermissionError:
            descriptor = os.open(path, os.O_RDONLY | no_links)
        try:
            if sys.platform == "win32":
                msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
            else:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            os.close(descriptor)
            return None
        if os.fstat(descriptor).st_nlink:
            return descriptor
        os.close(descriptor)  # its last holder removed it between our open and our lock


def _holder(path: Path) -> str:
    try:
        return f" (process {int(path.read_bytes()[:16])})"
    except (OSError, ValueError):
        return ""
