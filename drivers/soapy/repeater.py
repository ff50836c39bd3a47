"""A thread that repeats a frame, in place of the cyclic buffer that these radios lack.

On a radio with timed streams, a frame starts only at a whole multiple of its length on the radio's clock.
Every write bears its time, so a USRP drops what comes late, and does not send it off that grid.
"""

import logging
import threading
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from drivers.errors import RadioError
from drivers.radio import GUARD_SAMPLES, Samples, StreamReport
from drivers.soapy.library import END_BURST, HAS_TIME, Code
from drivers.soapy.stream import Buffer, Stream
from drivers.soapy.timebase import Timebase

logger = logging.getLogger(__name__)

PATIENCE_S = 15.0
"""A frame that cannot be brought on the air in this time is a failure."""

_WRITE_S = 0.01
_LEAST_QUEUE_S, _MOST_QUEUE_S = 0.04, 0.32
"""How far ahead samples are written. More outlasts a busier host, and delays each new frame."""
_SHORTEN_AFTER_S = 10.0
_MOST_HOLD_OFF_S = 0.5
"""After a stall it stays silent as long again, up to this, so that a node that was frozen can stop it."""
_WRITE_TIMEOUT_S = 0.1
_ENDING_ATTEMPTS = 10
_STOP_PATIENCE_S = 3.0
_MOST_EVENTS = 1000


@dataclass(frozen=True, eq=False)
class _Frame:
    copies: Buffer
    """As many as fill one write."""
    length: int


