"""The Radio protocol on any board: the order of steps, and staying silent whatever goes wrong."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace

from drivers import checks, shutdown
from drivers.boards.connection import BoardConnection
from drivers.boards.failures import as_radio_errors, dropping_locals
from drivers.boards.gates import Gate
from drivers.boards.hardware import Hardware, Tuned
from drivers.boards.library import check_library_can_stream
from drivers.boards.models import identify
from drivers.boards.streams import Streams
from drivers.errors import RadioError
from drivers.radio import Capture, RadioInfo, RadioSettings, RadioSpec, Samples

logger = logging.getLogger(__name__)

_SETTLING_FRAMES = 2  # A gated buffer waits up to one frame, and its first pass may start late.


@dataclass
class _Session:
    """What `configure` fixed."""

    settings: RadioSettings
    tuned: Tuned
    gate: Gate
    receive_gain_db: float


class BoardRadio:
    """A board as a Radio. `mute` and `close` may come from another thread or a signal handler at any time."""

    @dropping_locals
    def __init__(self, spec: RadioSpec) -> None:
        self.spec = spec
        self._busy = threading.Lock()
        self._must_drop_buffers = False
        self._is_gain_up = False
        self._is_closing = False
        self._session: _Session | None = None
        with as_radio_errors(spec):
            hardware = identify(BoardConnection(spec.uri), spec)
            hardware.shut_off()
            hardware.end_self_tests()
            hardware.check_antennas()
            hardware.check_spec()
            self._parts: tuple[Hardware, Streams] | None = (hardware, Streams(hardware))
        shutdown.watch(self)

    @dropping_locals
    def configure(self, settings: RadioSettings) -> RadioInfo:
        with self._operation() as (hardware, streams):
            self._is_gain_up = False
            hardware.silence()
            streams.close_buffers()
            self._end_session()
            checks.check_settings(self.spec, settings)
            check_library_can_stream()
            applied = settings if settings.power_dbm is not None else replace(settings, sync="free")
            hardware.check_tuning(applied)
            hardware.check_mode(applied)
            if applied.power_dbm is not None:
                hardware.check_power(applied.power_dbm)
                hardware.check_sync(applied)
            streams.keep_one_kernel_buffer()
            hardware.open_gates()
            hardware.end_self_tests()
            tuned = hardware.tune(streams.pyadi, applied)
            hardware.keep_gain_low()
            if applied.power_dbm is not None:
                streams.check_frame_length(settings.frame_samples, tuned.interpolation)
            gains = hardware.receive_gain_range_db()
            gain_db = hardware.set_receive_gain(gains.low)
            self._session = _Session(settings, tuned, hardware.make_gate(applied), gain_db)
            return RadioInfo(
                model=hardware.model,
                serial=hardware.connection.facts.get("hw_serial", ""),
                simulated=hardware.is_emulated,
                center_frequency_hz=tuned.center_frequency_hz,
                sample_rate_hz=tuned.sample_rate_hz,
                receive_gain_db=gain_db,
                receive_gain_range_db=(gains.low, gains.high),
                max_frame_samples=streams.max_frame_samples(tuned.interpolation),
                max_capture_samples=streams.max_capture_samples(tuned.decimation),
                warnings=tuned.warnings,
            )

    @dropping_locals
    def set_receive_gain(self, gain_db: float) -> float:
        with self._operation() as (hardware, _):
            session = self._require_session()
            checks.check_gain(self.spec, gain_db)
            session.receive_gain_db = hardware.set_receive_gain(gain_db)
            return session.receive_gain_db

    @dropping_locals
    def transmit(self, frame: Samples) -> None:
        with self._operation() as (hardware, streams):
            session = self._require_session()
            frame = checks.check_frame(self.spec, session.settings, frame)
            assert session.settings.power_dbm is not None
            gain_db = hardware.transmit_gain_db(session.settings.power_dbm)
            streams.close_buffers()
            session.gate.before_push()
            streams.push(
                frame[:, : frame.shape[1] - session.gate.gap_samples],
                hardware.converters.transmit_full_scale_dbm + gain_db,
                session.tuned.interpolation,
            )
            # Only now, so that a buffer held by another program is never put on the air.
            if not self._is_gain_up and not self._must_drop_buffers:
                self._is_gain_up = True
                hardware.raise_gain(gain_db)
            _wait_frames(session)

    @dropping_locals
    def trigger(self) -> None:
        with self._operation():
            session = self._require_session()
            checks.check_trigger(self.spec, session.settings)
            session.gate.trigger()
            _wait_frames(session)

    @dropping_locals
    def receive(self, count: int) -> Capture:
        with self._operation() as (hardware, streams):
            session = self._require_session()
            checks.check_capture(self.spec, session.settings, count)
            full_scale_dbm = hardware.converters.receive_full_scale_dbm - session.receive_gain_db
            return streams.capture(int(count), full_scale_dbm, session.tuned.decimation)

    @dropping_locals
    def capture_on_grid(self) -> bool:
        with self._operation() as (_, streams):
            streams.close_buffers()
            return self._require_session().gate.gate_captures()

    @dropping_locals
    def mute(self) -> None:
        if (parts := self._parts) is None:
            return
        self._must_drop_buffers = True
        try:
            with as_radio_errors(self.spec):
                parts[0].cut_gain()
        finally:
            self._drop_buffers(parts[1])

    def close(self) -> None:
        if (parts := self._parts) is None:
            return
        hardware, streams = parts
        self._is_closing = self._must_drop_buffers = True
        try:
            with as_radio_errors(self.spec):
                hardware.shut_off()
                self._drop_buffers(streams)
                if self._session is not None:
                    self._end_session()
                    hardware.open_gates()
                streams.put_back_kernel_buffers()
                hardware.changes.put_back()
        except RadioError as error:
            logger.warning("%s. It could not be muted: if it still has power, switch it off", str(error))
        finally:
            self._drop_buffers(streams)
        # Not sooner: if a signal cuts this short, its handler and the exit must still reach the board.
        self._parts = self._session = None
        shutdown.forget(self)

    @contextmanager
    def _operation(self) -> Iterator[tuple[Hardware, Streams]]:
        """One call at a time; the board is muted if it fails, or if `mute` or `close` came meanwhile."""
        if (parts := self._parts) is None or self._is_closing:
            raise RadioError(f"radio {self.spec.name}: it is closed; open it again")
        try:
            with self._busy, as_radio_errors(self.spec):
                yield parts
        except BaseException:
            self._must_drop_buffers = True
            raise
        finally:
            if self._must_drop_buffers:
                with suppress(RadioError), as_radio_errors(self.spec):
                    parts[0].cut_gain()
                    if self._is_closing or self._session is None:
                        parts[0].power_down()
                self._drop_buffers(parts[1])

    def _drop_buffers(self, streams: Streams) -> None:
        """Freeing a buffer under a call that uses it would crash, so a running call is left to do this."""
        if self._busy.acquire(blocking=False):
            try:
                self._must_drop_buffers = self._is_gain_up = False
                streams.close_buffers()
            finally:
                self._busy.release()

    def _require_session(self) -> _Session:
        checks.require_configured(self.spec, self._session.settings if self._session else None)
        assert self._session is not None
        return self._session

    def _end_session(self) -> None:
        session, self._session = self._session, None
        if session is not None:
            session.gate.release()


def _wait_frames(session: _Session) -> None:
    if session.gate.gap_samples:
        time.sleep(_SETTLING_FRAMES * session.settings.frame_samples / session.settings.sample_rate_hz)
