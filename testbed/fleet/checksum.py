"""The one checksum of a schedule that every AP must acknowledge."""

import hashlib
import zlib
from collections.abc import Mapping

from calibration.frames import ApSchedule
from testbed.fleet import wire


def program_digest(program: ApSchedule) -> str:
    """A CRC, as it is three times as fast as a hash. It guards against mistakes; CURVE against forgery."""
    return "-".join(f"{zlib.crc32(frame):08x}" for frame in wire.encode(program))


def schedule_checksum(digests: Mapping[str, str]) -> str:
    """From the digest of each AP's program."""
    return hashlib.sha256(repr(sorted(digests.items())).encode()).hexdigest()
