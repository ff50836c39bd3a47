"""A board as libiio sees it: devices, their channels, and attributes that refuse what a kernel refuses."""

import errno
import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element, SubElement, tostring

# libiio validates against the document's own DTD, and floods standard error if there is none.
_ELEMENTS = {
    "context": ("(context-attribute | device)*", ("name", "description")),
    "context-attribute": ("EMPTY", ("name", "value")),
    "device": ("(channel | attribute | debug-attribute)*", ("id", "name", "label")),
    "channel": ("(scan-element?, attribute*)", ("id", "type", "name")),
    "scan-element": ("EMPTY", ("index", "format")),
    "attribute": ("EMPTY", ("name",)),
    "debug-attribute": ("EMPTY", ("name",)),
}


def refusal(code: int = errno.EINVAL) -> OSError:
    return OSError(code, os.strerror(code))


def _nothing() -> None:
    pass


class Attribute:
    """An attribute made of functions. One without `read` or `write` refuses that."""

    def __init__(
        self,
        read: Callable[[], object] | None = None,
        write: Callable[[str], None] | None = None,
        *,
        write_time_s: float = 0.0,
    ) -> None:
        self._read, self._write = read, write
        self.write_time_s = write_time_s
        """How long a real board takes. Nobody waits here, but a client with less patience times out."""

    def read(self) -> str:
        if self._read is None:
            raise refusal(errno.EACCES)
        return str(self._read())

    def write(self, text: str) -> None:
        if self._write is None:
            raise refusal(errno.EACCES)
        self._write(text)


def constant(value: object) -> Attribute:
    return Attribute(lambda: value)


class Number(Attribute):
    """A number within limits, cut towards zero to a step. `changed` follows each write that is taken."""

    def __init__(
        self,
        value: float,
        limits: tuple[float, float] | Callable[[], tuple[float, float]],
        changed: Callable[[], None] = _nothing,
        *,
        step: float = 1,
        shown: str = "{:.0f}",
        is_locked: Callable[[], bool] = lambda: False,
        read_back: Callable[[float], float] = float,
    ) -> None:
        super().__init__(lambda: shown.format(read_back(self.value)), self._take)
        self.value = value
        self.limits = limits if callable(limits) else lambda: limits
        self._changed, self._step, self._shown, self._is_locked = changed, step, shown, is_locked

    @property
    def available(self) -> Attribute:
        return Attribute(lambda: "[{1:.12g} {0:g} {2:.12g}]".format(self._step, *self.limits()))

    def _take(self, text: str) -> None:
        value = parse_number(text, whole=self._shown == "{:.0f}")
        low, high = self.limits()
        if not low <= value <= high:
            raise refusal()
        if not self._is_locked():  # A locked one drops the write without a word.
            self.value = int(round(value / self._step, 6)) * self._step
            self._changed()


def switch(value: int, changed: Callable[[], None] = _nothing) -> Number:
    return Number(value, (0, 1), changed)


class Choice(Attribute):
    def __init__(self, choices: Sequence[str], changed: Callable[[], None] = _nothing) -> None:
        """It starts at the first choice."""
        super().__init__(lambda: self.value, self._take)
        self.value = choices[0]
        self.available = constant(" ".join(choices))
        self._choices, self._changed = choices, changed

    def _take(self, text: str) -> None:
        if text.strip() not in self._choices:
            raise refusal()
        self.value = text.strip()
        self._changed()


def parse_number(text: str, *, whole: bool = False) -> float:
    """As the kernel reads it: plain decimals, with no exponent."""
    digits = text.strip().removesuffix("dB").strip()
    try:
        value = float(digits)
    except ValueError:
        raise refusal() from None
    if not math.isfinite(value) or "e" in digits.lower() or (whole and not value.is_integer()):
        raise refusal()
    return value


def with_available(**attributes: Number | Choice) -> dict[str, Attribute]:
    """The attributes, and beside each its `NAME_available`."""
    return {**attributes, **{f"{name}_available": each.available for name, each in attributes.items()}}


@dataclass
class Channel:
    id: str
    is_output: bool
    attributes: dict[str, Attribute]
    name: str | None = None
    sample_format: str | None = None
    """Only for channels that stream. Their order in the device is their order in a buffer."""


@dataclass
class EmulatedDevice:
    name: str
    channels: list[Channel] = field(default_factory=list)
    attributes: dict[str, Attribute] = field(default_factory=dict)
    debug_attributes: dict[str, Attribute] = field(default_factory=dict)
    label: str | None = None


def device_ids(devices: Sequence[EmulatedDevice]) -> dict[str, EmulatedDevice]:
    return {f"iio:device{index}": device for index, device in enumerate(devices)}


def context_xml(facts: dict[str, str], devices: Sequence[EmulatedDevice]) -> bytes:
    root = Element("context", name="network", description="emulated by mimo-testbed")
    for name, value in facts.items():
        SubElement(root, "context-attribute", name=name, value=value)
    for device_id, device in device_ids(devices).items():
        node = _add(root, "device", id=device_id, name=device.name, label=device.label)
        for index, channel in enumerate(device.channels):
            direction = "output" if channel.is_output else "input"
            child = _add(node, "channel", id=channel.id, type=direction, name=channel.name)
            if channel.sample_format:
                _add(child, "scan-element", index=str(index), format=channel.sample_format)
            for name in channel.attributes:
                _add(child, "attribute", name=name)
        for tag, names in (("attribute", device.attributes), ("debug-attribute", device.debug_attributes)):
            for name in names:
                _add(node, tag, name=name)
    dtd = "".join(
        f"<!ELEMENT {tag} {content}><!ATTLIST {tag} {' '.join(f'{key} CDATA #IMPLIED' for key in keys)}>"
        for tag, (content, keys) in _ELEMENTS.items()
    )
    body: bytes = tostring(root, encoding="ascii", xml_declaration=False)
    return f'<?xml version="1.0" encoding="utf-8"?><!DOCTYPE context [{dtd}]>'.encode() + body


def _add(parent: Element, tag: str, **fields: str | None) -> Element:
    return SubElement(parent, tag, {key: value for key, value in fields.items() if value is not None})
