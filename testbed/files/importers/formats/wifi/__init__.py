"""Wi-Fi CSI logs: Intel 5300, Atheros, Nexmon, ESP32 and PicoScenes. Each transmitter is a link."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from schedules.support.arrays import Complex
from schedules.support.checks import listed
from testbed.errors import InputError
from testbed.files.importers.contents import Contents, Layout, LoggedLink
from testbed.files.importers.formats.wifi import cards, records
from testbed.files.importers.formats.wifi.cards import NEXMON_CHIPS, Log, UnknownChipError
from testbed.files.importers.links import AXES, with_links
from testbed.files.importers.options import ImportOptions
from testbed.files.text.text import read_text

MAX_BYTES = 2**27
_STRAY_SHARE = 0.1
"""A transmitter with fewer packets than this, beside the busiest, is a passer-by."""
_FLAGS = frozenset({"uplink", "chip", "transmitter"})
_INCOHERENT = (
    "phase is not coherent from packet to packet, nor from link to link: each has a timing and phase error "
    "of its own. Replay with --lag 0"
)


def is_binary_log(start: bytes) -> bool:
    """`start` is the file's first 8 kB or more."""
    measures = (records.intel, records.atheros("<"), records.atheros(">"))
    is_marked = start.startswith(records.PCAP_MAGICS) or start[4:8] == records.PICOSCENES_MAGIC
    return is_marked or any(records.begins_with(start, measure) for measure in measures)


def read(path: Path, options: ImportOptions, resources: ExitStack) -> Contents:
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"it is larger than the limit of {MAX_BYTES >> 20} MiB; record or cut a shorter log")
    chip = options.chip and options.chip.lower().removeprefix("bcm")
    if chip and chip not in NEXMON_CHIPS:
        raise InputError(f"--chip is {options.chip!r}; give {' or '.join(NEXMON_CHIPS)}")
    try:
        log = _log(path, chip)
    except UnknownChipError as error:
        return Contents("Nexmon CSI log", [], problem=str(error), mend={"chip": "43455c0"}, flags=_FLAGS)
    if not log.packets:
        raise InputError("the log holds no whole packet with CSI; record it again")
    layout = Layout(
        AXES,
        center_frequency_hz=log.center_frequency_hz,
        bandwidth_hz=log.bandwidth_hz,
        data_subbands=log.data_subbands,
    )
    links = [
        LoggedLink(address or path.stem, path.stem, h.swapaxes(2, 3) if options.uplink else h)
        for address, h in _by_transmitter(log, options.transmitter)
    ]
    side = "the AP" if options.uplink else "the user; if it stands for the AP, give --uplink"
    notes = [*log.notes, f"the card that logged is {side}", _INCOHERENT]
    facts = {"packets": len(log.packets)}
    contents = Contents(f"{log.card} CSI log", [], facts, notes, flags=_FLAGS, warnings=log.warnings)
    return with_links(contents, links, layout)


def _log(path: Path, chip: str | None) -> Log:
    data = path.read_bytes()
    if data.startswith(records.PCAP_MAGICS):
        return cards.nexmon(data, chip)
    if data[4:8] == records.PICOSCENES_MAGIC:
        return cards.picoscenes(data)
    for order in "<>":
        if records.begins_with(data, records.atheros(order)):
            return cards.atheros(data, order)
    if records.begins_with(data, records.intel):
        return cards.intel(data)
    # A serial port's log holds stray bytes, which need no remark.
    return cards.esp32(
        data.decode("latin-1") if b"CSI_DATA" in data else read_text(path, max_bytes=MAX_BYTES)
    )


def _by_transmitter(log: Log, wanted: str | None) -> Iterator[tuple[str | None, Complex]]:
    """Each link's [packets, subcarriers, rx, tx]. What is left out goes into the log's warnings."""
    packets = defaultdict(list)
    for address, packet in zip(log.addresses, log.packets, strict=True):
        packets[address].append(packet)
    named = sorted(filter(None, packets), key=lambda address: -len(packets[address]))
    if wanted is not None:
        if (address := wanted.lower().replace("-", ":")) not in packets:
            raise InputError(
                f"no packet came from {wanted}; its transmitters are {listed(named) or 'unnamed'}"
            )
        packets = defaultdict(list, {address: packets[address]})
    elif len(packets.get(None, ())) > _STRAY_SHARE * len(log.packets):
        packets = defaultdict(list, {None: log.packets})
        if len(named) > 1:
            log.warnings.append(
                f"many packets name no transmitter, so all are read as one link, though {listed(named)} sent "
                "some; choose one with --transmitter"
            )
    least = _STRAY_SHARE * max(map(len, packets.values()))
    for sender, own in packets.items():
        if len(own) < least or (sender is None and len(packets) > 1):
            log.warnings.append(f"left out the {len(own)} packet(s) of {sender or 'no named transmitter'}")
            continue
        shape = Counter(packet.shape for packet in own).most_common(1)[0][0]
        usual = [packet for packet in own if packet.shape == shape]
        if len(usual) < len(own):
            log.warnings.append(f"left out {len(own) - len(usual)} packet(s) with another number of antennas")
        yield sender, np.array(usual)
