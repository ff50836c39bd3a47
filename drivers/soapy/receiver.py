"""Captures that are fresh and have no gap. One that the radio spoils is taken again."""

import logging
import time
from collections import Counter

from drivers.errors import RadioError
from drivers.radio import Samples
from drivers.soapy.library import END_ABRUPT, END_BURST, HAS_TIME, Code
from drivers.soapy.stream import Buffer, Stream
from drivers.soapy.timebase import Timebase

logger = logging.getLogger(__name__)

SILENCE_S = 5.0
"""A stream that gives no sample for this long has failed."""

_ATTEMPTS = 20
_LEAST_LEAD_S, _MOST_LEAD_S = 0.005, 0.32
_READ_TIMEOUT_S = 0.1
_MISSED_AFTER_S = 0.5
"""A start that may have come too late, and then gives nothing for this long, was dropped without a word."""
_SETTLING_SAMPLES = 256
"""Dropped from a timed capture, while the receiver's filters fill."""
_STALE_SAMPLES = 2**17
"""Dropped from any other: a bladeRF's buffers hold as many from before."""

_OVERFLOW, _LATE, _DAMAGED = "an overflow", "a late start", "a damaged stream"
# SoapyUHD reports a late start as STREAM_ERROR.
_CAUSES: dict[int, str] = {Code.OVERFLOW: _OVERFLOW, Code.TIME_ERROR: _LATE, Code.STREAM_ERROR: _LATE}


class _SpoiltCaptureError(Exception):
    pass


class Receiver:
    def __init__(self, name: str, stream: Stream, timebase: Timebase) -> None:
        self._name, self._stream, self._timebase = name, stream, timebase
        # The ways to start, best first. UHD refuses to start two channels without a time.
        self._starts = [HAS_TIME | END_BURST, HAS_TIME, 0] if timebase.is_timed else [0]
        self._lead_s = _LEAST_LEAD_S
        self._grid_samples = 1

    def start_on_grid(self, frame_samples: int) -> bool:
        self._grid_samples = frame_samples
        return self._timebase.is_timed

    def capture(self, count: int) -> tuple[Samples, float]:
        """Fractions of full scale, and their peak."""
        causes: Counter[str] = Counter()
        for _ in range(_ATTEMPTS):
            try:
                buffer = self._attempt(count)
            except _SpoiltCaptureError as spoilt:
                logger.debug("radio %s: capturing again after %s", self._name, spoilt)
                causes[str(spoilt)] += 1
                if str(spoilt) == _LATE:
                    self._lead_s = min(2 * self._lead_s, _MOST_LEAD_S)
            else:
                self._lead_s = max(0.9 * self._lead_s, _LEAST_LEAD_S)
                return self._stream.unpack(buffer)
        raise RadioError(
            f"{_ATTEMPTS} captures in a row were spoilt, most by {causes.most_common(1)[0][0]}. "
            "Lower sample_rate, free the host's processors, or check the radio's USB or network link"
        )

    def _attempt(self, count: int) -> Buffer:
        flags = self._starts[0]
        buffer = self._stream.zeros(count + (_SETTLING_SAMPLES if flags else _STALE_SAMPLES))
        start = self._timebase.now() + self._timebase.samples_in(self._lead_s) if flags else None
        start = None if start is None else start + -start % self._grid_samples
        start_ns = 0 if start is None else self._timebase.time_ns(start)
        code = self._stream.activate(flags, start_ns, buffer.shape[1] if flags & END_BURST else 0)
        if code == Code.NOT_SUPPORTED and flags:
            del self._starts[0]
            return self._attempt(count)
        try:
            if code < 0:
                raise _SpoiltCaptureError(_CAUSES.get(code, _DAMAGED))
            self._fill(buffer, start, first_kept=buffer.shape[1] - count)
        finally:
            self._stream.deactivate()
        return buffer[:, -count:]

    def _fill(self, buffer: Buffer, start: int | None, first_kept: int) -> None:
        filled, total, sample_at = 0, buffer.shape[1], self._timebase.sample_at
        origin_ns: int | None = None  # The time of the first sample, to which every stamp must lead back.
        may_be_late = start is not None and self._timebase.now() >= start
        heard_at_s = time.monotonic()
        while filled < total:
            silent_s = time.monotonic() - heard_at_s
            is_overdue = silent_s > SILENCE_S
            result, flags, time_ns = self._stream.read(buffer[:, filled:], _READ_TIMEOUT_S)
            if start is None:  # Then stamps may be made up: a bladeRF gives each read the same.
                time_ns = None
            elif result > 0 and not filled and time_ns is not None and sample_at(time_ns) < start - 1:
                result = 0  # Left over from the last capture.
            if result in (0, Code.TIMEOUT):
                if is_overdue:
                    raise RadioError(f"it gave no sample for {SILENCE_S:g} s. Check the cable and the power")
                if may_be_late and not filled and silent_s > _MISSED_AFTER_S:
                    raise _SpoiltCaptureError(_LATE)
                continue
            if result == Code.OVERFLOW and start is None and filled < first_kept and not is_overdue:
                continue  # The buffers ran over while nobody read them.
            if result < 0:
                raise _SpoiltCaptureError(_CAUSES.get(result, _DAMAGED))
            if time_ns is not None:
                origin_ns = time_ns - self._timebase.time_ns(filled) if origin_ns is None else origin_ns
                if sample_at(time_ns - origin_ns) != filled:
                    raise _SpoiltCaptureError(_OVERFLOW)
            filled += result
            if flags & (END_ABRUPT | END_BURST) and filled < total:
                raise _SpoiltCaptureError(_OVERFLOW)
            heard_at_s = time.monotonic()
