"""The commented bench files that `testbed init` writes."""

from dataclasses import dataclass

import jinja2

from testbed.errors import InputError
from testbed.files.text.quantities import nearest


@dataclass(frozen=True)
class _Starter:
    title: str
    antennas: int
    sample_rate: str
    sync: str
    advice: str


_NO_GATE = "The stock FPGA design cannot time a transmission, so one AP serves each user."
STARTERS = {
    "sim": _Starter(
        "simulated radios", 4, "4 MHz", "triggered", "Simulated radios have whatever is claimed."
    ),
    "pluto": _Starter(
        "ADALM-PLUTOs in 2r2t mode",
        2,
        "4 MHz",
        "free",
        "For joint transmission, give the APs one 40 MHz reference and firmware 0.39.",
    ),
    "ad9361": _Starter("AD9361 boards (FMComms2/3)", 2, "4 MHz", "free", _NO_GATE),
    "fmcomms5": _Starter("FMComms5 boards", 4, "4 MHz", "free", _NO_GATE),
    "adrv9009": _Starter("ADRV9009 boards", 2, "15.36 MHz", "free", _NO_GATE),
    "adrv9009-zu11eg": _Starter(
        "ADRV9009-ZU11EG modules",
        4,
        "30.72 MHz",
        "free",
        "For joint transmission, give the APs one reference and one SYSREF, and write triggered.",
    ),
    "soapy": _Starter(
        "USRPs, or other SoapySDR radios",
        2,
        "4 MHz",
        "triggered",
        "Give every AP the same 10 MHz and PPS, as from an OctoClock. Without those cables, write free.",
    ),
}
_OTHER_NAMES = {"usrp": "soapy"}


def starter_text(board: str) -> str:
    driver = board.strip().lower().replace("_", "-")
    driver = _OTHER_NAMES.get(driver, driver)
    if driver not in STARTERS:
        raise InputError(f"there is no board {board!r}. {nearest(driver, [*STARTERS, *_OTHER_NAMES])}.")
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("testbed.bench", "."),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    return environment.get_template("starter.yaml.jinja").render(driver=driver, board=STARTERS[driver])
