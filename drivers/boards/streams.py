"""Samples in sqrt(mW) to and from a board's buffers, past the traps of pyadi-iio's `tx` and `rx`."""

from contextlib import suppress

import numpy as np

from drivers.boards.hardware import BYTES_PER_SAMPLE, MAX_BUFFER_BYTES, Hardware
from drivers.boards.resampling import MARGIN_SAMPLES, decimate, interpolate_cyclic
from drivers.checks import MAX_CAPTURE_SAMPLES, MAX_FRAME_SAMPLES
from drivers.errors import RadioError, SettingsError
from drivers.radio import Capture, Samples

_WORD_BITS = 16
_RECEIVE_ALIGNMENT_SAMPLES = 16  # The kernel cuts a block down to whole DMA words, of up to 64 bytes.
_USUAL_KERNEL_BUFFERS = 4


class Streams:
    def __init__(self, hardware: Hardware) -> None:
        self._hardware = hardware
        self.pyadi = hardware.connection.make_pyadi(hardware.pyadi_class())
        # pyadi-iio never disables a transmit channel, so all stay enabled and unused ones are sent zeros.
        self.pyadi.tx_enabled_channels = list(range(hardware.antennas))
        self.pyadi.rx_enabled_channels = list(range(hardware.spec.antennas))
        self.pyadi.tx_cyclic_buffer = True
        self._has_one_kernel_buffer = False

    def keep_one_kernel_buffer(self) -> None:
        """With the default four, the kernel captures ahead of what is asked for."""
        self._hardware.adc.iio_device.set_kernel_buffers_count(1)
        self._has_one_kernel_buffer = True

    def put_back_kernel_buffers(self) -> None:
        """The count outlives the connection and cannot be read. With one, a stream loses samples."""
        if self._has_one_kernel_buffer:
            with suppress(OSError):  # It is refused while another thread is in the middle of a capture.
                self._hardware.adc.iio_device.set_kernel_buffers_count(_USUAL_KERNEL_BUFFERS)

    def max_frame_samples(self, interpolation: int) -> int:
        each_bytes = BYTES_PER_SAMPLE * self._hardware.antennas * interpolation
        return min(self._hardware.transmit_memory_bytes // each_bytes // 2 * 2, MAX_FRAME_SAMPLES)

    def max_capture_samples(self, decimation: int) -> int:
        block = MAX_BUFFER_BYTES // (BYTES_PER_SAMPLE * self._hardware.spec.antennas)
        most = (block - block % _RECEIVE_ALIGNMENT_SAMPLES) // decimation - _margin_samples(decimation)
        return min(most, MAX_CAPTURE_SAMPLES)

    def check_frame_length(self, frame_samples: int, interpolation: int) -> None:
        if frame_samples % 2:
            raise SettingsError(f"frame_samples is {frame_samples}, but the DMA needs an even number")
        if frame_samples > (most := self.max_frame_samples(interpolation)):
            raise SettingsError(
                f"a frame of {frame_samples} samples does not fit the board's buffer, which holds {most}. "
                "Use a shorter frame, or a sample_rate nearer the board's own"
            )

    def push(self, frame: Samples, full_scale_dbm: float, interpolation: int) -> None:
        """Start a cyclic buffer. pyadi-iio casts to int16 as it is given, so peaks would wrap round."""
        levels = 2 ** (self._hardware.converters.dac_bits - 1)
        scaled = np.zeros((self._hardware.antennas, frame.shape[1] * interpolation), np.complex64)
        scaled[: len(frame)] = interpolate_cyclic(frame, interpolation) * (
            levels / 10 ** (full_scale_dbm / 20)
        )
        codes = np.clip(np.rint(scaled.view(np.float32)), 1 - levels, levels - 1)
        words = (codes * (2 ** (_WORD_BITS - 1) // levels)).view(np.complex64)
        self.pyadi.tx(words[0] if len(words) == 1 else list(words))

    def capture(self, count: int, full_scale_dbm: float, decimation: int) -> Capture:
        """One new buffer for each capture: an old one is stale, and samples are lost between two."""
        if count > (most := self.max_capture_samples(decimation)):
            raise SettingsError(
                f"{count} samples do not fit the board's buffer, which holds {most}. "
                "Ask for fewer, or use a sample_rate nearer the board's own"
            )
        needed = (count + _margin_samples(decimation)) * decimation
        self.pyadi.rx_buffer_size = needed + -needed % _RECEIVE_ALIGNMENT_SAMPLES
        codes = np.array(self.pyadi.rx(), np.complex64, ndmin=2)
        self.pyadi.rx_destroy_buffer()
        if codes.shape[1] < needed:
            raise RadioError(f"the board sent {codes.shape[1]} of {needed} samples. Restart it")
        levels = 2 ** (self._hardware.converters.adc_bits - 1)
        peak = min(1.0, float(np.abs(codes.view(np.float32)).max()) / (levels - 1))
        if decimation > 1:
            codes = decimate(codes, decimation)
        return Capture(codes[:, :count] * np.float32(10 ** (full_scale_dbm / 20) / levels), peak)

    def close_buffers(self) -> None:
        self.pyadi.tx_destroy_buffer()
        self.pyadi.rx_destroy_buffer()


def _margin_samples(decimation: int) -> int:
    return MARGIN_SAMPLES if decimation > 1 else 0
