"""Where each host's node listens."""

import ipaddress
import re
from dataclasses import dataclass

from testbed.bench.model import Bench
from testbed.errors import InputError

DEFAULT_PORT = 27450
LOOPBACK = "127.0.0.1"

_ADDRESS = re.compile(r"(?:tcp://)?(?:\[(?P<ipv6>[0-9a-f:.]+)\]|(?P<name>\w[\w.-]*))(?::(?P<port>\d{1,9}))?")


@dataclass(frozen=True)
class Address:
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if self.is_ipv6 else f"{self.host}:{self.port}"

    @property
    def endpoint(self) -> str:
        return f"tcp://{self}"

    @property
    def is_ipv6(self) -> bool:
        return ":" in self.host

    @property
    def is_loopback(self) -> bool:
        """No name counts, since the answer of a name server is no ground for dropping encryption."""
        number = _as_number(self.host)
        return number is not None and number.is_loopback

    def for_listening(self) -> "Address":
        """A name means every interface: Debian resolves a host's own name to loopback."""
        return self if _as_number(self.host) else Address("0.0.0.0", self.port)


def parse_address(text: str) -> Address:
    """Read `name`, `name:port`, `10.0.0.2:port` or `[fd00::2]:port`."""
    match = _ADDRESS.fullmatch(text.strip().lower()) if text.isascii() else None
    host = match and (match["ipv6"] or match["name"])
    if not match or not host or (not re.search("[a-z]", match["name"] or "") and not _as_number(host)):
        raise InputError(f"{text!r} is not an address; write it like 192.168.1.20:{DEFAULT_PORT}")
    port = int(match["port"] or DEFAULT_PORT)
    if not 0 < port < 2**16:
        raise InputError(f"{text!r} has port {port}; give a port from 1 to 65535")
    return Address(LOOPBACK if host == "localhost" else host, port)


def host_names(bench: Bench) -> list[str]:
    return list(dict.fromkeys(radio.host for radio in bench.radios if radio.host))


def host_address(bench: Bench, host: str) -> Address:
    """The address in `cluster.hosts`, or else loopback, with a port of its own for each host."""
    if host not in bench.cluster.hosts:
        return Address(LOOPBACK, DEFAULT_PORT + host_names(bench).index(host))
    try:
        address = parse_address(bench.cluster.hosts[host])
    except InputError as error:
        raise InputError(f"{bench.path or 'bench'}: cluster.hosts.{host}: {error}") from error
    require_keys(bench, address, f"cluster.hosts.{host}")
    return address


def require_keys(bench: Bench, address: Address, field: str) -> None:
    if not address.is_loopback and bench.cluster.keys is None:
        file = bench.path or "BENCH.yaml"
        raise InputError(
            f"{file}: {field}: {address} is not loopback, so it needs keys; "
            f"run `testbed keys {file}` and add `keys: keys` under `cluster:`"
        )


def _as_number(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None
