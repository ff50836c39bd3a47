"""Numbers as people type them: `2.4e9`, `2,45`, `1 000`, `1.234,5`, with any kind of minus sign."""

import re
from decimal import Decimal
from typing import Literal

DecimalMark = Literal[".", ","]
POINT_MEND = "Write decimals with a point"
MAX_NUMBER_LENGTH = 100

MINUS_SIGNS = str.maketrans(dict.fromkeys("\u2212\u2013\u2014\u2010\u2011", "-"))
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,3})?", re.IGNORECASE | re.ASCII)
_GROUPING = re.compile(r"(?<=\d)[ _'\u2019](?=\d{3}(?!\d))")
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+([eE][+-]?\d+)? ?([^\W\d_]|[/%])*")
_COULD_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def parse_number(text: str, decimal_mark: DecimalMark | None = None) -> Decimal:
    """The exact value. `decimal_mark` is what the rest of the file uses, and settles `2,450`."""
    if len(text) > MAX_NUMBER_LENGTH:
        raise ValueError(f"{text[:20]!r}... is not a number. Write one such as 12, -0.5 or 2.4e9")
    digits = _GROUPING.sub("", text.strip().translate(MINUS_SIGNS))
    mark = own_decimal_mark(digits) or decimal_mark
    if mark is None and "," in digits:
        raise ValueError(
            f"{text!r} could be {digits.replace(',', '.')} or {digits.replace(',', '')}. Write one of those"
        )
    mark = mark or "."
    thousands = "," if mark == "." else "."
    whole = digits.partition(mark)[0]
    grouped_well = thousands not in digits or re.fullmatch(rf"[+-]?\d{{1,3}}(\{thousands}\d{{3}})+", whole)
    plain = digits.replace(thousands, "").replace(mark, ".")
    if not grouped_well or not _PLAIN.fullmatch(plain) or abs(Decimal(plain)) > Decimal("1e300"):
        raise ValueError(f"{text!r} is not a number. Write one such as 12, -0.5 or 2.4e9")
    return Decimal(plain)


def may_be_one_number(left: str, right: str) -> bool:
    """Whether `left,right` reads as a number with a decimal comma, and perhaps a unit, as `-2,5 dB` does."""
    return bool(_DECIMAL_COMMA.fullmatch(f"{left},{right}".translate(MINUS_SIGNS)))


def own_decimal_mark(number: str) -> DecimalMark | None:
    """The decimal mark that this number alone shows, if it shows one."""
    if _COULD_BE_THOUSANDS.fullmatch(number) or not ("." in number or "," in number):
        return None
    last_is_comma = number.rfind(",") > number.rfind(".")
    repeated = number.count("," if last_is_comma else ".") > 1
    return "," if last_is_comma != repeated else "."
