"""The one way to declare a numba kernel: cached on disk, from a read-only install too, and announced."""

import functools
import hashlib
import logging
import os
import stat
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba import extending
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])
Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]
logger = logging.getLogger(__name__)

# Sums may be reordered and fused, so that loops use vector lanes. NaN and infinity keep their meaning.
_DEFAULTS = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz", "arcp"}}


def kernel(**options: Any) -> Callable[[Function], Function]:
    """`numba.njit` with the project's defaults, which `options` may override.

    Machine code goes to NUMBA_CACHE_DIR, beside the source, to the user's cache folder, or to a private
    temporary folder: the first of these that can be written.
    """

    def declare(function: Function) -> Function:
        def declared(cache: bool) -> Function:
            dispatcher = numba.njit(**_DEFAULTS | {"cache": cache} | options)(function)
            _depend_on_parts(dispatcher, Path(function.__code__.co_filename).parent)
            return cast(Function, dispatcher)

        try:
            return declared(cache=True)
        except RuntimeError:  # numba found no folder that it can write.
            folder = _private_folder()
        if folder is None:
            return declared(cache=False)
        numba.config.CACHE_DIR = os.environ["NUMBA_CACHE_DIR"] = str(folder)
        return declared(cache=True)

    return declare


# For functions that only kernels call, and that allocate nothing. Leaving out the wrappers for Python and
# the reference counts halves the time to compile.
part: Decorator = extending.register_jitable(error_model="numpy", _nrt=False)
intrinsic: Decorator = extending.intrinsic
lower_builtin: Callable[..., Decorator] = extending.lower_builtin
type_callable: Callable[..., Decorator] = extending.type_callable


def _depend_on_parts(dispatcher: Any, folder: Path) -> None:
    """numba watches only a kernel's own file, and would miss a change to a part in another."""
    index = getattr(getattr(dispatcher, "_cache", None), "_cache_file", None)
    if index is not None:
        index._source_stamp = _digest(folder)


@functools.cache
def _digest(folder: Path) -> str:
    paths = sorted({*folder.glob("*.py"), *Path(__file__).parent.glob("*.py")})
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()


def _private_folder() -> Path | None:
    """numba runs what it finds in its cache, so a folder that others can write will not do."""
    if not hasattr(os, "getuid"):
        return None
    try:
        folder = Path(tempfile.gettempdir()) / f"mimo-testbed-kernels-{os.getuid()}"
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except OSError:
        return None
    private = stat.S_ISDIR(status.st_mode) and status.st_uid == os.getuid() and not status.st_mode & 0o077
    return folder if private and os.access(folder, os.W_OK) else None


class _Announcer(event.Listener):  # type: ignore[misc]
    """Explains the pause. numba sends this event for a real compilation, and not for a cached one."""

    announced = False

    def on_start(self, started: Any) -> None:
        if not self.announced and started.data["dispatcher"].py_func.__module__.startswith("schedules."):
            self.announced = True
            logger.info("Compiling the scheduler's kernels. This takes up to 30 s, and happens only once.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
