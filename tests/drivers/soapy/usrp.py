"""A radio of the simulated air that is as awkward as a USRP. Its methods are SoapySDR's, from module.cpp.

The air takes only repeating buffers. So the stream is folded into one period by its timestamps, and that
period is played once the radio's clock has passed its last change. A frame off the grid is off it in the air.

During a burst the clock waits for a host that has fallen behind, so only the faults that a test asks for
happen, however busy the machine is.
"""

import threading
import time
from collections import Counter, deque
from dataclasses import dataclass

import numpy as np

from drivers.sim.messages import Tuning
from tests.drivers.soapy.clock import SECOND_NS, Timekeeper

TX, RX = 0, 1
END_BURST, HAS_TIME = 2, 4
TIMEOUT, STREAM_ERROR, CORRUPTION, OVERFLOW, NOT_SUPPORTED, TIME_ERROR, UNDERFLOW = range(-1, -8, -1)
SLIP_SAMPLES = 37
STALE_SAMPLES = 32 * 4096


class ModuleError(Exception):
    """Thrown in C++."""


@dataclass(frozen=True)
class Make:
    """What differs between the modules, as their source has it."""

    module: str = "b200"
    model: str = "B210"
    gains_db: tuple = ((0, 89.75, 0.25), (0, 76, 1))
    master_clock_hz: float | None = None
    """The rates are this over a whole number. None has every rate."""
    formats: tuple = ("CS16", "CF32")
    full_scale: int = 32768
    clock_sources: tuple = ("internal", "external", "gpsdo")
    time_sources: tuple = ("none", "internal", "external", "gpsdo")
    sensors: tuple = ("ref_locked",)
    throws_when_unlocked: bool = False
    has_clock: bool = True
    clock_runs: bool = True
    takes_timestamps: bool = True
    reports_events: bool = True
    queue_s: float = 0.03
    most_written: int = 2**30
    """Samples that one write takes."""


_NO_PPS = {"time_sources": (), "sensors": ()}
MAKES = {
    "b210": Make(),
    "x310": Make(
        "x300", "X310", ((0, 31.5, 0.5), (0, 37.5, 0.5)), 200e6, throws_when_unlocked=True, queue_s=2
    ),
    "lime": Make(
        "FX3",
        "LimeSDR-USB",
        ((-12, 64, 0), (-12, 61, 0)),
        clock_runs=False,
        takes_timestamps=False,
        **_NO_PPS,
    ),
    "bladerf": Make(
        "bladeRF",
        "bladerf2",
        ((-23.75, 66, 0.25), (-15, 60, 1)),
        full_scale=2048,
        clock_sources=("internal", "ref_in"),
        most_written=4096,
        **_NO_PPS,
    ),
    "plain": Make(  # No more than the API demands.
        "plain",
        "plain",
        formats=("CS16",),
        full_scale=2048,
        clock_sources=(),
        has_clock=False,
        takes_timestamps=False,
        reports_events=False,
        **_NO_PPS,
    ),
}


