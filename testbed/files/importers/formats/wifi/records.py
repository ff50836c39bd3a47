"""A binary Wi-Fi log cut into whole, sound records. csiread trusts every length, so it gets only those."""

import struct
from collections.abc import Callable
from dataclasses import dataclass, field

PCAP_MAGICS = (b"\xd4\xc3\xb2\xa1", b"\xa1\xb2\xc3\xd4", b"\x4d\x3c\xb2\xa1", b"\xa1\xb2\x3c\x4d")
PCAP_HEADER_BYTES = 24
NEXMON_START = 16 + 42
"""Where Nexmon's own header begins in a record, after those of pcap, Ethernet, IP and UDP."""
PICOSCENES_MAGIC = b"\x15\x03\x15\x20"
INTEL_CSI, INTEL_PAYLOAD = 0xBB, 0xC1
_MOST_SKIPPED_BYTES = 2**18

Measure = Callable[[bytes, int], int | None]
"""The length of the record that starts at a place, or None if no sound one does."""


@dataclass
class Records:
    whole: list[bytes] = field(default_factory=list)
    skipped_bytes: int = 0
    """Of damage between records."""
    left_bytes: int = 0
    """After the last whole one."""


def split(data: bytes, measure: Measure, start: int = 0) -> Records:
    """After damage it looks for the next sound record, as far as a limit."""
    records, end = Records(), start
    while start < len(data) and records.skipped_bytes + start - end < _MOST_SKIPPED_BYTES:
        length = _length(data, measure, start)
        # Random bytes can pass for one record, but hardly for two in a row.
        if length and (start == end or start + length == len(data) or _length(data, measure, start + length)):
            records.whole.append(data[start : start + length])
            records.skipped_bytes += start - end
            start = end = start + length
        else:
            start += 1
    records.left_bytes = max(len(data) - end, 0)
    return records


def begins_with(data: bytes, measure: Measure) -> bool:
    return bool(_length(data, measure, 0))


def _length(data: bytes, measure: Measure, at: int) -> int | None:
    try:
        length = measure(data, at)
    except (struct.error, IndexError):
        return None
    return length if length and at + length <= len(data) else None


def intel(data: bytes, at: int) -> int | None:
    length, code = struct.unpack_from(">HB", data, at)
    if code == INTEL_PAYLOAD:
        return 2 + length if 10 < length <= 4096 else None
    rx, tx, selection, csi_bytes = struct.unpack_from("<8xBB5xBH", data, at + 3)
    antennas = {selection >> 2 * chain & 3 for chain in range(min(rx, 3))}
    is_sound = code == INTEL_CSI and 1 <= rx <= 3 and 1 <= tx <= 3 and csi_bytes == 60 * rx * tx + 12
    return 2 + length if is_sound and length == 21 + csi_bytes and len(antennas - {3}) == rx else None


def atheros(order: str) -> Measure:
    def measure(data: bytes, at: int) -> int | None:
        length, csi_bytes, tones, rx, tx, payload_bytes = struct.unpack_from(f"{order}H8xH6xBBB4xH", data, at)
        has_csi = tones in (56, 114) and 1 <= rx <= 3 and 1 <= tx <= 3
        fits = has_csi and 0 <= csi_bytes - tones * rx * tx * 20 // 8 < 8
        is_sound = (fits or not csi_bytes) and length == 25 + csi_bytes + payload_bytes <= 4096
        return 2 + length if is_sound else None

    return measure


def pcap(order: str) -> Measure:
    def measure(data: bytes, at: int) -> int | None:
        kept, sent = struct.unpack_from(f"{order}8xII", data, at)
        return 16 + kept if 14 <= kept <= sent <= 2**18 else None

    return measure


def picoscenes(data: bytes, at: int) -> int | None:
    length: int = struct.unpack_from("<I", data, at)[0]
    return 4 + length if data[at + 4 : at + 8] == PICOSCENES_MAGIC and length > 8 else None
