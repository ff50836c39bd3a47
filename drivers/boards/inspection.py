"""A board as it stands, for a bug report. No attribute is written."""

import numpy as np
from numpy.typing import NDArray

from drivers.boards.connection import Attributes, BoardConnection, Device
from drivers.boards.library import check_library_can_stream, load_iio

_NOT_READ = ("direct_reg_access",)  # Some registers clear when they are read.


def dump_attributes(connection: BoardConnection) -> dict[str, dict[str, str]]:
    """By device or channel, and then by name."""
    dump = {"context": connection.facts}
    for device in map(connection.device, connection.device_names):
        dump |= {owner.path: _values(owner) for owner in (device, *device.inputs(""), *device.outputs(""))}
        dump[f"{device.path} debug"] = _values(device.debug)
    return {path: values for path, values in dump.items() if values}


def capture_as_found(adc: Device, count: int) -> NDArray[np.int16]:
    """Converter words [count, channels], at whatever tuning and gain the board has."""
    check_library_can_stream()
    channels = [channel for channel in adc.iio_device.channels if channel.scan_element]
    for channel in channels:
        channel.enabled = True
    buffer = load_iio().Buffer(adc.iio_device, count)
    buffer.refill()
    return np.frombuffer(buffer.read(), "<i2").reshape(-1, len(channels))


def _values(owner: Attributes) -> dict[str, str]:
    values = {}
    for name in (each for each in owner if each not in _NOT_READ):
        try:
            values[name] = owner.text(name)
        except TimeoutError:
            raise
        except (OSError, UnicodeError) as error:
            values[name] = f"unreadable: {error}"
    return values
