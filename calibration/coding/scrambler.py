"""The 802.11 scrambler, x^7 + x^4 + 1, which makes any data look random on the air."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

PERIOD = 127


@lru_cache(maxsize=PERIOD)
def _period_bytes(seed: int) -> NDArray[np.uint8]:
    state, bits = seed, []
    for _ in range(PERIOD):
        bits.append((state >> 6 ^ state >> 3) & 1)
        state = (state << 1 | bits[-1]) & 0x7F
    return np.packbits(np.array(8 * bits, np.uint8), bitorder="little")


def scramble(data: NDArray[np.uint8], seed: int) -> NDArray[np.uint8]:
    """Bytes [..., count], least significant bit first, from a `seed` of 1 to 127. Twice gives them back."""
    return data ^ np.resize(_period_bytes(seed), data.shape[-1])
