"""A cyclic buffer of several frames: finding its first frame in a capture, and cutting out each one."""

import numpy as np

from calibration.arrays import TINY, Complex, power
from calibration.detection import Detection, find_frame, matched_filters
from calibration.interference import BLOCK_SAMPLES
from calibration.ofdm import FrameLayout, capture_samples, modulate
from calibration.sequences import probe_grid


def padded(waveform: Complex, samples: int) -> Complex:
    """Followed by silence, up to this length."""
    return np.pad(waveform, ((0, 0), (0, samples - waveform.shape[1])))


def find_first_frame(
    samples: Complex, templates: Complex, frames: int, frequency: float, search_bins: int = 0
) -> Detection | None:
    """Where `templates` [any, frame_samples] begin, in a capture of `frames` + 1 frames or more.

    Every stretch is brought to the same power first, so that no louder frame or burst can pass for them.
    """
    length = templates.shape[1]
    samples = samples[:, : (frames + 1) * length]
    energy = np.add.reduceat(power(samples).sum(axis=0), np.arange(0, samples.shape[1], BLOCK_SAMPLES))
    levelled = samples / np.sqrt(energy + np.float32(TINY)).repeat(BLOCK_SAMPLES)[: samples.shape[1]]
    filters = matched_filters(padded(templates, samples.shape[1]))
    return find_frame(levelled, filters, frequency, search_bins, coherent_samples=length)


def probes_through(layout: FrameLayout, h: Complex) -> Complex:
    """[rx, frame_samples]: a frame of probes as it would arrive through `h` [subbands, rx, tx]."""
    probes = probe_grid(layout, h.shape[2]).transpose(1, 0, 2)
    arriving = probes @ (h / (abs(h).max() + TINY))[layout.subband_of].swapaxes(1, 2)
    return modulate(layout, arriving.transpose(1, 0, 2))


def frame_window(layout: FrameLayout, frames: int, first_start: int, number: int) -> slice:
    """The samples of one frame, from a cyclic prefix before it. The capture holds `frames` + 1 frames."""
    begin = first_start + number * layout.frame_samples - layout.prefix_samples
    begin %= frames * layout.frame_samples
    return slice(begin, begin + capture_samples(layout))


def is_in_window(layout: FrameLayout, start_samples: int) -> bool:
    """Whether a frame that was found at this sample of its window is the one that belongs there."""
    return abs(start_samples - layout.prefix_samples) <= layout.prefix_samples * 3 // 4
