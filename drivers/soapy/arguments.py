"""A radio's `uri`: SoapySDR's device arguments. Without `driver=`, every module would search for radios."""

from drivers.errors import SettingsError

EXAMPLE_URIS = "driver=uhd,serial=31AB2CD or driver=uhd,addr=192.168.40.2"


def parse_arguments(uri: str) -> dict[str, str]:
    """Read `key=value,key=value` as SoapySDR does, and refuse it unless it names a module."""
    pairs = (part.partition("=") for part in uri.split(","))
    arguments = {key.strip(): value.strip() for key, _, value in pairs if key.strip()}
    if not arguments.get("driver") or not uri.isprintable():
        raise SettingsError(
            f"uri {uri!r} names no SoapySDR module with driver=, and nothing is scanned for. "
            f"Write device arguments such as {EXAMPLE_URIS}; `SoapySDRUtil --find` lists them"
        )
    return arguments