class Repeater:
    """`stop` may be called from any thread, and from a signal handler."""

    def __init__(self, name: str, stream: Stream, timebase: Timebase, needs_grid: bool) -> None:
        self._name, self._stream, self._timebase = name, stream, timebase
        self._needs_grid, self._stamps_writes = needs_grid, timebase.is_timed
        self._changed = threading.Condition()
        self._wanted: _Frame | None = None
        self._on_air: _Frame | None = None
        """Set once a whole frame has gone out with no fault since."""
        self._is_idle, self._is_closing = True, False
        self._failure: Exception | None = None
        self._faults: Counter[int] = Counter()
        self._was_interrupted = False
        self._checks_asked = self._checks_done = 0
        self._head = 0
        """The time at which the samples that were written run out."""
        self._is_in_burst = False
        self._queue_s, self._queue_changed_at_s = _LEAST_QUEUE_S, 0.0
        self._thread = threading.Thread(target=self._run, name=f"repeater of {name}", daemon=True)
        self._thread.start()

    def play(self, samples: Samples, is_cancelled: Callable[[], bool]) -> None:
        """Returns once the frame is on the air. `samples` are fractions of full scale."""
        length = samples.shape[1]
        copies = 1 + self._timebase.samples_in(_WRITE_S) // length
        frame = _Frame(np.tile(self._stream.pack(samples), (1, copies, 1)), length)
        with self._changed:
            if not is_cancelled():
                self._wanted = frame
                self._wait_until_on_air()
                self._was_interrupted = False

    def report(self) -> StreamReport:
        with self._changed:
            self._wait_until_on_air()
            was_interrupted, self._was_interrupted = self._was_interrupted, False
            return self._report(was_interrupted)

    def stop(self) -> None:
        """Returns once the samples that the radio has queued have run out."""
        with self._changed:
            self._wanted = None
            self._changed.notify_all()
            self._changed.wait_for(lambda: self._is_idle, _STOP_PATIENCE_S)

    def close(self) -> bool:
        """False if the thread hangs in the module, so that its stream must not be freed."""
        with self._changed:
            self._wanted, self._is_closing = None, True
            self._changed.notify_all()
        self._thread.join(_STOP_PATIENCE_S)
        return not self._thread.is_alive()

    def _wait_until_on_air(self) -> None:
        self._checks_asked += 1
        self._changed.notify_all()

        def is_settled() -> bool:
            is_checked = self._on_air is self._wanted and self._checks_done == self._checks_asked
            return is_checked or self._wanted is None or self._failure is not None

        if not self._changed.wait_for(is_settled, PATIENCE_S):
            raise RadioError(
                f"no whole frame went out in {PATIENCE_S:g} s, with {self._report(True)}. "
                "Lower sample_rate, free the host's processors, or check the radio's USB or network link"
            )
        if self._failure is not None:
            raise RadioError(str(self._failure)) from self._failure

    def _report(self, was_interrupted: bool) -> StreamReport:
        underflows, late_bursts = self._faults[Code.UNDERFLOW], self._faults[Code.TIME_ERROR]
        others = self._faults.total() - underflows - late_bursts
        return StreamReport(underflows, late_bursts, others, was_interrupted)

    def _run(self) -> None:
        try:
            while self._wait_for_frame():
                if (code := self._stream.activate()) < 0:
                    raise RadioError(f"its transmit stream does not start (error {code}). Restart the radio")
                try:
                    while (frame := self._wanted) is not None:
                        self._send_burst(frame)
                        self._end_burst()
                    self._let_queue_run_out()
                finally:
                    self._stream.deactivate()
        except Exception as error:
            with suppress(RadioError):
                self._end_burst()
            with self._changed:
                self._failure, self._is_idle = error, True
                self._changed.notify_all()

    def _wait_for_frame(self) -> bool:
        with self._changed:
            self._is_idle, self._head = True, 0  # The radio's time may be set before the next frame.
            self._changed.notify_all()
            self._changed.wait_for(lambda: self._wanted is not None or self._is_closing)
            self._is_idle = self._is_closing
            return not self._is_closing

    def _send_burst(self, frame: _Frame) -> None:
        """Write without a gap, until a fault, a stop, or a frame of another length."""
        timebase, length = self._timebase, frame.length
        self._take_fault()  # Those of the last burst.
        head = self._earliest_start()
        if self._stamps_writes:
            head += -head % length
        start, whole_at = head, head + length
        while (wanted := self._wanted) is not None and wanted.length == length:
            to_next_frame = (start - head) % length
            if wanted is not frame and not to_next_frame:
                frame, whole_at = wanted, head + length
            check, now = self._checks_asked, timebase.now()
            fault, queue = self._take_fault(), timebase.samples_in(self._queue_s)
            self._adapt_queue(is_too_short=now > head or fault == Code.TIME_ERROR)
            if now > head and self._is_in_burst:
                self._note(fault or Code.UNDERFLOW)  # Not every module reports it.
                self._hold_off(now - head)
                if not fault and not self._stamps_writes:  # There is no grid to return to.
                    delay = self._earliest_start() - head
                    start, head, whole_at = start + delay, head + delay, whole_at + delay
                    continue
                return
            if fault:
                return self._note(fault)
            if now > head:
                return  # Too late to start, and nothing has gone out.
            if now >= whole_at:
                self._confirm(frame, check)
            if (spare := head - now - queue) > 0:  # An X310 would queue seconds, and send them after a stop.
                self._pause(min(spare, whole_at - now) if now < whole_at else spare, wanted, check)
                continue
            count = max(min(-spare, queue // 2), timebase.samples_in(_WRITE_S))
            head, fault = self._write(
                frame, start, head, count if wanted is frame else min(count, to_next_frame)
            )
            if fault:
                self._adapt_queue(is_too_short=fault == Code.TIME_ERROR)
                return self._note(fault)

    def _earliest_start(self) -> int:
        """After an underflow, what is queued may go out later than its stamps say, so this keeps clear."""
        samples_in = self._timebase.samples_in
        return max(self._timebase.now() + samples_in(self._queue_s / 2), self._head + samples_in(_WRITE_S))

    def _write(self, frame: _Frame, start: int, head: int, count: int) -> tuple[int, int]:
        """Write `count` samples, or until a timeout. Returns the time of the next sample, and the fault or 0.

        A module may take one packet at a time, so nothing else is asked of it here.
        """
        end, most = head + count, self._timebase.samples_in(_WRITE_S)
        while head < end and self._wanted is not None:
            position = (head - start) % frame.length
            part = frame.copies[:, position : position + min(end - head, most)]
            stamp = (HAS_TIME, self._timebase.time_ns(head)) if self._stamps_writes else (0, 0)
            result = self._stream.write(part, *stamp, _WRITE_TIMEOUT_S)
            if result == Code.NOT_SUPPORTED:
                self._do_without_stamps()
            elif result in (0, Code.TIMEOUT):
                break
            elif result < 0:
                self._is_in_burst = True  # It may drop all else until this burst is ended.
                return head, result
            else:
                head += result
                self._head, self._is_in_burst = head, True
        return head, 0

    def _do_without_stamps(self) -> None:
        if not self._stamps_writes:
            raise RadioError("its module does not transmit. Use it as a user, without power_dbm")
        if self._needs_grid:
            raise RadioError("its module has a clock, but refuses timed writes. Write sync: free")
        self._stamps_writes = False

    def _end_burst(self) -> None:
        """With zeros: modules take an empty write for a timeout, and some hold their last sample."""
        with self._changed:
            self._on_air = None
        if not self._is_in_burst:
            return
        self._is_in_burst = False
        zeros, failures = self._stream.zeros(GUARD_SAMPLES), 0
        while zeros.size and failures < _ENDING_ATTEMPTS:
            result = self._stream.write(zeros, END_BURST, 0, _WRITE_TIMEOUT_S)
            failures += result <= 0  # A module may tell of an earlier fault here, and take nothing.
            zeros = zeros[:, max(result, 0) :]
        self._head += GUARD_SAMPLES

    def _let_queue_run_out(self) -> None:
        deadline_s = time.monotonic() + 2 * _MOST_QUEUE_S
        while (left := self._head - self._timebase.now()) > 0 and time.monotonic() < deadline_s:
            time.sleep(min(left / self._timebase.rate_hz, _WRITE_S))

    def _take_fault(self) -> int:
        """Empty the stream's queue of events. Returns the first fault in it, or 0."""
        fault = 0
        for _ in range(_MOST_EVENTS):
            if (event := self._stream.next_event()) is None:
                break
            fault = fault or event
        return fault

    def _confirm(self, frame: _Frame, check: int) -> None:
        with self._changed:
            self._on_air, self._checks_done = frame, check
            self._changed.notify_all()

    def _pause(self, samples: int, wanted: _Frame, check: int) -> None:
        with self._changed:
            self._changed.wait_for(
                lambda: self._wanted is not wanted or self._checks_asked != check,
                min(max(samples / self._timebase.rate_hz, 0.001), _WRITE_S),
            )

    def _hold_off(self, samples: int) -> None:
        with self._changed:
            seconds = min(samples / self._timebase.rate_hz, _MOST_HOLD_OFF_S)
            self._changed.wait_for(lambda: self._wanted is None, seconds)

    def _adapt_queue(self, is_too_short: bool) -> None:
        now_s = time.monotonic()
        if is_too_short or now_s > self._queue_changed_at_s + _SHORTEN_AFTER_S:
            queue_s = self._queue_s * (2 if is_too_short else 0.5)
            self._queue_s, self._queue_changed_at_s = min(max(queue_s, _LEAST_QUEUE_S), _MOST_QUEUE_S), now_s

    def _note(self, fault: int) -> None:
        with self._changed:
            earlier = self._report(True)
            self._faults[fault] += 1
            self._on_air, self._was_interrupted = None, True
            report = self._report(True)
        if warning := report.warning(self._name, earlier):
            logger.warning("%s", warning)
