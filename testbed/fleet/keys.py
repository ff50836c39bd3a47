"""The folder of CURVE keys.

    coordinator.secret     stays on the coordinator's host
    allowed/*.public       the coordinators that a node lets in
    nodes/HOST.secret      goes to that host
    nodes/HOST.public      how the coordinator knows that host

A pair named `any-host` serves every host that has none of its own.
"""

import os
import secrets
import shutil
import stat
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote

import zmq
from zmq.utils import z85

from testbed.errors import InputError

ANY_HOST = "any-host"
_FORMAT = "mimo-testbed-key"
_VERSION = 1
_KEY_CHARACTERS = 40
_MAX_FILE_BYTES = 1024


@dataclass(frozen=True)
class KeyPair:
    public: bytes
    secret: bytes = field(repr=False)


@dataclass(frozen=True)
class NodeKeys:
    own: KeyPair
    allowed: frozenset[bytes]
    allowed_folder: Path


@dataclass(frozen=True)
class CoordinatorKeys:
    own: KeyPair
    node_public: bytes


def make_keys(folder: Path, hosts: Sequence[str], overwrite: bool = False) -> None:
    """Write a new folder, whole or not at all, that only its owner can read."""
    folder = folder.resolve()
    _check_replaceable(folder, overwrite)
    staging = folder.with_name(f".partial-{secrets.token_hex(6)}")
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        for each in (staging, staging / "allowed", staging / "nodes"):
            each.mkdir(mode=0o700)
        _write_private(staging / ".gitignore", "*\n")
        _write_pair(staging / "allowed" / "coordinator.public", staging / "coordinator.secret")
        for host in hosts:
            _write_pair(node_key_path(staging, host, "public"), node_key_path(staging, host, "secret"))
        retired = staging.with_name(f"{staging.name}-old")
        if folder.exists():
            folder.rename(retired)
        staging.rename(folder)
        shutil.rmtree(retired, ignore_errors=True)
    except (PermissionError, NotADirectoryError, FileExistsError) as error:
        raise InputError(f"{folder} cannot be written: {error.strerror}; choose another folder") from error
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def read_node_keys(folder: Path, host: str) -> NodeKeys:
    own = _read_pair(_find_node_key(folder, host, "secret"))
    allowed = frozenset(_read_key(path) for path in (folder / "allowed").glob("[!.]*.public"))
    if not allowed:
        raise InputError(
            f"{folder / 'allowed'} holds no .public key, so no coordinator could connect; "
            "copy that folder from the host where `testbed keys` ran"
        )
    return NodeKeys(own, allowed, folder / "allowed")


def read_coordinator_keys(folder: Path, host: str) -> CoordinatorKeys:
    own = _read_pair(folder / "coordinator.secret")
    return CoordinatorKeys(own, _read_key(_find_node_key(folder, host, "public")))


def node_key_path(folder: Path, host: str, kind: str) -> Path:
    return folder / "nodes" / f"{quote(host, safe='')}.{kind}"


def _find_node_key(folder: Path, host: str, kind: str) -> Path:
    own, shared = node_key_path(folder, host, kind), node_key_path(folder, ANY_HOST, kind)
    return shared if shared.exists() and not own.exists() else own


def _check_replaceable(folder: Path, overwrite: bool) -> None:
    if not folder.exists():
        return
    if not folder.is_dir():
        raise InputError(f"{folder} is a file; name a folder for the keys")
    files = [path for path in folder.rglob("*") if not path.is_dir()]
    if any(path.suffix not in (".public", ".secret") and path.name != ".gitignore" for path in files):
        raise InputError(f"{folder} holds other files than keys; name a new folder for them")
    if files and not overwrite:
        raise InputError(
            f"{folder} already holds keys; --force replaces them, and every host then needs a copy"
        )


def _write_pair(public_path: Path, secret_path: Path) -> None:
    for path, key in zip((public_path, secret_path), zmq.curve_keypair(), strict=True):
        _write_private(path, f"{_FORMAT} {_VERSION} {path.suffix[1:]} {key.decode()}\n")


def _write_private(path: Path, text: str) -> None:
    with open(path, "x", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())


def _read_pair(path: Path) -> KeyPair:
    secret = _read_key(path)
    if os.name == "posix" and stat.S_IMODE(path.stat().st_mode) & 0o077:
        raise InputError(f"{path} is a secret key that other users can open; run `chmod 600 {path}`")
    return KeyPair(zmq.curve_public(secret), secret)


def _read_key(path: Path) -> bytes:
    mend = "make keys with `testbed keys BENCH.yaml`, or copy them from the host where it ran"
    if not path.is_file():
        raise InputError(f"{path}: there is no such key; {mend}")
    try:
        with path.open("rb") as file:
            words = file.read(_MAX_FILE_BYTES).decode("utf-8-sig", "replace").split()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; {mend}") from error
    if len(words) > 1 and words[0] == _FORMAT and words[1].isdecimal() and int(words[1]) > _VERSION:
        raise InputError(f"{path} is a key of version {words[1]}, newer than this release reads; upgrade it")
    kind = path.suffix[1:]
    if words[:-1] != [_FORMAT, str(_VERSION), kind] or not _is_key(words[-1]):
        raise InputError(f"{path} is not a {kind} key; {mend}")
    return words[-1].encode()


def _is_key(text: str) -> bool:
    try:
        return len(text) == _KEY_CHARACTERS and z85.encode(z85.decode(text)) == text.encode()
    except Exception:  # z85 raises KeyError, ValueError or struct.error
        return False
