"""The table of drivers. Each is imported only when a radio of its kind is opened."""

import difflib
import importlib
from collections.abc import Callable

from drivers.boards.library import load_adi
from drivers.boards.models import BOARDS
from drivers.errors import SettingsError
from drivers.foreign import ForeignRadio, blaming_driver
from drivers.radio import Radio, RadioSpec

DRIVERS = {
    "sim": "drivers.sim.driver:SimRadio",
    **dict.fromkeys(BOARDS, "drivers.boards.radio:BoardRadio"),
    "soapy": "drivers.soapy.radio:SoapyRadio",
}
DRIVER_NAMES = tuple(DRIVERS)

_RADIO_METHODS = tuple(name for name in vars(Radio) if not name.startswith("_"))


def open_radio(spec: RadioSpec) -> Radio:
    """Open a radio, muted.

    `spec.driver` is one of DRIVER_NAMES, in any letter case, or `module:factory` for a driver of your own,
    where `factory(spec)` returns a Radio.
    """
    factory = find_factory(spec)
    if spec.driver.lower() in DRIVERS:
        return factory(spec)
    with blaming_driver(spec):
        radio = factory(spec)
    missing = [name for name in _RADIO_METHODS if not callable(getattr(radio, name, None))]
    if missing:
        if "close" not in missing:
            radio.close()
        raise SettingsError(
            f"radio {spec.name}: driver {spec.driver} returned a {type(radio).__name__}, which lacks "
            f"{', '.join(missing)}; implement all of drivers.Radio"
        )
    return ForeignRadio(spec, radio)


def preload_driver(spec: RadioSpec) -> None:
    """Import all that opening the radio would, so that it can be muted at short notice."""
    find_factory(spec)
    if spec.driver.lower() in BOARDS:
        load_adi()


def find_factory(spec: RadioSpec) -> Callable[[RadioSpec], Radio]:
    module_name, _, factory_name = DRIVERS.get(spec.driver.lower(), spec.driver).partition(":")
    if not all(part.isidentifier() for part in (*module_name.split("."), factory_name)):
        nearest = difflib.get_close_matches(spec.driver.lower(), DRIVER_NAMES, n=1)
        hint = f" (did you mean {nearest[0]}?)" if nearest else ""
        raise SettingsError(
            f"radio {spec.name}: unknown driver {spec.driver!r}{hint}; "
            f"use one of {', '.join(DRIVER_NAMES)}, or module:factory for your own"
        )
    try:
        module = importlib.import_module(module_name)
    except ImportError as error:
        raise SettingsError(
            f"radio {spec.name}: cannot import driver {spec.driver}: {error}; "
            "install it, or add its folder to PYTHONPATH"
        ) from error
    except Exception as error:
        raise SettingsError(
            f"radio {spec.name}: importing driver {spec.driver} raised {type(error).__name__}: {error}; "
            f"mend it until `python -c 'import {module_name}'` works"
        ) from error
    factory: Callable[[RadioSpec], Radio] | None = getattr(module, factory_name, None)
    if not callable(factory):
        raise SettingsError(
            f"radio {spec.name}: module {module_name} has no function or class {factory_name}; "
            "name the one that takes a RadioSpec and returns a Radio"
        )
    return factory
