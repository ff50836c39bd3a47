"""A radio from one `configure` to the next: the order in which it is set up, and taken down."""

from contextlib import ExitStack

from drivers.checks import MAX_CAPTURE_SAMPLES, MAX_FRAME_SAMPLES
from drivers.errors import RadioError
from drivers.radio import RadioInfo, RadioSettings, RadioSpec
from drivers.soapy.chains import Chains, ReceiveChains, TransmitChains
from drivers.soapy.device import SoapyDevice
from drivers.soapy.receiver import Receiver
from drivers.soapy.references import References
from drivers.soapy.repeater import Repeater
from drivers.soapy.stream import Stream
from drivers.soapy.timebase import Timebase, check_timed_streams


class SoapySession:
    """Sends nothing by itself, and leaves the transmit gain at its lowest."""

    def __init__(self, device: SoapyDevice, spec: RadioSpec, settings: RadioSettings) -> None:
        self.settings = settings
        self.receive_chains = ReceiveChains(device, spec.antennas, spec.soapy)
        self.transmit_chains = TransmitChains(device, spec.antennas, spec.soapy)
        self.references = References(device, spec.soapy, settings.sync)
        sides: list[Chains] = [self.receive_chains]
        if settings.power_dbm is not None:
            self.transmit_chains.check_power(settings.power_dbm)
            sides.append(self.transmit_chains)
        for side in sides:
            side.check_antennas()
            side.check_tuning(settings)

        with ExitStack() as streams:
            for side in sides:
                side.set_rate(settings.sample_rate_hz)
            # Before tuning and timing, since a B210 may change its master clock for a new stream.
            opened = []
            for side in sides:
                opened.append(Stream(device, side.direction, spec.antennas))
                streams.callback(opened[-1].close)
            is_timed = check_timed_streams(device, spec.antennas, settings.sync)
            self.references.lock_to_reference()
            self.references.select_pps()
            for side in sides:
                side.tune(settings)
            self.transmit_chains.cut_gain()
            tunings = [side.read_tuning(settings) for side in sides]
            self.references.check_pps()

            gains = self.receive_chains.gain_span_db()
            self.info = RadioInfo(
                device.model,
                device.serial,
                device.is_emulated,
                *tunings[-1],
                receive_gain_db=self.receive_chains.set_nearest_gain(gains.low),
                receive_gain_range_db=(gains.low, gains.high),
                max_frame_samples=MAX_FRAME_SAMPLES,
                max_capture_samples=MAX_CAPTURE_SAMPLES,
                warnings=self.references.warnings,
                follows_pps=self.references.follows_pps,
            )
            timebases = [Timebase(device, rate_hz, is_timed) for _, rate_hz in tunings]
            self.receiver = Receiver(spec.name, opened[0], timebases[0])
            self.repeater: Repeater | None = None
            if len(sides) > 1:
                self.repeater = Repeater(spec.name, opened[1], timebases[1], settings.sync != "free")
            self._streams = streams.pop_all()

    def close(self) -> None:
        if self.repeater and not self.repeater.close():
            raise ModuleHangsError("its module hangs in a write. Switch the radio off and on")
        self._streams.close()


class ModuleHangsError(RadioError):
    """A thread is still inside the module, so freeing the device would crash."""
