"""Writes that either happen whole or not at all, and that replace nothing unasked."""

import errno
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from schedules.errors import InputError

PathLike = str | os.PathLike[str]


def check_output(path: PathLike, overwrite: bool = False) -> None:
    """Refuse an output that could not or may not be written. Call it before doing the work."""
    path = Path(path)
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give the name of a file to write.")
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a regular file. Give the name of a file to write.")
        if path.exists() and not overwrite:
            raise _already_there(path)
        folder = next(parent for parent in path.resolve().parents if parent.exists())
    except (OSError, RuntimeError) as error:
        raise InputError(f"{path} cannot be written: {error}. Choose another output.") from error
    if not folder.is_dir():
        raise InputError(f"{path} cannot be written: {folder} is not a folder. Choose another output.")
    if not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"{path} cannot be written: {folder} is read-only. Choose another output.")


@contextmanager
def atomic_path(path: PathLike, overwrite: bool = False) -> Iterator[Path]:
    """Yield a temporary name beside `path`; the file written there becomes `path` if all goes well."""
    check_output(path, overwrite)
    target = Path(path).resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    # The suffix stays, because libraries choose a format by it.
    temporary = target.with_name(f".partial-{secrets.token_hex(6)}{target.suffix[:16]}")
    try:
        yield temporary
        with temporary.open("r+b") as written:
            os.fsync(written.fileno())
        if overwrite:
            temporary.replace(target)
        else:
            _publish_new(temporary, target)
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        raise OSError(error.errno, f"the disk is full, so {path} was not written. Free some space") from error
    finally:
        temporary.unlink(missing_ok=True)


def write_bytes(path: PathLike, data: bytes, overwrite: bool = False) -> None:
    with atomic_path(path, overwrite) as temporary:
        temporary.write_bytes(data)


def write_text(path: PathLike, text: str, overwrite: bool = False) -> None:
    write_bytes(path, text.encode(), overwrite)


def _publish_new(temporary: Path, target: Path) -> None:
    """A hard link, unlike a rename, fails if someone else wrote the target meanwhile."""
    try:
        target.hardlink_to(temporary)
    except OSError:  # The target exists, or the file system has no hard links.
        if target.exists():
            raise _already_there(target) from None
        temporary.replace(target)


def _already_there(path: Path) -> InputError:
    return InputError(
        f"{path} already exists. Choose another name, or replace it with --force (overwrite=True in Python)."
    )
