"""What must hold between the entries of a bench file."""

from collections.abc import Iterator
from dataclasses import fields

from drivers.boards.models import BOARDS
from drivers.errors import SettingsError
from drivers.radio import SoapyOptions
from drivers.soapy.arguments import parse_arguments
from schedules.support.limits import MAX_TX
from testbed.bench.schema import BenchFile, RadioEntry
from testbed.files.text.quantities import nearest
from testbed.files.text.yaml_tree import Location

Problems = Iterator[tuple[Location, str]]

SOAPY_KEYS = tuple(field.name for field in fields(SoapyOptions))

_CARRIER_RANGE_HZ = (1e6, 1e12)
_SAMPLE_RATE_RANGE_HZ = (1e4, 1e10)


def problems(file: BenchFile) -> Problems:
    """Each fault, with where it is and its mend."""
    yield from _frequencies(file)
    yield from _antennas(file)
    yield from _names(file)
    yield from _addresses(file)
    yield from _soapy_radios(file)
    yield from _users(file)


def board_of(entry: RadioEntry) -> tuple[str | None, str]:
    """Equal for entries that are antennas of one board."""
    return (entry.host, entry.uri) if entry.uri and entry.driver != "sim" else (None, f"entry {entry.name}")


def _entries(file: BenchFile) -> Iterator[tuple[Location, RadioEntry]]:
    yield from ((("aps", index), entry) for index, entry in enumerate(file.aps))
    yield from ((("users", index), entry) for index, entry in enumerate(file.users))


def _frequencies(file: BenchFile) -> Problems:
    for key, value, (low, high), example in (
        ("center_frequency", file.center_frequency, _CARRIER_RANGE_HZ, "2.45 GHz"),
        ("sample_rate", file.sample_rate, _SAMPLE_RATE_RANGE_HZ, "4 MHz"),
    ):
        if not low <= value <= high:
            yield (key,), f"{value:g} Hz is outside {low:g} to {high:g} Hz. Give the unit, as in {example}."


def _antennas(file: BenchFile) -> Problems:
    if (total := sum(ap.antennas for ap in file.aps)) > MAX_TX:
        yield ("aps",), f"{total} antennas in all are over the limit of {MAX_TX}. Use fewer."


def _names(file: BenchFile) -> Problems:
    seen = set()
    for location, entry in _entries(file):
        if entry.name in seen:
            yield (*location, "name"), f"{entry.name!r} is used twice. Give each AP and user its own name."
        seen.add(entry.name)


def _addresses(file: BenchFile) -> Problems:
    first_on_board: dict[tuple[str | None, str], tuple[Location, RadioEntry]] = {}
    for location, entry in _entries(file):
        if entry.driver in BOARDS and not entry.uri:
            yield (
                (*location, "uri"),
                "a board needs its address, and nothing is scanned for. "
                "Write one such as ip:192.168.2.1 or usb:1.4.5; `iio_info -s` lists them.",
            )
        first_location, first = first_on_board.setdefault(board_of(entry), (location, entry))
        if first is entry:
            continue
        if first_location[0] == "aps":
            yield (*location, "uri"), f"this is the board of AP {first.name!r}. Only users can share a board."
        for key in ("driver", "profile", "power_dbm", *SOAPY_KEYS):
            if getattr(entry, key) != getattr(first, key):
                yield (*location, key), f"differs from {first.name!r} on the same board. Make them equal."


def _soapy_radios(file: BenchFile) -> Problems:
    for location, entry in _entries(file):
        if entry.driver == "soapy":
            try:
                parse_arguments(entry.uri)
            except SettingsError as refusal:
                yield (*location, "uri"), f"{str(refusal).removeprefix('uri ')}."
        for key in SOAPY_KEYS if entry.driver in BOARDS else ():
            if getattr(entry, key) is not None:
                yield (*location, key), f"only driver soapy has this key, and not {entry.driver}. Remove it."


def _users(file: BenchFile) -> Problems:
    names = [user.name for user in file.users]
    for index, name in enumerate(file.air.moving_users):
        if name not in names:
            yield ("air", "moving_users", index), f"there is no user {name!r}. {nearest(name, names)}."
    if all(user.joins for user in file.users):
        yield ("users", 0, "joins"), "no user takes part in period 0. Give at least one `joins: 0`."
    for index, user in enumerate(file.users):
        if user.leaves is not None and user.leaves <= user.joins:
            yield ("users", index, "leaves"), f"must come after `joins`, which is {user.joins}. Raise it."
        if file.sounding.method == "reciprocity" and user.power_dbm is None:
            yield (
                ("users", index, "power_dbm"),
                "sounding by reciprocity makes users transmit. State each user's power, or sound explicitly.",
            )
