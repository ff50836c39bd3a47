"""Which version of the protocol a request needs. The protocol only grows, by commands and defaulted fields.

A request is sent in the lowest version that can say it. So an older node is driven for all that it can do,
and refuses the rest, where it might otherwise ignore a setting that it does not know.
"""

import dataclasses
from collections.abc import Iterator, Mapping

import msgspec

FIRST_VERSION = 1
LATEST_VERSION = 2

_FIRST_COMMANDS = {
    "Acquire": {"coordinator", "air_address"},
    "Configure": {"settings"},
    "ConfirmTransmitting": {"radios"},
    "Load": {"programs", "digests"},
    "Mute": set(),
    "Play": {"checksum", "set_index", "corrections"},
    "Poll": set(),
    "Receive": {"radios", "count"},
    "Release": set(),
    "SetReceiveGains": {"gains_db"},
    "Transmit": {"frames"},
    "Trigger": {"radio"},
}
_FIRST_RADIO_SETTINGS = {"center_frequency_hz", "sample_rate_hz", "frame_samples", "power_dbm", "sync"}


def later_features(command: msgspec.Struct) -> list[str]:
    """What the first version cannot say of a command: its name, or those of its fields."""
    name = type(command).__name__
    if name not in _FIRST_COMMANDS:
        return [name]
    features = set(_set_fields(command)) - _FIRST_COMMANDS[name]
    settings: Mapping[str, object] = getattr(command, "settings", {})
    for each in settings.values():
        features |= set(_set_fields(each)) - _FIRST_RADIO_SETTINGS
    return sorted(features)


def _set_fields(value: object) -> Iterator[str]:
    """Those that differ from their defaults."""
    fields = msgspec.structs.fields(value) if isinstance(value, msgspec.Struct) else dataclasses.fields(value)  # type: ignore[arg-type]
    for field in fields:
        default = field.default_factory() if callable(field.default_factory) else field.default
        given = getattr(value, field.name)
        if type(given) is not type(default) or given != default:
            yield field.name
