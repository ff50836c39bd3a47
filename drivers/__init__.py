"""Radios behind one small protocol: Analog Devices boards, USRPs, simulated radios, and your own."""

from drivers.errors import RadioError, SettingsError
from drivers.radio import Capture, Radio, RadioInfo, RadioSettings, RadioSpec, SoapyOptions
from drivers.registry import open_radio

__all__ = [
    "Capture",
    "Radio",
    "RadioError",
    "RadioInfo",
    "RadioSettings",
    "RadioSpec",
    "SettingsError",
    "SoapyOptions",
    "open_radio",
]
