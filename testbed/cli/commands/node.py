"""`testbed node`"""

from typing import Annotated

import typer

from testbed.cli.options import BenchFile


def command(
    bench: BenchFile,
    host: Annotated[str, typer.Argument(metavar="HOST", help="The `host:` of the radios attached here.")],
    listen: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS:PORT", help="Listen here, in place of the address in cluster.hosts."),
    ] = None,
) -> None:
    """Serve one host's radios to the coordinator, until Ctrl-C."""
    from testbed.bench.file import read_bench
    from testbed.fleet.addresses import parse_address
    from testbed.fleet.node.host import serve_host

    serve_host(read_bench(bench), host, parse_address(listen).for_listening() if listen else None)
