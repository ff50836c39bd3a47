"""One direction's samples, on all antennas at once, as fractions of the converter's full scale."""

from ctypes import Array, byref, c_int, c_longlong, c_size_t, c_void_p
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from drivers.errors import RadioError
from drivers.radio import Samples
from drivers.soapy.device import SoapyDevice
from drivers.soapy.library import HAS_TIME, Code, Direction

Buffer: TypeAlias = NDArray[Any]
"""[antennas, samples, I and Q], in a stream's own format."""

_TYPES = {"CF32": np.float32, "CS16": np.int16, "CS8": np.int8}


class Read(NamedTuple):
    result: int
    """How many samples came, or a Code."""
    flags: int
    time_ns: int | None


class Stream:
    def __init__(self, device: SoapyDevice, direction: Direction, antennas: int) -> None:
        self._device, self._antennas = device, antennas
        native, native_full_scale = device.native_format(direction)
        if "CF32" in device.texts("getStreamFormats", direction, 0):
            name = "CF32"
        elif native in _TYPES:
            name = native
        else:
            raise RadioError(f"its samples are {native}, and the driver knows {', '.join(_TYPES)} only")
        self._type = _TYPES[name]
        self._full_scale = native_full_scale if name == native else 1.0
        # Full scale itself is one past the highest code, and some modules let it wrap round to the lowest.
        self._highest = 1 - 1 / native_full_scale if native_full_scale > 1 and "F" not in native else 1.0
        channels = (c_size_t * antennas)(*range(antennas))
        self._handle = device.call("setupStream", direction, name, channels, antennas, None)

    def zeros(self, count: int) -> Buffer:
        return np.zeros((self._antennas, count, 2), self._type)

    def pack(self, samples: Samples) -> Buffer:
        parts = np.ascontiguousarray(samples, np.complex64).view(np.float32).reshape(self._antennas, -1, 2)
        scaled = parts.clip(-self._highest, self._highest) * self._full_scale
        return np.asarray(scaled if self._type is np.float32 else scaled.round(), self._type)

    def unpack(self, buffer: Buffer) -> tuple[Samples, float]:
        """The samples, and their peak, which is 1 if they clip."""
        parts = np.ascontiguousarray(buffer, np.float32) / np.float32(self._full_scale)
        return parts.view(np.complex64)[..., 0], min(float(np.abs(parts).max()) / self._highest, 1.0)

    def activate(self, flags: int = 0, time_ns: int = 0, count: int = 0) -> int:
        return int(self._device.call("activateStream", self._handle, flags, time_ns, count))

    def deactivate(self) -> None:
        self._device.call("deactivateStream", self._handle, 0, 0)

    def read(self, into: Buffer, timeout_s: float) -> Read:
        flags, time_ns = c_int(), c_longlong()
        result = self._transfer("readStream", into, byref(flags), byref(time_ns), round(timeout_s * 1e6))
        return Read(result, flags.value, time_ns.value if flags.value & HAS_TIME else None)

    def write(self, buffer: Buffer, flags: int, time_ns: int, timeout_s: float) -> int:
        """How many samples the radio took, or a Code."""
        return self._transfer("writeStream", buffer, byref(c_int(flags)), time_ns, round(timeout_s * 1e6))

    def next_event(self) -> int | None:
        """The Code of the oldest event, 0 for a harmless one such as the end of a burst, or None."""
        flags = c_int()
        outputs = byref(c_size_t()), byref(flags), byref(c_longlong())
        code = self._device.call_on_stream("readStreamStatus", self._handle, *outputs, 0)
        is_event = flags.value if code >= 0 else code not in (Code.TIMEOUT, Code.NOT_SUPPORTED)
        return min(code, 0) if is_event else None

    def close(self) -> None:
        self._device.call("closeStream", self._handle)

    def _transfer(self, name: str, buffer: Buffer, *more: object) -> int:
        rows: Array[c_void_p] = (c_void_p * self._antennas)(*(row.ctypes.data for row in buffer))
        return self._device.call_on_stream(name, self._handle, rows, buffer.shape[1], *more)
