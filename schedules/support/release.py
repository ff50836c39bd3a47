"""Which release this is, for the files that record it."""

from functools import cache


@cache
def release() -> str:
    from importlib import metadata  # slow to load, and --help must be quick

    try:
        return metadata.version("mimo-testbed")
    except metadata.PackageNotFoundError:  # run from a checkout
        return "unknown"
