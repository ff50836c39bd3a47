"""Each kind of log, from its bytes to packets."""

import re
import struct
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from schedules.support.arrays import Complex
from testbed.errors import InputError
from testbed.files.importers.formats.wifi import records
from testbed.files.importers.formats.wifi.records import NEXMON_START, Records

NEXMON_CHIPS = ("4339", "43455c0", "4358", "4366c0")
_CHIP_OF_VERSION = {0x0001: "4339", 0x0065: "43455c0", 0xA6DC: "43455c0", 0x0003: "4358", 0xDEAD: "4358"}
_CHIP_OF_VERSION |= {0xE834: "4366c0", 0x006A: "4366c0"}
_SPACING_HZ = 312.5e3
# For each FFT size, the nearest and the furthest subcarrier from the centre that Wi-Fi always fills.
_FILLED = {64: (1, 26), 128: (2, 58), 256: (2, 122), 512: (6, 250)}
_DECODING_S = 120
_ESP32_LINE = re.compile(r"CSI_DATA[,;\t].*?((?:[0-9A-Fa-f]{2}:){5}[0-9A-Fa-f]{2})[^\[]*\[([-\d,; ]*)\]")


@dataclass
class Log:
    card: str
    packets: list[Complex]
    """Each is [subcarriers, rx, tx], lowest frequency first."""
    addresses: Sequence[str | None]
    """Of each packet's transmitter."""
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    center_frequency_hz: float | None = None
    bandwidth_hz: float | None = None
    data_subbands: list[int] | None = None


class UnknownChipError(InputError):
    pass


def intel(data: bytes) -> Log:
    found = records.split(data, records.intel)
    kept = [at for at, record in enumerate(found.whole) if record[2] == records.INTEL_CSI]
    csi = _decoded(b"".join(found.whole[at] for at in kept), "intel")["csi"]
    packets, addresses = [], []
    for at, values in zip(kept, csi, strict=True):
        record, before = found.whole[at], found.whole[max(at - 1, 0)]
        antennas = sorted(record[18] >> 2 * chain & 3 for chain in range(record[11]))
        packets.append(values[:, antennas, : record[12]])
        has_payload = before[2] == records.INTEL_PAYLOAD
        addresses.append(_address(before[13:19]) if has_payload else None)
    return Log("Intel 5300", packets, addresses, _damage(found), ["the values are scaled to the SNR"])


def atheros(data: bytes, order: str) -> Log:
    found = records.split(data, records.atheros(order))
    with_csi = [record for record in found.whole if any(record[10:12])]
    tones = Counter(record[18] for record in with_csi).most_common(1)[0][0] if with_csi else 0
    kept = [record for record in with_csi if record[18] == tones]
    csi = _decoded(b"".join(kept), "atheros", "little" if order == "<" else "big", str(tones))["csi"]
    csi_bytes, mhz = np.array([struct.unpack_from(f"{order}HH", record, 10) for record in kept]).T.tolist()
    return Log(
        "Atheros",
        [values[:, : record[19], : record[20]] for record, values in zip(kept, csi, strict=True)],
        [_address(record[27 + size :][10:16]) for record, size in zip(kept, csi_bytes, strict=True)],
        _damage(found) + _others(len(with_csi) - len(kept), "of another bandwidth"),
        center_frequency_hz=mhz[0] * 1e6 or None,
        bandwidth_hz=tones * _SPACING_HZ,
    )


