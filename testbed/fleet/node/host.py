"""The node that someone starts on a host of the bench."""

import logging
from contextlib import closing

from testbed.bench.model import Bench
from testbed.errors import InputError
from testbed.fleet.addresses import Address, host_address, host_names, require_keys
from testbed.fleet.keys import read_node_keys
from testbed.fleet.locks import lock_radios
from testbed.fleet.node.server import Server
from testbed.fleet.node.settings import NodeSettings, transmitter_specs
from testbed.fleet.node.watchdog import Watchdog

logger = logging.getLogger(__name__)


def serve_host(bench: Bench, host: str, listen: Address | None = None) -> None:
    """Serve the radios of `host` until SIGINT or SIGTERM. Call it from the main thread."""
    radios = [radio for radio in bench.radios if radio.host == host]
    if not radios:
        hosts = ", ".join(host_names(bench))
        mend = (
            f"its hosts are {hosts}" if hosts else f"add `host: {host}` to the radios that are attached here"
        )
        raise InputError(f"{bench.path or 'bench'}: no radio has the host {host!r}; {mend}")
    address = listen or host_address(bench, host).for_listening()
    require_keys(bench, address, "--listen")
    keys = read_node_keys(bench.cluster.keys, host) if bench.cluster.keys else None
    air = bench.air.address or ""
    with lock_radios(bench, radios), closing(Watchdog(host, transmitter_specs(radios, air))) as watchdog:
        server = Server(NodeSettings.of(bench, host, radios, air, watchdog.deadlines), address, keys)
        watchdog.wait_until_ready()

        def keep_watch() -> None:
            watchdog.keep_alive()
            watchdog.guard(server.transmitters())

        names = ", ".join(radio.name for radio in radios)
        logger.info("node %s serves %s on %s%s", host, names, server.address, ", with CURVE" if keys else "")
        server.serve(keep_watch)
    logger.info("node %s has stopped", host)
