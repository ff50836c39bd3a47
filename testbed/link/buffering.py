"""How many frames to put in one buffer, so that slow pushes do not make a period last for seconds."""

import logging
import math

import numpy as np

from calibration.ofdm import FrameLayout, capture_samples
from drivers.checks import MAX_CAPTURE_SAMPLES, MAX_FRAME_SAMPLES
from testbed.bench.model import Bench
from testbed.fleet.protocol import Fleet

logger = logging.getLogger(__name__)

SLOW_PUSH_S = 0.06
"""Where a push and a capture take longer together, slots share a buffer."""
_USUAL_SLOTS_PER_PUSH = 25
"""With more, a buffer's transfer takes as long as the push itself, and the channel ages for little gain."""
_MOST_BUFFER_ENTRIES = 2**22
_TIMINGS = 2


def choose_buffer_frames(bench: Bench, fleet: Fleet, layout: FrameLayout) -> int:
    """One frame, or else a frame of probes and two slots or more."""
    asked, slots = bench.schedule.slots_per_push, bench.schedule.slots
    # APs that start anywhere would send different slots at the same time.
    can_share = bench.sync != "free" or len(bench.aps) == 1
    room = _most_frames(bench, fleet, layout) - 1 if can_share else 1
    if asked and asked > max(room, 1):
        cause = "no more fit the radios' buffers" if can_share else "with sync: free the APs share no time"
        logger.warning("slots_per_push is %d, but %s. Using %d.", asked, cause, max(room, 1))
    most = min(asked or _USUAL_SLOTS_PER_PUSH, room, slots)
    if most < 2 or not (asked or _is_slow(bench, fleet, layout)):
        return 1
    return 1 + math.ceil(slots / math.ceil(slots / most))


def _most_frames(bench: Bench, fleet: Fleet, layout: FrameLayout) -> int:
    infos = fleet.present.values()
    sent = min((info.max_frame_samples or MAX_FRAME_SAMPLES for info in infos), default=0)
    heard = min((info.max_capture_samples or MAX_CAPTURE_SAMPLES for info in infos), default=0)
    in_memory = _MOST_BUFFER_ENTRIES // max(radio.antennas for radio in bench.radios)
    return min(sent, heard - capture_samples(layout), in_memory) // layout.frame_samples


def _is_slow(bench: Bench, fleet: Fleet, layout: FrameLayout) -> bool:
    """Times a push of silence, and a capture."""
    present = fleet.present
    silence = {
        ap.name: np.zeros((ap.antennas, layout.frame_samples), np.complex64)
        for ap in bench.aps
        if ap.name in present
    }
    listener = [radio.name for radio in bench.user_radios if radio.name in present][:1]
    for _ in range(_TIMINGS):
        began_s = fleet.clock.now_s()
        fleet.transmit(silence)
        fleet.receive(listener, capture_samples(layout))
        if fleet.clock.now_s() - began_s < SLOW_PUSH_S:
            return False
    return True