class Usrp:
    def __init__(self, lab, name, port, make):
        self.name, self.make, self.lock = name, make, threading.RLock()
        self._lab, self._port, self._random = lab, port, np.random.default_rng(list(name.encode()))
        self.antennas = port.description.antennas

        self.has_reference = self.has_pps = True
        self.pps_delay_ns = 0
        self.skips_to_pps = self.is_deaf = self.is_unplugged = False
        self.refuses_timed_writes = False
        self.full_scales_dbm = [20.0, 0.0]
        self.coming = Counter()
        """How many of each fault are to come, by the names that `_comes` is given."""
        self.counts = Counter()

        self.clock = Timekeeper(self._random)
        self.is_claimed = False
        self.clock_source = self.time_source = "internal"
        self.clock.follow(int(self._random.integers(SECOND_NS)))
        self.ports, self.is_automatic, self.bandwidths_hz = {}, [True] * self.antennas, {}
        # As another program left them.
        self.gains_db = [[high] * self.antennas for _, high, _ in make.gains_db]
        self._carriers_hz, self._rates_hz = [1e9, 1e9], [1e6, 1e6]
        self._is_tuned, self._lock_polls = False, 0
        self.formats, self._is_active = {}, [False, False]
        self._events = deque()
        self._burst = self._silent_at = self._capture = None
        self._leftover = None

    # What a test does to it.

    def underflow(self):
        """The rest of the burst comes late, whatever its stamps say."""
        with self.lock:
            if (burst := self._burst) and not burst.is_dropped:
                self.counts["underflows"] += 1
                burst.slip += SLIP_SAMPLES
                burst.period = np.roll(burst.period, SLIP_SAMPLES, axis=1)
                self._play(burst)
                self._events.append((UNDERFLOW, 0))

    def stall(self, seconds):
        """As if the host had written nothing for this long. No event tells of it."""
        with self.lock:
            self.underflow()
            self._events.clear()
            self._burst.waits_for_host = False
            self.clock.skipped_ns += round(seconds * SECOND_NS)

    @property
    def is_streaming(self):
        return self._burst is not None

    # The device.

    def claim(self):
        if self.is_claimed:
            raise ModuleError("LookupError: KeyError: No devices found")
        self.is_claimed = True

    def release(self):
        self.is_claimed, self._burst, self.formats = False, None, {}
        self._port.stop()

    def getDriverKey(self):
        return self.make.module

    def getHardwareKey(self):
        return self.make.model

    def getNumChannels(self, direction):
        return self.antennas

    def listAntennas(self, direction, channel):
        return ("TX/RX", "RX2") if direction == RX else ("TX/RX",)

    def setAntenna(self, direction, channel, name):
        self.ports[direction, channel] = name

    def setGainMode(self, direction, channel, is_automatic):
        self.is_automatic[channel] = bool(is_automatic)

    def getGainRange(self, direction, channel):
        return self.make.gains_db[direction]

    def setGain(self, direction, channel, gain_db):
        low, high, step = self.make.gains_db[direction]
        if direction == TX or not self.is_automatic[channel]:
            step = step or 1
            self.gains_db[direction][channel] = min(
                max(low + step * round((gain_db - low) / step), low), high
            )
        if direction == TX:
            self._port.set_transmit_level(self._transmit_levels_dbm())

    def getGain(self, direction, channel):
        return self.gains_db[direction][channel]

    def getFrequencyRange(self, direction, channel):
        return 70e6, 6e9, 0

    def setFrequency(self, direction, channel, carrier_hz):
        self._carriers_hz[direction], self._is_tuned = min(max(carrier_hz, 70e6), 6e9), False

    def getFrequency(self, direction, channel):
        return self._carriers_hz[direction]

    def setSampleRate(self, direction, channel, rate_hz):
        master_hz = self.make.master_clock_hz
        self._rates_hz[direction] = master_hz / round(master_hz / rate_hz) if master_hz else rate_hz

    def getSampleRate(self, direction, channel):
        return self._rates_hz[direction]

    def getBandwidthRange(self, direction, channel):
        return 200e3, 56e6, 0

    def setBandwidth(self, direction, channel, width_hz):
        self.bandwidths_hz[direction, channel] = width_hz

    # Clocks.

    def listClockSources(self):
        return self.make.clock_sources

    def setClockSource(self, source):
        if source != "internal" and self.make.throws_when_unlocked and not self.has_reference:
            raise ModuleError(f"RuntimeError: Reference Clock PLL failed to lock to {source} source.")
        self.clock_source, self._lock_polls = source, 2

    def listTimeSources(self):
        return self.make.time_sources

    def setTimeSource(self, source):
        self.time_source = source
        if source != "internal":
            self.clock.follow(self.pps_delay_ns if self.has_pps and source != "none" else None)

    def listSensors(self):
        return self.make.sensors

    def readSensor(self, key):
        if key == "lo_locked":
            if not self._is_tuned:  # Which draws a new phase.
                self._is_tuned = True
                self._port.tune(Tuning(*self._carriers_hz, *self._rates_hz))
                self._lab.align_grids()
            return "true"
        self._lock_polls -= 1
        return str(self.clock_source != "internal" and self.has_reference and self._lock_polls < 0).lower()

    def hasHardwareTime(self, what):
        return int(self.make.has_clock and (not what or bool(self.make.time_sources)))

    def getHardwareTime(self, what):
        if not self.hasHardwareTime(what):
            raise ModuleError(f"getHardwareTime({what}) unknown argument")
        if what == "PPS":
            self.clock.skipped_ns += SECOND_NS // 3 * (self.skips_to_pps and not self._burst)
            return self.clock.last_pps_ns()
        return self._now() * SECOND_NS // round(self._rates_hz[RX]) if self.make.clock_runs else 0

    def setHardwareTime(self, time_ns, what):
        if what == "PPS":
            self.counts["times set"] += 1
            self.clock.set_at_next_pps(time_ns, edges_to_miss=int(self._comes("late order")))
        else:
            self.clock.set_now(time_ns)

    # Streams.

    def getStreamFormats(self):
        return self.make.formats

    def getFullScale(self):
        return self.make.full_scale

    def setupStream(self, direction, name, channels):
        if name not in self.make.formats or direction in self.formats or channels != self.antennas:
            raise ModuleError(f"cannot set up {channels} channels of {name}")
        self.formats[direction] = np.float32 if name == "CF32" else np.int16
        if self.make.module == "b200":  # It changes its master clock.
            self.clock.set_now(self.clock.now_ns() // 2)

    def closeStream(self, direction):
        del self.formats[direction]

    def activateStream(self, direction, flags, time_ns, count):
        if flags and (direction == TX or not self.make.has_clock):
            return NOT_SUPPORTED
        if direction == RX:
            if self.make.module in ("b200", "x300") and self.antennas > 1 and not flags & HAS_TIME:
                raise ModuleError(
                    "stream now on multiple channels in a single streamer will fail to time align"
                )
            self._capture = _Capture(self._sample_at(time_ns) if flags & HAS_TIME else None, count)
            if self._comes("unreported late capture"):
                self.clock.skipped_ns += SECOND_NS
                return 0
        self._is_active[direction] = True
        return 0

    def deactivateStream(self, direction):
        self._is_active[direction] = False
        if (
            direction == RX
            and (capture := self._capture)
            and capture.start is not None
            and capture.waiting.size
        ):
            self._leftover = capture.waiting[:, :100] * 0 + 0.9, capture.start + capture.done
        return 0

    def readStreamStatus(self):
        self._now()
        if not self.make.reports_events:
            return NOT_SUPPORTED, 0
        return self._events.popleft() if self._events else (TIMEOUT, 0)

    def writeStream(self, samples, flags, time_ns, timeout_s):
        """Called without the lock, as it may wait."""
        with self.lock:
            if not self._is_active[TX]:
                return STREAM_ERROR
            if flags & HAS_TIME and self.refuses_timed_writes:
                return NOT_SUPPORTED
            if (luck := self._random.random()) < 0.05:
                return TIMEOUT
            now = self._now()
            if self._burst is None:
                self._start_burst(now, time_ns if flags & HAS_TIME and self._takes_timestamps else None)
            burst = self._burst
            excess = burst.head - max(now, burst.start) - round(self.make.queue_s * self._rates_hz[TX])
        if excess > 0 and not burst.is_dropped:
            wait_s = (excess + max(burst.start - now, 0)) / self._rates_hz[TX]
            time.sleep(min(wait_s, timeout_s))
            if wait_s > timeout_s:
                return TIMEOUT
        with self.lock:
            count = samples.shape[1]
            taken = int(self._random.integers(1, count + 1)) if luck < 0.25 else count
            taken = min(taken, self.make.most_written)
            if flags & END_BURST:
                if taken == count:
                    self._end_burst()
            elif not burst.is_dropped:
                if flags & HAS_TIME and self._takes_timestamps:
                    assert self._sample_at(time_ns) == burst.head, "a write's stamp is not its time"
                burst.fold(
                    self._as_converted(samples[:, :taken]), self._world_sample(burst.head + burst.slip)
                )
                if not self._takes_timestamps:
                    self._now(at_least=burst.head + taken)
            burst.head += taken
            return taken

    def readStream(self, count, timeout_s):
        """Returns the result, flags and time, and the samples. Called without the lock."""
        capture = self._capture
        if self.is_deaf or not self._is_active[RX] or capture.done == (capture.count or -1):
            time.sleep(timeout_s)
            return (TIMEOUT, 0, 0), None
        if self._leftover:
            (samples, start), self._leftover = self._leftover, None
            return self._read(samples[:, :count], start, 0)
        if not capture.done and not capture.waiting.size:
            if capture.start is None:
                capture.waiting = np.full((self.antennas, STALE_SAMPLES), 0.9, np.complex64)
            elif self._comes("late capture"):
                self._is_active[RX] = False
                return (STREAM_ERROR, 0, 0), None
        if not capture.waiting.size:
            self._lab.before_capture()
            levels_dbm = self.full_scales_dbm[RX] - np.array(self.gains_db[RX])
            period = self._lab.frame_samples
            on_grid = capture.start is not None and capture.start % period == 0
            capture.waiting = self._port.capture(
                capture.count or count, levels_dbm, period if on_grid else None
            )
        if capture.done > (STALE_SAMPLES if capture.start is None else 0):
            for fault, code in (("overflow", OVERFLOW), ("corruption", CORRUPTION), ("silent gap", None)):
                if self._comes(fault):
                    capture.take(SLIP_SAMPLES)
                    if code:
                        return (code, 0, 0), None
        if self._random.random() < 0.05:
            return (TIMEOUT, 0, 0), None
        start = (capture.start or 0) + capture.done
        samples = capture.take(min(count, int(self._random.integers(1, max(capture.waiting.shape[1], 2000)))))
        return self._read(samples, start, END_BURST * (capture.done == capture.count))

    def _read(self, samples, start, flags):
        parts = np.stack([samples.real, samples.imag], axis=-1)
        if self.formats[RX] is np.int16:
            parts = np.round(parts * self.make.full_scale)
        time_ns = round(start * SECOND_NS / self._rates_hz[RX])
        return (samples.shape[1], flags | HAS_TIME * self.make.has_clock, time_ns), parts.astype(
            self.formats[RX]
        )

    @property
    def _takes_timestamps(self):
        ignores = self.make.module == "bladeRF" and self.antennas > 1
        return self.make.takes_timestamps and not ignores and not self.refuses_timed_writes

    def _start_burst(self, now, time_ns):
        self.counts["bursts"] += 1
        start = now + int(self._random.integers(100)) if time_ns is None else self._sample_at(time_ns)
        self._burst = _Burst(start, self.antennas, self._lab.frame_samples)
        is_late = start < (self._silent_at or start)
        if time_ns is not None and (self._comes("late burst") or is_late):
            self.counts["late bursts"] += 1
            self._burst.is_dropped = True
            self._events.extend([(TIME_ERROR, 0)] * 3)

    def _end_burst(self):
        burst, self._burst = self._burst, None
        self._events.append((0, END_BURST))
        if not burst.is_dropped:
            self._silent_at = burst.head if self._takes_timestamps else 0
        self._now()

    def _now(self, at_least=0):
        """The clock in samples. The air is brought up to it."""
        now, burst = self._sample_at(self.clock.now_ns()), self._burst
        if self._silent_at is not None and now >= self._silent_at:
            self._silent_at = None
            self._port.stop()
        if burst is None or burst.is_dropped:
            return now
        if burst.waits_for_host:
            now = min(now, burst.head)
        if burst.changed_at is not None and max(now, at_least) >= burst.changed_at:
            self._play(burst)
        return now

    def _play(self, burst):
        burst.changed_at = None
        self._port.play(burst.period, self._transmit_levels_dbm(), "grid")

    def _as_converted(self, parts):
        """Whole codes, which wrap round at full scale."""
        scale = self.make.full_scale
        if parts.dtype == np.float32 and max(parts.max(), -parts.min()) < 1:
            return parts.view(np.complex64)[..., 0]
        codes = np.trunc(parts * scale) if parts.dtype == np.float32 else parts.astype(np.float32)
        return (((codes + scale) % (2 * scale) - scale) / scale).view(np.complex64)[..., 0]

    def _transmit_levels_dbm(self):
        return self.full_scales_dbm[TX] - self.make.gains_db[TX][1] + np.array(self.gains_db[TX])

    def _sample_at(self, time_ns):
        return (2 * time_ns * round(self._rates_hz[RX]) + SECOND_NS) // (2 * SECOND_NS)

    def _world_sample(self, sample):
        return sample + self._sample_at(self.clock.zero_at_ns)

    def _comes(self, fault):
        comes = self.coming[fault] > 0
        self.coming[fault] -= comes
        return comes


class _Burst:
    def __init__(self, start, antennas, frame_samples):
        self.start = self.head = start
        self.period = np.zeros((antennas, frame_samples), np.complex64)
        self.slip, self.is_dropped, self.changed_at, self.waits_for_host = 0, False, None, True

    def fold(self, samples, world_sample):
        length, done = self.period.shape[1], 0
        while done < samples.shape[1]:
            first = (world_sample + done) % length
            part = samples[:, done : done + length - first]
            place = self.period[:, first : first + part.shape[1]]
            if (differs := part != place).any():
                place[:] = part
                self.changed_at = self.head + done + int(np.flatnonzero(differs.any(axis=0))[-1])
            done += part.shape[1]


class _Capture:
    def __init__(self, start, count):
        self.start, self.count, self.done = start, count, 0
        self.waiting = np.zeros((0, 0), np.complex64)

    def take(self, count):
        samples, self.waiting = self.waiting[:, :count], self.waiting[:, count:]
        self.done += samples.shape[1]
        return samples
