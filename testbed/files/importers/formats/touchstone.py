"""Touchstone S-parameters. scikit-rf's parser is used alone, because its Network may unpickle a file."""

import io
import re
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np
from skrf.io.touchstone import Touchstone

from testbed.errors import InputError
from testbed.files.importers.contents import Contents, Layout, Variable, check_entries
from testbed.files.importers.options import ImportOptions, flag

MAX_BYTES = 2**26


def read(path: Path, options: ImportOptions, resources: ExitStack) -> Contents:
    network = _parse(path)
    ports = network.rank
    facts = {
        "ports": ports,
        "frequencies": f"{len(network.f)} from {network.f.min():g} to {network.f.max():g} Hz",
    }
    matrix = replace(Variable.of("S", network.s), dimensions=("frequency", "out port", "in port"))
    contents = Contents("Touchstone", [matrix], facts, flags=frozenset({"ap_ports", "user_ports", "uplink"}))
    if options.ap_ports and options.user_ports:
        return contents.with_channel(_channel(network, options.ap_ports, options.user_ports, options.uplink))
    if options.axes and not (options.ap_ports or options.user_ports):
        return contents
    if ports < 2:
        return replace(contents, problem="a one-port file holds a reflection, and no channel between ports")
    numbers = [str(port + 1) for port in range(ports)]
    return replace(
        contents,
        problem=f"the file does not say which of its {ports} ports are the APs' and which the users'; "
        "name them with --ap-ports and --user-ports",
        mend={"ap_ports": "+".join(numbers[: ports // 2]), "user_ports": ",".join(numbers[ports // 2 :])},
    )


def _parse(path: Path) -> Touchstone:
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"it is over the limit of {MAX_BYTES:,} bytes for Touchstone; export fewer points")
    raw = path.read_bytes()
    # Only comments can hold anything but ASCII, so their encoding does not matter.
    encoding = "utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    text = io.StringIO(raw.decode(encoding, errors="replace"), newline=None)
    text.name = path.name
    try:
        network = Touchstone(text)
    except (ValueError, IndexError, TypeError) as error:
        raise InputError(
            f"it is not valid Touchstone ({error}); check that it is whole, that its numbers have "
            "decimal points, and that its suffix gives the number of ports"
        ) from None
    if not len(network.f):
        raise InputError("it holds no frequency point; export it again")
    if network.s_flat.shape[1] == 1 < network.rank:  # the parser would copy that value to every port
        raise InputError(f"it has one value a frequency, but {network.rank} ports; correct its suffix")
    return network


def _channel(network: Touchstone, ap_ports: str, user_ports: str, uplink: bool) -> Variable:
    """H[f, user, rx, tx] = S[f, user's port, AP's port], or S[f, AP's port, user's port] for the uplink."""
    aps, users = _radios("ap_ports", ap_ports, network.rank), _radios("user_ports", user_ports, network.rank)
    named = [port for radio in aps + users for port in radio]
    if twice := [port + 1 for port in named if named.count(port) > 1]:
        raise InputError(f"port {twice[0]} is named twice in --ap-ports and --user-ports; name it once")
    s = network.s.swapaxes(1, 2) if uplink else network.s
    tx = [port for ap in aps for port in ap]
    shape = (len(s), len(users), max(map(len, users)), len(tx))
    check_entries(shape, "the channel", "name fewer ports")
    h = np.zeros(shape, complex)
    for index, user in enumerate(users):
        h[:, index, : len(user)] = s[:, user][:, :, tx]
    layout = Layout(
        ("subband", "user", "rx", "tx"),
        ap_antennas=[len(ap) for ap in aps],
        user_names=[f"port{user[0] + 1}" for user in users],
        frequencies_hz=network.f,
    )
    return Variable.of("H", h, layout)


def _radios(name: str, text: str, ports: int) -> list[list[int]]:
    """Read `1+2,3` as a radio on ports 1 and 2 and another on port 3; count from 0 in the result."""
    if not re.fullmatch(r"\s*\d{1,9}(\s*[+,]\s*\d{1,9})*\s*", text):
        raise InputError(f"{flag(name)}: cannot read {text!r}; write 1,2 for two radios or 1+2 for one")
    radios = [[int(port) - 1 for port in radio.split("+")] for radio in text.split(",")]
    if not all(0 <= port < ports for radio in radios for port in radio):
        raise InputError(f"{flag(name)} {text}: ports are numbered as on the analyser, here 1 to {ports}")
    return radios
