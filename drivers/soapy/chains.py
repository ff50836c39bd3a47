"""The transmit or the receive chains of a radio: their ports, tuning and gains."""

import math
from functools import partial

import numpy as np
from numpy.typing import NDArray

from drivers.errors import RadioError, SettingsError
from drivers.radio import PEAK_BACKOFF_DB, RadioSettings, SoapyOptions
from drivers.soapy.device import SoapyDevice, Span
from drivers.soapy.library import Direction
from drivers.soapy.references import is_true, wait_for_lock

NOMINAL_TRANSMIT_FULL_SCALE_DBM = 20.0
"""At the highest gain. Chosen high, so that a radio that nobody measured errs towards too little power."""
NOMINAL_RECEIVE_FULL_SCALE_DBM = 0.0
"""At a gain of 0 dB."""

_TUNING_TOLERANCE = 1e-6


class Chains:
    def __init__(self, device: SoapyDevice, direction: Direction, antennas: int, port: str | None) -> None:
        self._device, self.direction, self._port = device, direction, port
        self.available: int = device.call("getNumChannels", direction)
        self._channels = range(antennas)

    def check_antennas(self) -> None:
        device, word = self._device, self.direction.word
        if len(self._channels) > self.available:
            raise SettingsError(
                f"antennas is {len(self._channels)}, but this {device.model} has {self.available} {word} "
                "channels. Lower it, or check the uri"
            )
        for channel in self._channels if self._port else ():
            if self._port not in (ports := device.texts("listAntennas", self.direction, channel)):
                raise SettingsError(
                    f"{word}_port is {self._port}, which this {device.model} lacks. "
                    f"Write one of: {', '.join(ports)}"
                )

    def check_tuning(self, settings: RadioSettings) -> None:
        """Modules tune to the nearest value that they have, and do not say so."""
        for channel in self._channels:
            spans = self._device.spans("getFrequencyRange", self.direction, channel)
            self._check_within("center_frequency", settings.center_frequency_hz, spans)

    def set_rate(self, rate_hz: float) -> None:
        """A B210 lists only the rates of its present master clock, so the list explains a failure at most."""
        for channel in self._channels:
            try:
                self._device.call("setSampleRate", self.direction, channel, rate_hz)
            except RadioError:
                spans = self._device.spans("getSampleRateRange", self.direction, channel)
                self._check_within("sample_rate", rate_hz, spans)
                raise

    def tune(self, settings: RadioSettings) -> None:
        device = self._device
        for channel in self._channels:
            where = self.direction, channel
            device.call("setFrequency", *where, settings.center_frequency_hz, None)
            if self._port:  # After tuning, at which a LimeSDR chooses a port of its own.
                device.call("setAntenna", *where, self._port)
            widths = [
                span.clamp(settings.sample_rate_hz) for span in device.spans("getBandwidthRange", *where)
            ]
            if widths:
                wide_enough = [width for width in widths if width >= settings.sample_rate_hz]
                device.call("setBandwidth", *where, min(wide_enough, default=max(widths)))
            if self.direction is Direction.RECEIVE and device.call("hasGainMode", *where):
                device.call("setGainMode", *where, False)

    def read_tuning(self, settings: RadioSettings) -> tuple[float, float]:
        """The carrier and the sample rate, once every chain is locked at those that were asked for."""
        device = self._device
        for channel in self._channels:
            where = self.direction, channel
            carrier_hz, rate_hz = device.call("getFrequency", *where), device.call("getSampleRate", *where)
            for key, asked_hz, taken_hz, mend in (
                ("center_frequency", settings.center_frequency_hz, carrier_hz, ""),
                (
                    "sample_rate",
                    settings.sample_rate_hz,
                    rate_hz,
                    ", or another master_clock_rate in the uri",
                ),
            ):
                if not math.isclose(asked_hz, taken_hz, rel_tol=_TUNING_TOLERANCE):
                    raise SettingsError(
                        f"{key} is {asked_hz / 1e6:.9g} MHz, but the nearest that this {device.model} has is "
                        f"{taken_hz / 1e6:.9g} MHz. Write that{mend}"
                    )
            has_sensor = "lo_locked" in device.texts("listChannelSensors", *where)
            if has_sensor and not wait_for_lock(partial(self._is_locked, channel)):
                raise RadioError(
                    f"its {self.direction.word} oscillator does not lock at {carrier_hz / 1e6:g} MHz. "
                    "Check the reference clock, or restart the radio"
                )
        return carrier_hz, rate_hz

    def gain_span_db(self) -> Span:
        """The gains that all chains have. They may depend on the carrier."""
        lows, highs, steps = zip(
            *(self._device.gain_span_db(self.direction, channel) for channel in self._channels), strict=True
        )
        return Span(max(lows), min(highs), max(steps))

    def set_gain(self, gain_db: float) -> None:
        for channel in self._channels:
            self._device.call("setGain", self.direction, channel, gain_db)

    def read_gains_db(self) -> NDArray[np.float64]:
        return np.array([self._device.call("getGain", self.direction, each) for each in self._channels])

    def _is_locked(self, channel: int) -> bool:
        return is_true(self._device.text("readChannelSensor", self.direction, channel, "lo_locked"))

    def _check_within(self, key: str, value_hz: float, spans: list[Span]) -> None:
        if not spans:
            return
        low_hz, high_hz = min(span.low for span in spans), max(span.high for span in spans)
        if not low_hz <= value_hz <= high_hz:
            raise SettingsError(
                f"{key} is {value_hz / 1e6:g} MHz, outside this {self._device.model}'s {self.direction.word} "
                f"range of {low_hz / 1e6:g} to {high_hz / 1e6:g} MHz. Choose one inside it"
            )


