"""The one checksum of a schedule that every AP must acknowledge."""

import hashlib
import zlib
from collections.abc import Mapping

from testbed.fleet import wire
from testbed.link.program import ApProgram


def program_digest(program: ApProgram) -> str:
    """A CRC, as it is three times as fast as a hash. It guards against mistakes; CURVE against forgery."""
    return "-".join(f"{zlib.crc32(frame):08x}" for frame in wire.encode(program))


def schedule_checksum(digests: Mapping[str, str]) -> str:
    """From the digest of each AP's program."""
    return hashlib.sha256(repr(sorted(digests.items())).encode()).hexdigest()
