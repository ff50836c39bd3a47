"""An open SoapySDR device: its calls with Python's types, and its exceptions as RadioErrors."""

import ctypes
import threading
from ctypes import byref, c_double, c_size_t
from typing import Any, NamedTuple

from drivers.errors import RadioError
from drivers.soapy.arguments import parse_arguments
from drivers.soapy.library import Direction, load_soapy

_SERIAL_KEYS = ("mboard_serial", "serial", "boardSerialNumber")  # UHD, bladeRF, Lime


class Span(NamedTuple):
    """A range that a device lists. A step of 0 means that it states none."""

    low: float
    high: float
    step: float

    def clamp(self, value: float) -> float:
        return min(max(value, self.low), self.high)


class SoapyDevice:
    """Calls are named as in SoapySDR's Device.h. Any thread may make them."""

    def __init__(self, uri: str) -> None:
        self.uri = uri
        self.arguments = parse_arguments(uri)
        self._library = load_soapy()
        self._lock = threading.RLock()
        self._handle: int | None = self._library.SoapySDRDevice_makeStrArgs(uri.encode())
        if not self._handle:
            raise RadioError(self._explain_failed_open())
        try:
            self.module = self.text("getDriverKey")
            self.model = self.text("getHardwareKey") or self.arguments["driver"]
            self.facts = self._facts()
        except BaseException:
            self.close()
            raise
        self.serial = next((self.facts[key] for key in _SERIAL_KEYS if key in self.facts), "")
        self.is_emulated = self.facts.get("emulated") == "true"

    def call(self, name: str, *arguments: object) -> Any:
        """One at a time, since modules need not be safe for threads."""
        encoded = [each.encode() if isinstance(each, str) else each for each in arguments]
        with self._lock:
            result = self._invoke(name, *encoded)
            self._raise_if_thrown(name)  # The result alone does not tell of an exception.
            return result

    def call_on_stream(self, name: str, *arguments: object) -> int:
        """For reads and writes, which wait, and which one thread for each stream may make at any time."""
        result: int = self._invoke(name, *arguments)
        if result < 0:
            self._raise_if_thrown(name)
        return result

    def text(self, name: str, *arguments: object) -> str:
        pointer = self.call(name, *arguments)
        try:
            return _decoded(ctypes.c_char_p(pointer).value)
        finally:
            self._library.SoapySDR_free(pointer)

    def texts(self, name: str, *arguments: object) -> list[str]:
        length = c_size_t()
        array = self.call(name, *arguments, byref(length))
        try:
            return [_decoded(array[index]) for index in range(length.value)]
        finally:
            self._library.SoapySDRStrings_clear(byref(array), length)

    def spans(self, name: str, direction: Direction, channel: int) -> list[Span]:
        length = c_size_t()
        array = self.call(name, direction, channel, byref(length))
        try:
            return [Span(each.minimum, each.maximum, each.step) for each in array[: length.value]]
        finally:
            self._library.SoapySDR_free(array)

    def gain_span_db(self, direction: Direction, channel: int) -> Span:
        span = self.call("getGainRange", direction, channel)
        return Span(span.minimum, span.maximum, span.step)

    def native_format(self, direction: Direction) -> tuple[str, float]:
        """The converter's sample format, and its full scale in that format."""
        full_scale = c_double()
        return self.text("getNativeStreamFormat", direction, 0, byref(full_scale)), full_scale.value

    def close(self) -> None:
        with self._lock:
            handle, self._handle = self._handle, None
            if handle:
                self._library.SoapySDRDevice_unmake(handle)

    def _invoke(self, name: str, *arguments: object) -> Any:
        if self._handle is None:
            raise RadioError("it is closed; open it again")
        return getattr(self._library, f"SoapySDRDevice_{name}")(self._handle, *arguments)

    def _raise_if_thrown(self, name: str) -> None:
        if self._library.SoapySDRDevice_lastStatus():
            cause = RuntimeError(self._last_error())
            raise RadioError(
                f"{self.uri} failed in {name}: {cause}. Check the cable and the power"
            ) from cause

    def _facts(self) -> dict[str, str]:
        info = self.call("getHardwareInfo")
        try:
            return {_decoded(info.keys[index]): _decoded(info.values[index]) for index in range(info.size)}
        finally:
            self._library.SoapySDRKwargs_clear(byref(info))

    def _last_error(self) -> str:
        return " ".join(_decoded(self._library.SoapySDRDevice_lastError()).split()).rstrip(".")

    def _explain_failed_open(self) -> str:
        cause, module = self._last_error(), self.arguments["driver"]
        if cause.endswith("make() no match"):
            package = {"lime": "lms7"}.get(module, module.lower())
            return (
                f"SoapySDR has no module for driver={module}. Check the spelling, or install it: on Debian "
                f"or Ubuntu, soapysdr0.8-module-{package}; `SoapySDRUtil --info` lists the modules"
            )
        return (
            f"{self.uri} does not open: {cause}. Check the uri, the cable and the power, "
            "and that no other program holds the radio"
        )


def _decoded(text: bytes | None) -> str:
    return (text or b"").decode(errors="replace")
