"""The files that `send` carries: checked and read before any radio is opened, and where they land."""

import hashlib
import os
import stat
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

from schedules.support.atomic import PathLike, check_output
from schedules.support.checks import listed
from testbed.bench.model import Bench
from testbed.errors import InputError
from testbed.runs.contents import RECEIVED, Record

MAX_SEND_BYTES = 200_000_000
"""Of all files together. They are held in memory, at both ends."""

FilesByUser: TypeAlias = Mapping[str, PathLike | Iterable[PathLike]]


@dataclass
class OutgoingFile:
    user: str
    source: Path
    contents: bytes
    record: Record
    """Its entry under `files` in summary.json."""


def landing_path(user: str, name: str) -> Path:
    """Within the run folder. A user's name may be any text, so what would make a path of it is escaped."""
    folder = user.replace("%", "%25").replace("/", "%2F").replace("\\", "%5C")
    return Path(RECEIVED, folder if folder.strip(".") else folder.replace(".", "%2E"), name)


def read_files(bench: Bench, to: FilesByUser, folder: Path, overwrite: bool) -> list[OutgoingFile]:
    sources = _sources(bench, to)
    size = sum(_size_of(source) for _, source in sources)
    if size > MAX_SEND_BYTES:
        raise InputError(
            f"the files have {size / 1e6:,.0f} MB together, over the limit of {MAX_SEND_BYTES / 1e6:.0f} MB. "
            "Send fewer at a time, or split them."
        )
    originals = {source.resolve() for _, source in sources}
    for user, source in sources:
        target = folder / landing_path(user, source.name)
        check_output(target, overwrite)
        if target.resolve() in originals:
            raise InputError(f"{target} is both sent and received. Choose another output folder.")
    return [_outgoing(user, source) for user, source in sources]


def _sources(bench: Bench, to: FilesByUser) -> list[tuple[str, Path]]:
    if not isinstance(to, Mapping):
        raise InputError(f"`to` is a {type(to).__name__}. Give a mapping, as {{'user1': 'photo.jpg'}}.")
    names = [user.name for user in bench.users]
    sources: dict[tuple[str, str], Path] = {}
    for user, given in to.items():
        if user not in names:
            raise InputError(f"the bench has no user {user!r}. Choose among {listed(names)}.")
        for path in given if isinstance(given, Iterable) and not isinstance(given, str | bytes) else [given]:
            if not isinstance(path, str | os.PathLike):
                raise InputError(f"user {user} is to get a {type(path).__name__}. Give the path of a file.")
            source = Path(os.path.expanduser(path))  # noqa: PTH111, since Path's fails on a file named ~draft
            first = sources.setdefault((user, source.name), source)
            if first.resolve() != source.resolve():
                raise InputError(
                    f"{first} and {source} would both land as {user}'s {source.name}. Rename one."
                )
    if not sources:
        raise InputError("there is nothing to send. Name a user and a file, as --to USER=FILE.")
    return [(user, source) for (user, _), source in sources.items()]


def _size_of(source: Path) -> int:
    try:
        status = source.stat()
    except OSError as error:
        raise _unreadable(source, error) from None
    if stat.S_ISDIR(status.st_mode):
        raise InputError(f"{source} is a folder. Name its files, or pack it into one.")
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{source} is a pipe or a device. Save what it holds to a file, and send that.")
    return status.st_size


def _outgoing(user: str, source: Path) -> OutgoingFile:
    try:
        contents = source.read_bytes()
    except OSError as error:
        raise _unreadable(source, error) from None
    name = os.fsencode(source.name).decode(errors="replace")
    record = {
        "user": user,
        "name": name,
        "bytes": len(contents),
        "sha256": hashlib.sha256(contents).hexdigest(),
        "received": False,
        "path": None,
        "error": None,
    }
    return OutgoingFile(user, source, contents, record)


def _unreadable(source: Path, error: OSError) -> InputError:
    return InputError(f"{source} cannot be read: {error.strerror}. Check the path and its permissions.")
