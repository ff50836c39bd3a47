"""How likely a packet is to be lost, to noise or to a burst. docs/model.md has the equations."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from calibration.arrays import Real
from calibration.coding.ldpc import CODEWORD_LENGTHS

HALF_LOST_SINR_DB = np.array([-2.1, 0.9, 4.0, 6.2, 10.0, 13.7, 15.3, 16.9, 20.3, 22.2, 25.3, 27.5])
"""[MCS]: where the decoder loses half of all codewords on white noise, as benchmarks/coding.py measures."""

_SHORTEST_WATERFALL_DB = 0.52
_LOGISTIC_AS_NORMAL = 1.7


def waterfall_db(sent_bits: ArrayLike) -> Real:
    """The standard deviation of the SINR that a codeword needs. It narrows as codewords grow."""
    return np.asarray(_SHORTEST_WATERFALL_DB * np.sqrt(CODEWORD_LENGTHS[0] / np.asarray(sent_bits)))


def noise_loss(margin_db: ArrayLike, sent_bits: ArrayLike, doubt_db: float = 0.0) -> Real:
    """The chance of losing a codeword `margin_db` above `HALF_LOST_SINR_DB`, give or take `doubt_db`."""
    deviations = np.asarray(margin_db) / np.hypot(waterfall_db(sent_bits), doubt_db)
    return np.asarray(0.5 - 0.5 * np.tanh(_LOGISTIC_AS_NORMAL / 2 * deviations))


@dataclass(frozen=True)
class BurstOdds:
    """Bursts that begin at random times, as one stream's cells meet them."""

    duty: float = 0.0
    onsets_per_cell: float = 0.0
    """The chance that a burst begins at a cell that follows a clear one."""

    def survival(self, cells: ArrayLike) -> Real:
        """The chance that no burst touches a packet of so many cells."""
        return np.asarray((1 - self.duty) * np.exp(-self.onsets_per_cell * np.asarray(cells)))
