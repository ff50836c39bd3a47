"""What the tests of boards share."""

from dataclasses import replace

import numpy as np

from drivers import open_radio
from drivers.boards.ad9361 import DUPLEX_SWITCH
from drivers.boards.library import load_adi
from drivers.errors import RadioError
from drivers.radio import GUARD_SAMPLES, RadioSettings, RadioSpec
from drivers.sim.truth import Truth
from tests.tools import missing

FRAME = 1024
RATES_HZ = {"pluto": 4e6, "ad9361": 4e6, "fmcomms5": 4e6, "adrv9009": 30.72e6, "adrv9009-zu11eg": 122.88e6}


def require_libiio():
    """Returns `adi`."""
    try:
        return load_adi()
    except RadioError as error:
        missing(str(error))


def settings_for(driver, **changes):
    return replace(RadioSettings(2.45e9, RATES_HZ.get(driver, 4e6), FRAME, power_dbm=-20.0), **changes)


def open_board(board, **changes):
    return open_radio(replace(RadioSpec(board.name, board.driver, board.uri, board.antennas), **changes))


def tones(frequencies, power_dbm=-20.0, length=FRAME):
    """A frame with one tone on each antenna, in cycles a sample. None leaves an antenna silent."""
    times = np.arange(length)
    frame = np.array(
        [0 * times if f is None else np.exp(2j * np.pi * f * times) for f in frequencies], complex
    )
    frame[:, -GUARD_SAMPLES:] = 0
    return (frame * np.sqrt(10 ** (power_dbm / 10) / len(frame))).astype(np.complex64)


def tone_db(samples, frequency):
    """How far the strongest line near `frequency` stands over the floor. Noise alone gives about 10 dB."""
    spectrum = np.abs(np.fft.fft(np.atleast_2d(samples) * np.blackman(np.shape(samples)[-1]))) ** 2 + 1e-30
    near = np.abs(np.fft.fftfreq(spectrum.shape[1]) - frequency) < 0.04  # Allows for a carrier offset.
    return float(10 * np.log10(spectrum[:, near].max() / np.median(spectrum.max(axis=0))))


def strongest_frequency(samples):
    return float(np.fft.fftfreq(len(samples))[np.abs(np.fft.fft(samples)).argmax()])


def power_dbm(samples):
    return float(10 * np.log10(np.sum(np.mean(np.abs(np.atleast_2d(samples)) ** 2, axis=1))))


def radiating(board):
    return board.name in Truth(board.air_address).on_air()


def is_powered_down(board):
    return not any(board.board.is_transmitting(antenna) for antenna in range(len(board.board.chains)))


def writes(board, attribute):
    return [
        access for access in board.server.log if access.attribute == attribute and access.written is not None
    ]


def profile_text(receive_khz=122_880, transmit_khz=245_760):
    """As much of a profile as the driver and the emulator read."""
    return (
        f"<profile Talise version=1 name=test>\n <rx name=Rx>\n  <rxOutputRate_kHz={receive_khz}>\n </rx>\n"
        f" <tx name=Tx>\n  <txInputRate_kHz={transmit_khz}>\n </tx>\n</profile>\n"
    )


def set_up_for_tdd(chip):
    """As programs do that switch between sending and receiving."""
    chip.iio_device.debug_attrs[DUPLEX_SWITCH].value = "0"
    chip.iio_device.debug_attrs["initialize"].value = "1"
