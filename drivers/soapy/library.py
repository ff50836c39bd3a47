"""The C API of SoapySDR 0.8, through ctypes. Its Python bindings are not on PyPI."""

import ctypes
from ctypes import POINTER, c_bool, c_char_p, c_double, c_int, c_long, c_longlong, c_size_t, c_void_p
from ctypes.util import find_library
from enum import IntEnum
from functools import cache
from typing import Any

from drivers.errors import RadioError

INSTALL_LINES = (
    "Debian or Ubuntu: sudo apt install --no-install-recommends libsoapysdr0.8, and your radio's module, "
    "such as soapysdr0.8-module-uhd. macOS: brew install soapysdr, and the module. Windows: radioconda"
)
_ABI = "0.8"

END_BURST, HAS_TIME, END_ABRUPT = 1 << 1, 1 << 2, 1 << 3


class Direction(IntEnum):
    TRANSMIT = 0
    RECEIVE = 1

    @property
    def word(self) -> str:
        return self.name.lower()


class Code(IntEnum):
    """What a stream's calls return in place of a count."""

    TIMEOUT = -1
    STREAM_ERROR = -2
    CORRUPTION = -3
    OVERFLOW = -4
    NOT_SUPPORTED = -5
    TIME_ERROR = -6
    UNDERFLOW = -7


class CRange(ctypes.Structure):
    _fields_ = (("minimum", c_double), ("maximum", c_double), ("step", c_double))


class CKwargs(ctypes.Structure):
    _fields_ = (("size", c_size_t), ("keys", POINTER(c_char_p)), ("values", POINTER(c_char_p)))


_TEXT, _TEXTS, _RANGES = c_void_p, POINTER(c_char_p), POINTER(CRange)  # The caller frees each.
_CHANNEL, _LENGTH = (c_int, c_size_t), POINTER(c_size_t)
_FLAGS, _TIME, _KWARGS = POINTER(c_int), POINTER(c_longlong), POINTER(CKwargs)

# The result, and the arguments after the device.
_DEVICE_CALLS: dict[str, tuple[Any, ...]] = {
    "unmake": (c_int,),
    "getDriverKey": (_TEXT,),
    "getHardwareKey": (_TEXT,),
    "getHardwareInfo": (CKwargs,),
    "getNumChannels": (c_size_t, c_int),
    "getStreamFormats": (_TEXTS, *_CHANNEL, _LENGTH),
    "getNativeStreamFormat": (_TEXT, *_CHANNEL, POINTER(c_double)),
    "setupStream": (c_void_p, c_int, c_char_p, POINTER(c_size_t), c_size_t, _KWARGS),
    "closeStream": (c_int, c_void_p),
    "activateStream": (c_int, c_void_p, c_int, c_longlong, c_size_t),
    "deactivateStream": (c_int, c_void_p, c_int, c_longlong),
    "readStream": (c_int, c_void_p, POINTER(c_void_p), c_size_t, _FLAGS, _TIME, c_long),
    "writeStream": (c_int, c_void_p, POINTER(c_void_p), c_size_t, _FLAGS, c_longlong, c_long),
    "readStreamStatus": (c_int, c_void_p, POINTER(c_size_t), _FLAGS, _TIME, c_long),
    "listAntennas": (_TEXTS, *_CHANNEL, _LENGTH),
    "setAntenna": (c_int, *_CHANNEL, c_char_p),
    "hasGainMode": (c_bool, *_CHANNEL),
    "setGainMode": (c_int, *_CHANNEL, c_bool),
    "setGain": (c_int, *_CHANNEL, c_double),
    "getGain": (c_double, *_CHANNEL),
    "getGainRange": (CRange, *_CHANNEL),
    "setFrequency": (c_int, *_CHANNEL, c_double, _KWARGS),
    "getFrequency": (c_double, *_CHANNEL),
    "getFrequencyRange": (_RANGES, *_CHANNEL, _LENGTH),
    "setSampleRate": (c_int, *_CHANNEL, c_double),
    "getSampleRate": (c_double, *_CHANNEL),
    "getSampleRateRange": (_RANGES, *_CHANNEL, _LENGTH),
    "setBandwidth": (c_int, *_CHANNEL, c_double),
    "getBandwidthRange": (_RANGES, *_CHANNEL, _LENGTH),
    "listClockSources": (_TEXTS, _LENGTH),
    "setClockSource": (c_int, c_char_p),
    "listTimeSources": (_TEXTS, _LENGTH),
    "setTimeSource": (c_int, c_char_p),
    "hasHardwareTime": (c_bool, c_char_p),
    "getHardwareTime": (c_longlong, c_char_p),
    "setHardwareTime": (c_int, c_longlong, c_char_p),
    "listSensors": (_TEXTS, _LENGTH),
    "readSensor": (_TEXT, c_char_p),
    "listChannelSensors": (_TEXTS, *_CHANNEL, _LENGTH),
    "readChannelSensor": (_TEXT, *_CHANNEL, c_char_p),
}
_OTHER_CALLS: dict[str, tuple[Any, ...]] = {
    "SoapySDRDevice_makeStrArgs": (c_void_p, c_char_p),
    "SoapySDRDevice_lastStatus": (c_int,),
    "SoapySDRDevice_lastError": (c_char_p,),
    "SoapySDR_getLibVersion": (c_char_p,),
    "SoapySDR_free": (None, c_void_p),
    "SoapySDRStrings_clear": (None, POINTER(_TEXTS), c_size_t),
    "SoapySDRKwargs_clear": (None, _KWARGS),
}


@cache
def load_soapy() -> ctypes.CDLL:
    """The library, with the types of its functions declared."""
    library = _open_library()
    library.SoapySDR_getABIVersion.restype = c_char_p
    abi = library.SoapySDR_getABIVersion().decode()
    if abi.partition("-")[0] != _ABI:  # In 0.7, setupStream takes other arguments.
        raise RadioError(f"SoapySDR has version {abi}, and the driver needs {_ABI}. {INSTALL_LINES}")
    on_device = {
        f"SoapySDRDevice_{name}": (result, c_void_p, *arguments)
        for name, (result, *arguments) in _DEVICE_CALLS.items()
    }
    for name, (result, *arguments) in (on_device | _OTHER_CALLS).items():
        function = getattr(library, name)
        function.restype, function.argtypes = result, arguments
    return library


def soapy_version() -> str:
    return str(load_soapy().SoapySDR_getLibVersion().decode())


def _open_library() -> ctypes.CDLL:
    try:
        return ctypes.CDLL(f"libSoapySDR.so.{_ABI}")
    except OSError as error:
        cause = error
    if found := find_library("SoapySDR"):
        try:
            return ctypes.CDLL(found)
        except OSError as error:
            cause = error
    raise RadioError(f"the C library SoapySDR is not installed, or does not load ({cause}). {INSTALL_LINES}")
