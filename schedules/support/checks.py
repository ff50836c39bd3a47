"""Checks of values where they enter. Each returns the value in the form that the package works with."""

import math
import numbers
from collections import Counter
from collections.abc import Iterable
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from schedules.errors import InputError
from schedules.support.limits import MAX_NAME_LENGTH

Kind = Literal["complex", "real", "integer"]
_TYPES = {"complex": np.complex128, "real": np.float64, "integer": np.int64}


def numeric_array(value: object, field: str, kind: Kind) -> NDArray[Any]:
    """A read-only copy with finite entries. Whole numbers may come as floats, as MATLAB saves them."""
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise InputError(f"{field} is not a regular array. Give all its rows one length.") from error
    if array.dtype.kind not in ("iufc" if kind == "complex" else "iuf"):
        raise InputError(f"{field} holds values of type {array.dtype}. Give it {kind} numbers.")
    if not np.isfinite(array).all():
        bad = ~np.isfinite(array)
        first = [int(index) for index in np.unravel_index(bad.argmax(), array.shape)]
        where = f" in {bad.sum():,} of {bad.size:,} entries, first at {first}" if first else ""
        raise InputError(f"{field} is NaN or infinite{where}. Replace these with finite numbers.")
    if kind == "integer" and ((array != np.round(array)) | (abs(array.astype(float)) > 2**53)).any():
        raise InputError(f"{field} holds fractions or huge values. Give it whole numbers.")
    converted: NDArray[Any] = np.array(array, dtype=_TYPES[kind], order="C")
    converted.flags.writeable = False
    return converted


def one_each(value: object, field: str, count: int, owner: str, kind: Kind = "real") -> NDArray[Any]:
    """One number for each user or AP, from a scalar, a row or a column."""
    array = numeric_array(value, field, kind)
    if array.size not in (1, count) or array.squeeze().ndim > 1:
        raise InputError(
            f"{field} has shape {list(array.shape)}, but there are {count} {owner}s. "
            f"Give one value, or one for each {owner}."
        )
    return numeric_array(np.broadcast_to(array.ravel(), count), field, kind)


def check_range(array: NDArray[Any], field: str, low: float, high: float, mend: str = "Correct it.") -> None:
    outside = array[(array < low) | (array > high)]
    if outside.size:
        raise InputError(f"{field} holds {outside[0]:g}, but must be {_span(low, high)}. {mend}")


def check_shape(array: NDArray[Any], field: str, **axes: int | None) -> None:
    """Refuse a shape other than the named axes'. None stands for any length."""
    sizes = axes.values()
    if array.ndim != len(axes) or any(n not in (None, m) for n, m in zip(sizes, array.shape, strict=True)):
        wanted = ", ".join(name if size is None else f"{name} = {size}" for name, size in axes.items())
        raise InputError(f"{field} has shape {list(array.shape)}, but must be [{wanted}]. Reshape it.")


def whole_number(value: object, field: str, low: int, high: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not low <= int(value) <= high:
        raise InputError(f"{field} is {value!r}. Give a whole number, {_span(low, high)}.")
    return int(value)


def real_number(value: object, field: str, low: float, high: float = math.inf) -> float:
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value)
        if math.isfinite(number) and low <= number <= high:
            return number
    raise InputError(f"{field} is {value!r}. Give a finite number, {_span(low, high)}.")


def flag(value: object, field: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{field} is {value!r}. Give true or false.")
    return bool(value)


def unique_names(names: Iterable[str] | None, field: str, count: int, prefix: str) -> tuple[str, ...]:
    """The names given, or `user0`, `user1`, ... for the prefix `user`."""
    if names is None:
        return tuple(f"{prefix}{index}" for index in range(count))
    checked = (names,) if isinstance(names, str) else tuple(str(name) for name in names)
    if len(checked) != count:
        raise InputError(f"{field} has {len(checked)} names, but {count} are needed. Give one for each.")
    for name, times in Counter(checked).items():
        if times > 1:
            raise InputError(f"{field} has {name!r} {times} times. Make the names differ.")
        if not 0 < len(name) <= MAX_NAME_LENGTH or any(_is_control(letter) for letter in name):
            raise InputError(
                f"{field} has {name[:40]!r}. Use 1 to {MAX_NAME_LENGTH} characters and no control codes."
            )
    return checked


def listed(names: Iterable[str], most: int = 10) -> str:
    """Names for a message, cut short when there are many."""
    names = list(names)
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def _is_control(letter: str) -> bool:
    return letter < " " or "\x7f" <= letter <= "\x9f" or "\ud800" <= letter <= "\udfff"


def _span(low: float, high: float) -> str:
    return f"{low:g} or more" if high == math.inf else f"from {low:g} to {high:g}"
