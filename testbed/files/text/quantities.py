"""Field types for YAML files: numbers with units, names, and choices in any letter case."""

import difflib
import math
import re
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from typing import Annotated, Any

from pydantic import BeforeValidator, TypeAdapter, ValidationError

from schedules.support.limits import MAX_NAME_LENGTH
from testbed.errors import InputError
from testbed.files.text.numbers import MAX_NUMBER_LENGTH, may_be_one_number, parse_number

_HERTZ = {"Hz": "1", "kHz": "1e3", "MHz": "1e6", "GHz": "1e9", "k": "1e3", "M": "1e6", "G": "1e9"}
_SAMPLES_A_SECOND = {"S/s": "1", "kS/s": "1e3", "MS/s": "1e6", "sps": "1", "ksps": "1e3", "Msps": "1e6"}
_SECONDS = {"s": "1", "ms": "1e-3", "us": "1e-6", "ns": "1e-9", "min": "60", "h": "3600", "sec": "1"}
_MILLIWATTS = {"mW": "1", "W": "1e3", "uW": "1e-3"}


def _split(value: object) -> tuple[Decimal, str]:
    if not isinstance(value, str | int | float):
        raise ValueError("expected a number")
    text = str(value).strip().replace("\u00b5", "u").replace("\u03bc", "u")
    parts = re.fullmatch(rf"(.{{0,{MAX_NUMBER_LENGTH}}}\d\.?)\s*([A-Za-z/]*)", text)
    return (parse_number(parts[1]), parts[2].lower()) if parts else (parse_number(text), "")


def _with_units(units: Mapping[str, str], offered: str = "") -> Callable[[object], float]:
    factors = {"": "1"} | {unit.lower(): factor for unit, factor in units.items()}

    def convert(value: object) -> float:
        number, unit = _split(value)
        if unit not in factors:
            mend = f"Use {offered or ', '.join(list(units)[:4])}" if units else "Write a plain number"
            raise ValueError(f"{value!r} has the wrong unit. {mend}")
        return float(number * Decimal(factors[unit]))

    return convert


def _dbm(value: object) -> float:
    number, unit = _split(value)
    if unit in ("", "dbm"):
        return float(number)
    if unit not in map(str.lower, _MILLIWATTS) or number <= 0:
        raise ValueError(f"{value!r} is not a power. Write one such as -10 dBm or 0.1 mW")
    return 10 * math.log10(_with_units(_MILLIWATTS)(value))


def _whole(value: object) -> int:
    number, unit = _split(value)
    if unit or number != number.to_integral_value():
        raise ValueError(f"{value!r} is not a whole number. Write one such as 2")
    return int(number)


def _name(value: object) -> str:
    name = value.strip() if isinstance(value, str) else ""
    if not name or len(name) > MAX_NAME_LENGTH or not name.isprintable():
        raise ValueError(f"a name is 1 to {MAX_NAME_LENGTH} printable characters on one line")
    return name


def scalar(value: object) -> object:
    """Text as the truth value or number that it spells, if it spells one."""
    if not isinstance(value, str):
        return value
    if value.lower() in ("true", "false"):
        return value.lower() == "true"
    try:
        number = parse_number(value)
    except ValueError:
        if may_be_one_number(*value.partition(",")[::2]) and value[-1].isdigit():
            raise  # `1,500`, which may be 1.5 or 1500
        return value
    return int(number) if re.fullmatch(r"[+-]?\d+", value) else float(number)


def canonical(word: str) -> str:
    """`Shared_Clock` and `shared clock` both become `shared-clock`."""
    return re.sub(r"[\s_\u2010-\u2014]+", "-", word.strip().lower())


def nearest(word: str, known: Iterable[str]) -> str:
    """A sentence, without its full stop, that offers the nearest known word or else lists them all."""
    by_spelling = {canonical(option): option for option in known}
    if close := difflib.get_close_matches(canonical(word[:MAX_NAME_LENGTH]), by_spelling, n=1, cutoff=0.5):
        return f"Write {by_spelling[close[0]]!r} if that is what you meant"
    return f"Use one of: {', '.join(list(by_spelling.values())[:20])}"


def choice(*options: str, plugins: bool = False) -> BeforeValidator:
    """One of these words in any letter case or, with `plugins`, a `module:function`."""

    def convert(value: object) -> str:
        if plugins and isinstance(value, str) and ":" in value:
            return value.strip()
        if canonical(str(value)) not in options:
            raise ValueError(f"unknown value {value!r}. {nearest(str(value), options)}")
        return canonical(str(value))

    return BeforeValidator(convert)


def _quantity(convert: Callable[[object], float]) -> BeforeValidator:
    return BeforeValidator(convert, json_schema_input_type=float | str)


Hertz = Annotated[float, _quantity(_with_units(_HERTZ | _SAMPLES_A_SECOND))]
Seconds = Annotated[float, _quantity(_with_units(_SECONDS, "h, min for minutes, s, ms, us or ns"))]
Metres = Annotated[float, _quantity(_with_units({"m": "1", "cm": "0.01", "km": "1e3"}))]
Decibels = Annotated[float, _quantity(_with_units({"dB": "1"}))]
Dbm = Annotated[float, _quantity(_dbm)]
Number = Annotated[float, _quantity(_with_units({}))]
Whole = Annotated[int, BeforeValidator(_whole)]
Name = Annotated[str, BeforeValidator(_name, json_schema_input_type=str | int)]
Scalar = Annotated[bool | int | float | str, BeforeValidator(scalar)]
"""A value of no fixed type, such as an algorithm's option."""


def read_quantity(text: str, quantity: Any) -> float:
    """The value of `text` as one of the types above, or a ValueError that says what is wrong with it."""
    try:
        return float(TypeAdapter(quantity).validate_python(text))
    except ValidationError as error:
        raise ValueError(error.errors()[0]["msg"].removeprefix("Value error, ")) from None


def read_flag(flag: str, text: str, quantity: Any) -> float:
    """Read a flag's value as a file's would be read: `read_flag("--bandwidth", "20 MHz", Hertz)`."""
    try:
        return read_quantity(text, quantity)
    except ValueError as error:
        raise InputError(f"{flag}: {error}.") from None
