"""The table of boards, and telling which of them is at the end of a connection."""

from drivers.boards.ad9361 import Ad9361
from drivers.boards.adrv9009 import Adrv9009
from drivers.boards.adrv9009_zu11eg import Adrv9009Zu11eg
from drivers.boards.connection import BoardConnection
from drivers.boards.fmcomms5 import FmComms5
from drivers.boards.hardware import Hardware
from drivers.boards.pluto import Pluto
from drivers.errors import SettingsError
from drivers.radio import RadioSpec

BOARDS: dict[str, type[Hardware]] = {
    "pluto": Pluto,
    "ad9361": Ad9361,
    "fmcomms5": FmComms5,
    "adrv9009": Adrv9009,
    "adrv9009-zu11eg": Adrv9009Zu11eg,
}


def driver_for(connection: BoardConnection) -> str:
    """The name of the board at the end of a connection."""
    matches = [name for name, model in BOARDS.items() if model.recognises(connection)]
    if not matches:
        raise SettingsError(
            f"it is no supported board; its devices are {', '.join(connection.device_names) or 'none'}. "
            "Check the uri, or look in the board's dmesg"
        )
    return max(matches, key=lambda name: len(BOARDS[name].__mro__))  # A Pluto is an AD9361 board too.


def identify(connection: BoardConnection, spec: RadioSpec) -> Hardware:
    """The board's controls, if it is the model that `spec` says. pyadi-iio's classes do not check that."""
    try:
        found = driver_for(connection)
    except SettingsError as error:
        raise SettingsError(f"the board at {spec.uri} is no {spec.driver}: {error}") from None
    if found != spec.driver.lower():
        raise SettingsError(
            f"driver is {spec.driver}, but the board at {spec.uri} is a {BOARDS[found].title}. "
            f"Write driver: {found}, or check the uri"
        )
    return BOARDS[found](connection, spec)