def nexmon(data: bytes, chip: str | None) -> Log:
    order = "<" if data[3:4] == b"\xa1" else ">"
    found = records.split(data, records.pcap(order), records.PCAP_HEADER_BYTES)
    own = [record for record in found.whole if record[NEXMON_START:][:2] == b"\x11\x11"]
    # Some firmware appends four bytes.
    sizes = [(len(record) - NEXMON_START - 18) // 256 * 64 for record in own]
    size = next((size for size, _ in Counter(sizes).most_common() if size in _FILLED), None)
    if size is None:
        raise InputError("this capture holds no Nexmon CSI; record UDP port 5500 with tcpdump")
    kept = [record for record, each in zip(own, sizes, strict=True) if each == size]
    chanspec, version = struct.unpack_from("<HH", kept[0], NEXMON_START + 14)
    notes = (
        [] if chip else [f"its header suggests chip {_CHIP_OF_VERSION.get(version)}; --chip names another"]
    )
    if not (chip := chip or _CHIP_OF_VERSION.get(version)):
        raise UnknownChipError(
            f"it does not say which chip recorded it; give --chip {' or '.join(NEXMON_CHIPS)}"
        )
    # One byte order and one length, with the source address by which csiread knows these packets.
    length = NEXMON_START - 16 + 18 + 4 * size
    plain = (struct.pack("<8xII", length, length) + r[16:22] + b"NEXMON" + r[28 : 16 + length] for r in kept)
    header = struct.pack("<IHH8xII", 0xA1B2C3D4, 2, 4, 2**18, 1)
    csi = _decoded(header + b"".join(plain), "nexmon", chip, str(size * 20 // 64))["csi"]
    packets, addresses = _antenna_pairs_joined(kept, np.fft.fftshift(csi[..., 0, 0], axes=1))
    number = chanspec & 0xFF
    return Log(
        "Nexmon",
        packets,
        addresses,
        _damage(found) + _others(len(own) - len(kept), "of another bandwidth"),
        notes,
        (5000 + 5 * number if number > 14 else 2484 if number == 14 else 2407 + 5 * number) * 1e6,
        size * _SPACING_HZ,
        _filled(size),
    )


def _antenna_pairs_joined(kept: Sequence[bytes], csi: Complex) -> tuple[list[Complex], list[str | None]]:
    """Nexmon sends one record for each core and spatial stream of a packet."""
    groups: list[tuple[bytes, dict[tuple[int, int], Complex]]] = []
    for record, values in zip(kept, csi, strict=True):
        packet = record[NEXMON_START + 4 : NEXMON_START + 12]
        # Firmwares differ in which of the two bytes they fill.
        code = record[NEXMON_START + 12] | record[NEXMON_START + 13]
        pair = code & 7, code >> 3 & 7
        if not groups or groups[-1][0] != packet or pair in groups[-1][1]:
            groups.append((packet, {}))
        groups[-1][1][pair] = values
    packets = []
    for _, pairs in groups:
        cores, streams = (sorted(set(each)) for each in zip(*pairs, strict=True))
        rows = [[pairs.get((c, s), np.full(csi.shape[1], np.nan)) for s in streams] for c in cores]
        packets.append(np.array(rows, complex).transpose(2, 0, 1))
    return packets, [_address(packet[:6]) for packet, _ in groups]


def picoscenes(data: bytes) -> Log:
    found = records.split(data, records.picoscenes)
    decoded = _decoded(b"".join(found.whole), "picoscenes")
    kept = np.flatnonzero(decoded["is_usual"])
    return Log(
        "PicoScenes",
        list(decoded["csi"][kept]),
        [_address(bytes(decoded["addresses"][at])) if decoded["has_address"][at] else None for at in kept],
        _damage(found) + _others(len(decoded["csi"]) - len(kept), "of another shape"),
        center_frequency_hz=float(decoded["carrier_hz"]) or None,
        bandwidth_hz=float(decoded["spacing_hz"]) * decoded["csi"].shape[1] or None,
    )


def esp32(text: str) -> Log:
    """Lines as ESP32-CSI-Tool and esp-csi print them, amid whatever else the serial port said."""
    rows, addresses, broken = [], [], 0
    for line in (line for line in text.splitlines() if "CSI_DATA" in line):
        match = _ESP32_LINE.search(line[line.rindex("CSI_DATA") :][:20_000])
        numbers = re.split(r"[,; ]+", match[2].strip(",; ")) if match else []
        if match and not len(numbers) % 2 and len(numbers) >= 128 and all(map(_is_whole, numbers)):
            # The imaginary part comes first. The first 64 values are of the legacy preamble, which all have.
            rows.append(np.array(numbers[:128], float).reshape(64, 2) @ np.array([1j, 1]))
            addresses.append(match[1].lower())
        else:
            broken += 1
    csi = np.array(rows).reshape(-1, 64)
    # Without a secondary channel they are in FFT order, with the empty band edges in the middle.
    is_in_fft_order = ~csi[:, 29:36].any(axis=1)
    csi[is_in_fft_order] = np.fft.fftshift(csi[is_in_fft_order], axes=1)
    filled = [at for at in _filled(64) if at != 33 or not is_in_fft_order.any()]  # which has no valid value
    warnings = _others(broken, "cut off or damaged")
    return Log("ESP32", list(csi[..., None, None]), addresses, warnings, [], None, 20e6, filled)


def _is_whole(number: str) -> bool:
    return bool(re.fullmatch(r"-?\d{1,5}", number))


def _filled(size: int) -> list[int]:
    nearest, furthest = _FILLED[size]
    return [at for at in range(size) if nearest <= abs(at - size // 2) <= furthest]


def _address(raw: bytes) -> str | None:
    return raw.hex(":") if len(raw) == 6 else None


def _others(count: int, why: str) -> list[str]:
    return [f"left out {count} packet(s) {why}"] if count else []


def _damage(found: Records) -> list[str]:
    warnings = [f"the log is damaged: {found.skipped_bytes:,} bytes between its packets were skipped"]
    warnings *= bool(found.skipped_bytes)
    cut = f"the log is cut off or damaged: its last {found.left_bytes:,} bytes hold no whole packet"
    return warnings + [cut] * bool(found.left_bytes)


def _decoded(log: bytes, kind: str, *settings: str) -> dict[str, Any]:
    if not log:
        raise InputError("the log holds no whole packet with CSI; record it again")
    with tempfile.TemporaryDirectory(prefix="mimo-testbed-") as folder:
        Path(folder, "log").write_bytes(log)
        command = [sys.executable, "-P", str(Path(__file__).with_name("decoder.py")), folder, kind, *settings]
        try:
            subprocess.run(command, capture_output=True, check=True, timeout=_DECODING_S)
        except subprocess.SubprocessError as error:
            said = (getattr(error, "stderr", None) or b"").decode(errors="replace").strip().splitlines()
            cause = said[-1][:200] if said else "it crashed"
            raise InputError(
                f"csiread cannot decode this log ({cause}); if it is damaged, copy it again"
            ) from None
        with np.load(Path(folder, "decoded.npz")) as decoded:
            return dict(decoded)
