"""The Radio protocol on a SoapySDR device, which stays silent whatever goes wrong."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from drivers import checks, shutdown
from drivers.errors import RadioError, SettingsError, name_radio
from drivers.pps import share_time
from drivers.radio import Capture, RadioInfo, RadioSettings, RadioSpec, RadioTime, Samples, StreamReport
from drivers.soapy.chains import ReceiveChains, TransmitChains
from drivers.soapy.device import SoapyDevice
from drivers.soapy.session import ModuleHangsError, SoapySession

logger = logging.getLogger(__name__)

_on_shared_time: list["SoapyRadio"] = []
"""The radios of this process whose time has been set at a PPS edge since they were configured."""
_setting_time = threading.Lock()


class SoapyRadio:
    """A Radio of every optional kind. `mute` and `close` may come from any thread, at any time."""

    def __init__(self, spec: RadioSpec) -> None:
        self.spec = spec
        self._busy = threading.Lock()
        self._session: SoapySession | None = None
        self._mutes = 0
        self._is_closing = self._is_hung = False
        with self._named_errors():
            self._device = SoapyDevice(spec.uri)
            try:
                self._transmit_chains = TransmitChains(self._device, spec.antennas, spec.soapy)
                self._transmit_chains.cut_gain()
                ReceiveChains(self._device, spec.antennas, spec.soapy).check_antennas()
            except BaseException:
                self._device.close()
                raise
        shutdown.watch(self)

    def configure(self, settings: RadioSettings) -> RadioInfo:
        with self._operation():
            self._silence()
            if self in _on_shared_time:  # Or a B210 would wait for a PPS edge at each new stream, for ever.
                self._device.call("setHardwareTime", 0, "")
            self._end_session()
            checks.check_settings(self.spec, settings)
            self._session = SoapySession(self._device, self.spec, settings)
            return self._session.info

    def set_receive_gain(self, gain_db: float) -> float:
        with self._operation():
            session = self._require_session()
            checks.check_gain(self.spec, gain_db)
            return session.receive_chains.set_nearest_gain(float(gain_db))

    def transmit(self, frame: Samples) -> None:
        mutes = self._mutes
        with self._operation():
            session = self._require_session()
            frame = checks.check_frame(self.spec, session.settings, frame)
            assert session.repeater and session.settings.power_dbm is not None
            session.references.check_still_locked()
            if session.settings.sync == "triggered":
                self._join_shared_time()
            full_scales = session.transmit_chains.raise_gain(session.settings.power_dbm)
            session.repeater.play(frame / full_scales, is_cancelled=lambda: self._mutes != mutes)
            if self._mutes != mutes:
                self._silence()

    def trigger(self) -> None:
        """There is nothing to fire: the frames are on the shared time grid already."""
        with self._operation():
            checks.check_trigger(self.spec, self._require_session().settings)

    def receive(self, count: int) -> Capture:
        with self._operation():
            session = self._require_session()
            checks.check_capture(self.spec, session.settings, count)
            samples, peak = session.receiver.capture(int(count))
            return Capture(samples * session.receive_chains.full_scales, peak)

    def capture_on_grid(self) -> bool:
        with self._operation():
            session = self._require_session()
            return session.receiver.start_on_grid(session.settings.frame_samples)

    def check_stream(self) -> StreamReport:
        with self._operation():
            repeater = self._require_session().repeater
            return repeater.report() if repeater else StreamReport()

    def read_time(self) -> RadioTime:
        with self._named_errors():
            return self._require_session().references.read_time()

    def set_time_at_next_pps(self, time_ns: int) -> None:
        with self._operation():
            self._set_time(time_ns)

    def mute(self) -> None:
        self._mutes += 1
        if not self._is_closing:
            with self._named_errors():
                self._silence()

    def close(self) -> None:
        if not self._is_closing:
            try:
                self.mute()
            except RadioError as error:
                logger.warning("%s. Its gain could not be cut, but it gets no more samples", error)
            self._is_closing = True
        self._let_go()

    def _silence(self) -> None:
        """The gain first, since queued samples take a while to run out."""
        session = self._session
        try:
            self._transmit_chains.cut_gain()
        finally:
            if session and session.repeater:
                session.repeater.stop()

    def _set_time(self, time_ns: int) -> None:
        if not self._require_session().info.follows_pps:
            raise SettingsError("it follows no PPS; configure it with sync triggered")
        self._silence()
        self._device.call("setHardwareTime", time_ns, "PPS")
        if self not in _on_shared_time:
            _on_shared_time.append(self)

    def _join_shared_time(self) -> None:
        """A fleet has set the time by now. In a script without one, the radios of this process agree."""
        with _setting_time:
            if self in _on_shared_time:
                return
            leader = _on_shared_time[0] if _on_shared_time else self
            radios = {leader.spec.name: leader, self.spec.name: self}
            try:
                share_time(
                    [self.spec.name],
                    None if len(radios) == 1 else leader.spec.name,
                    read=lambda names: {name: radios[name].read_time() for name in names},
                    set_at_next_pps=lambda _, time_ns: self._set_time(time_ns),
                )
            except BaseException:
                self._leave_shared_time()
                raise

    def _leave_shared_time(self) -> None:
        with suppress(ValueError):
            _on_shared_time.remove(self)

    @contextmanager
    def _operation(self) -> Iterator[None]:
        """One call at a time. The radio is muted if it fails, and let go if `close` came meanwhile."""
        try:
            with self._busy, self._named_errors():
                if self._is_closing:
                    raise RadioError("it is closed; open it again")
                try:
                    yield
                except BaseException:
                    with suppress(RadioError):  # The first error is the one that explains.
                        self._silence()
                    raise
        finally:
            if self._is_closing:
                self._let_go()

    @contextmanager
    def _named_errors(self) -> Iterator[None]:
        try:
            yield
        except RadioError as error:
            name_radio(error, self.spec.name)
            raise

    def _let_go(self) -> None:
        """Freeing a stream under a call that uses it would crash, so a running call is left to do this."""
        if not self._busy.acquire(blocking=False):
            return
        try:
            with suppress(RadioError):  # A radio that has gone has no streams to close.
                self._end_session()
            if not self._is_hung:
                self._device.close()
            shutdown.forget(self)
        finally:
            self._busy.release()

    def _require_session(self) -> SoapySession:
        session = self._session
        checks.require_configured(self.spec, session.settings if session else None)
        assert session is not None
        return session

    def _end_session(self) -> None:
        self._leave_shared_time()
        session, self._session = self._session, None
        if session is not None:
            try:
                session.close()
            except ModuleHangsError:
                self._is_hung = self._is_closing = True
                raise
