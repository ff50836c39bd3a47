import numpy as np
import pytest

from calibration.buffers import find_first_frame, frame_window
from calibration.ofdm import FrameLayout, capture_samples
from tests.calibration.signals import gaussian

LAYOUT, FRAMES = FrameLayout(), 5
LENGTH = LAYOUT.frame_samples


@pytest.mark.parametrize("begins", [0, 10, 283, LENGTH // 2, LENGTH, 3 * LENGTH + 5, FRAMES * LENGTH - 7])
def test_every_frame_is_cut_out_whole_wherever_the_capture_begins(begins):
    buffer = gaussian(np.random.default_rng(0), 1, FRAMES * LENGTH).astype(np.complex64)
    capture = buffer.take(begins + np.arange(capture_samples(LAYOUT, FRAMES + 1)), axis=1, mode="wrap")
    # A burst over a part of the whole first frame must not hand the choice to the one that is cut off.
    noisy = capture.copy()
    noisy[:, (FRAMES * LENGTH - begins) % (FRAMES * LENGTH) :][:, 1000:2000] += 30
    start = find_first_frame(noisy, buffer[:, :LENGTH], FRAMES, 0.0).start_samples
    for number in range(FRAMES):
        cut = capture[:, frame_window(LAYOUT, FRAMES, start, number)][:, LAYOUT.prefix_samples :]
        assert np.array_equal(cut[:, :LENGTH], buffer[:, number * LENGTH :][:, :LENGTH])
