"""What `check_board` is to do, from a bench file or from nothing but a radio's address."""

from drivers.boards.adrv9009 import Adrv9009
from drivers.boards.connection import BoardConnection
from drivers.boards.failures import as_radio_errors
from drivers.boards.models import BOARDS, driver_for
from drivers.radio import RadioSpec, SoapyOptions
from testbed.bench.model import Bench
from testbed.doctor.board_check import MOST_POWER_DBM, LoopbackSetup
from testbed.errors import InputError
from testbed.simulation.access import needs_air_address

_CENTER_FREQUENCY_HZ = 2.45e9
_SAMPLE_RATE_HZ, _ADRV9009_SAMPLE_RATE_HZ = 4e6, 15.36e6


def setup_for_uri(uri: str, driver: str | None) -> LoopbackSetup:
    if driver is None and "driver=" in uri:
        driver = "soapy"
    elif driver is None:
        with as_radio_errors(RadioSpec("board", "", uri, 1)):
            driver = driver_for(BoardConnection(uri))
    # One radio alone is on one clock, whichever it is.
    options = SoapyOptions(clock_source=None if "clock_source=" in uri else "internal")
    spec = RadioSpec("board", driver, uri, 1, soapy=options)
    is_adrv9009 = issubclass(BOARDS.get(driver.lower(), object), Adrv9009)
    rate_hz = _ADRV9009_SAMPLE_RATE_HZ if is_adrv9009 else _SAMPLE_RATE_HZ
    return LoopbackSetup(
        spec, _CENTER_FREQUENCY_HZ, rate_hz, ("triggered" if is_adrv9009 else "shared-clock", "free")
    )


def setup_for_bench(bench: Bench, name: str | None) -> LoopbackSetup:
    """The radio is taken to be attached here, whatever its `host`."""
    radios = {radio.name: radio for radio in bench.radios}
    if (radio := radios.get(name or bench.aps[0].name)) is None:
        raise InputError(f"--radio: the bench has no radio {name!r}. Use one of: {', '.join(radios)}.")
    if needs_air_address(radio):
        raise InputError(
            f"radio {radio.name} is simulated. Name a real one with --radio, or rehearse on the URI that "
            "`testbed emulate --board pluto` prints."
        )
    if radio.power_dbm is None:
        raise InputError(
            f"radio {radio.name} has no power_dbm, so its bench forbids it to transmit. "
            f"Give its URI in place of the bench file: {radio.uri}"
        )
    return LoopbackSetup(
        radio.spec(),
        bench.center_frequency_hz,
        bench.sample_rate_hz,
        [bench.sync if radio in bench.aps else "free"],
        power_dbm=min(radio.power_dbm, MOST_POWER_DBM),
    )
