"""`testbed keys`"""

from pathlib import Path
from typing import Annotated

import typer

from testbed.cli.options import AsJson, Force
from testbed.cli.terminal import print_json, results


def command(
    bench: Annotated[
        Path | None,
        typer.Argument(metavar="[BENCH.yaml]", help="Gives each host a key. Without it, hosts share one."),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", help="The folder. By default the bench's cluster.keys, or else `keys`."
        ),
    ] = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Make the CURVE keys that a bench on several hosts needs."""
    from testbed.bench.file import read_bench
    from testbed.fleet.addresses import host_names
    from testbed.fleet.keys import ANY_HOST, make_keys, node_key_path

    model = read_bench(bench) if bench else None
    named = model.cluster.keys if model else None
    folder = output or named or (bench.parent if bench else Path()) / "keys"
    hosts = (host_names(model) if model else []) or [ANY_HOST]
    make_keys(folder, hosts, overwrite=force)

    copies = {host: [str(node_key_path(folder, host, "secret")), str(folder / "allowed")] for host in hosts}
    if as_json:
        return print_json({"folder": str(folder), "copy_to_hosts": copies})
    results.print(f"Made keys in {folder}. Copy, with their modes and to the same places:", soft_wrap=True)
    for host, paths in copies.items():
        results.print(
            f"  to {'every host' if host == ANY_HOST else host}: {' and '.join(paths)}", soft_wrap=True
        )
    if named is None or named.resolve() != folder.resolve():
        results.print("Then name the folder in the bench file, as `keys:` under `cluster:`.", soft_wrap=True)