class ReceiveChains(Chains):
    def __init__(self, device: SoapyDevice, antennas: int, options: SoapyOptions) -> None:
        super().__init__(device, Direction.RECEIVE, antennas, options.receive_port)
        stated_dbm = options.receive_full_scale_dbm
        self._reference_dbm = NOMINAL_RECEIVE_FULL_SCALE_DBM if stated_dbm is None else stated_dbm
        self.full_scales = np.ones((antennas, 1), np.float32)
        """In sqrt(mW), at the present gains."""

    def set_nearest_gain(self, gain_db: float) -> float:
        span = self.gain_span_db()
        step_db = span.step or 1.0
        self.set_gain(span.clamp(span.low + step_db * round((span.clamp(gain_db) - span.low) / step_db)))
        gains_db = self.read_gains_db()
        self.full_scales[:, 0] = 10 ** ((self._reference_dbm - gains_db) / 20)
        return float(gains_db[0])


class TransmitChains(Chains):
    def __init__(self, device: SoapyDevice, antennas: int, options: SoapyOptions) -> None:
        super().__init__(device, Direction.TRANSMIT, antennas, options.transmit_port)
        stated_dbm = options.transmit_full_scale_dbm
        self._reference_dbm = NOMINAL_TRANSMIT_FULL_SCALE_DBM if stated_dbm is None else stated_dbm

    def check_power(self, power_dbm: float) -> None:
        if power_dbm > (most_dbm := self._reference_dbm - PEAK_BACKOFF_DB):
            raise SettingsError(
                f"power_dbm is {power_dbm:g}, but with a full scale of {self._reference_dbm:g} dBm and room "
                f"for peaks it has at most {most_dbm:g}. Lower it, or state transmit_full_scale_dbm"
            )

    def raise_gain(self, power_dbm: float) -> NDArray[np.float32]:
        """Set the lowest gain that has room for peaks. Returns full scale, [antennas, 1] in sqrt(mW)."""
        span = self.gain_span_db()
        step_db = span.step or 1.0
        spare_db = self._reference_dbm - PEAK_BACKOFF_DB - power_dbm
        self.set_gain(span.clamp(span.high - step_db * math.floor(spare_db / step_db)))
        levels_dbm = self._reference_dbm - span.high + self.read_gains_db()
        return np.asarray(10 ** (levels_dbm[:, None] / 20), np.float32)

    def cut_gain(self) -> None:
        """On every channel, in use or not."""
        for channel in range(self.available):
            lowest_db = self._device.gain_span_db(self.direction, channel).low
            self._device.call("setGain", self.direction, channel, lowest_db)
