"""One libiio context: connecting, and attributes as checked numbers."""

import errno
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from drivers.boards.library import load_adi, load_iio
from drivers.boards.uri import resolve_uri
from drivers.errors import RadioError, SettingsError

TIMEOUT_S = 5.0

EMULATED_ATTRIBUTE = "emulated"
"""The context attribute by which an emulated board owns up."""

_UNREADABLE = (
    *(errno.EINVAL, errno.EACCES, errno.EPERM, errno.ENOENT, errno.ENODEV, errno.ENOSYS),
    *(errno.EOPNOTSUPP, errno.EBUSY, errno.EFAULT, errno.EIO, 524),  # The last is the kernel's own ENOTSUPP.
)
_NUMBER = re.compile(r"-?\d+(?:\.\d+)?")


@dataclass(frozen=True)
class Range:
    low: float
    high: float

    def check_frequency(self, what: str, value_hz: float) -> None:
        """A board answers a value out of range with nothing but "error -22"."""
        if not self.low <= value_hz <= self.high:
            raise SettingsError(
                f"{what} {value_hz / 1e6:.10g} MHz is outside the board's range, "
                f"{self.low / 1e6:.10g} to {self.high / 1e6:.10g} MHz. Choose one inside it"
            )


class Attributes:
    """The attributes of one device or channel. Unlike pyadi-iio's properties, an unknown name is an error."""

    def __init__(self, owner: Any, path: str, *, is_debug: bool = False) -> None:
        self._owner = owner  # Its references keep the context alive, without which libiio crashes.
        self._attributes = owner.debug_attrs if is_debug else owner.attrs
        self.path = path

    def __contains__(self, name: str) -> bool:
        return name in self._attributes

    def __iter__(self) -> Iterator[str]:
        return map(str, self._attributes)

    def text(self, name: str) -> str:
        return str(self._find(name).value).strip()

    def text_if_readable(self, name: str) -> str | None:
        """None for one that this kernel lacks, or cannot read in the board's present state."""
        try:
            return self.text(name) if name in self else None
        except OSError as error:
            if error.errno not in _UNREADABLE:
                raise
            return None

    def numbers(self, name: str) -> list[float]:
        text = self.text(name)
        if found := _NUMBER.findall(text):
            return [float(number) for number in found]
        raise RadioError(f"{self.path} {name} reads {text!r}, which is no number. Restart the board")

    def number(self, name: str) -> float:
        return self.numbers(name)[0]

    def range(self, name: str) -> Range:
        """The board's own limits for `name`, which it lists as [low step high]."""
        numbers = self.numbers(f"{name}_available")
        return Range(numbers[0], numbers[-1])

    def write(self, name: str, value: str | float, shown_as: str = "") -> None:
        try:
            self._find(name).value = str(value)
        except OSError as error:
            if error.errno != errno.EINVAL:
                raise
            raise SettingsError(f"the board refused {shown_as or value} for {self.path} {name}") from error

    def set(self, name: str, value: float, tolerance: float = 0.0) -> float:
        """Write a number and return what the board took, which must be close to it."""
        self.write(name, value)
        taken = self.number(name)
        if abs(taken - value) > tolerance:
            raise RadioError(
                f"{self.path} {name} reads {taken:.12g} after {value:.12g} was written. "
                "Close any other program that uses the board, or restart it"
            )
        return taken

    def _find(self, name: str) -> Any:
        if name not in self:
            raise RadioError(f"{self.path} has no attribute {name}. Update the board's firmware")
        return self._attributes[name]


class Device(Attributes):
    def __init__(self, device: Any, name: str) -> None:
        super().__init__(device, name)
        self.iio_device = device
        self.debug = Attributes(device, name, is_debug=True)
        """Empty on a kernel without debugfs."""

    def input(self, channel_id: str) -> Attributes:
        return self._channel(channel_id, output=False)

    def output(self, channel_id: str) -> Attributes:
        return self._channel(channel_id, output=True)

    def outputs(self, prefix: str) -> list[Attributes]:
        return self._channels(prefix, output=True)

    def inputs(self, prefix: str) -> list[Attributes]:
        return self._channels(prefix, output=False)

    @property
    def antennas(self) -> int:
        """How many I/Q pairs the device streams."""
        return sum(bool(channel.scan_element) for channel in self.iio_device.channels) // 2

    def _channel(self, channel_id: str, *, output: bool) -> Attributes:
        channel = self.iio_device.find_channel(channel_id, output)
        if channel is None:
            raise RadioError(f"{self.path} has no channel {channel_id}. Update the board's firmware")
        return self._attributes_of(channel)

    def _channels(self, prefix: str, *, output: bool) -> list[Attributes]:
        channels = (each for each in self.iio_device.channels if each.output == output)
        return [self._attributes_of(each) for each in channels if each.id.startswith(prefix)]

    def _attributes_of(self, channel: Any) -> Attributes:
        return Attributes(channel, f"{self.path} {'output' if channel.output else 'input'} {channel.id}")


class BoardConnection:
    """A board's context. Making one changes nothing on the board."""

    def __init__(self, uri: str) -> None:
        address = resolve_uri(uri)
        self._context = load_iio().Context(address)
        self.uri = uri  # libiio 0.24 drops the port from its own copy.
        self.facts: dict[str, str] = dict(self._context.attrs)

    def has(self, name: str) -> bool:
        return self._context.find_device(name) is not None

    def device(self, name: str) -> Device:
        device = self._context.find_device(name)
        if device is None:
            raise RadioError(f"the board has no device {name}. Restart it, and look for errors in its dmesg")
        return Device(device, name)

    @property
    def device_names(self) -> list[str]:
        return [device.name for device in self._context.devices if device.name]

    @contextmanager
    def waiting_up_to(self, seconds: float) -> Iterator[None]:
        """For the few writes that take longer than TIMEOUT_S."""
        self._set_timeout(seconds)
        try:
            yield
        finally:
            self._set_timeout(TIMEOUT_S)

    def _set_timeout(self, seconds: float) -> None:
        self._context.set_timeout(round(seconds * 1000))

    def make_pyadi(self, class_name: str) -> Any:
        """A pyadi-iio object on this context: a board on USB allows no second one."""
        board_class = getattr(load_adi(), class_name)
        board = board_class.__new__(board_class)
        board._ctx = self._context  # Most of the classes take only a URI, but keep a context that they find.
        board.__init__(self.uri)
        self._set_timeout(TIMEOUT_S)  # Some raise it to 30 s, and a dead board would hold up the bench.
        return board
