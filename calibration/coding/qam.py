"""The Gray-mapped constellations of IEEE 802.11, from BPSK to 1024-QAM, each of mean power 1.

A cell's bits lie along the axis before the cells: first those of the real part, then those of the imaginary.
"""

from functools import cache
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from calibration.arrays import Complex, Real
from calibration.coding.ldpc import STEPS_PER_NAT, Bits, SoftBits

Labels: TypeAlias = NDArray[np.uint16]

SUREST = 12 * STEPS_PER_NAT
"""No received bit is believed more, so that checks can outvote a cell whose noise was underrated."""
LEAST_NOISE = 1e-12


def axes_of(bits_per_cell: int) -> tuple[int, int, float]:
    """The number of axes, the bits on each, and half the distance between neighbouring points."""
    if bits_per_cell == 1:
        return 1, 1, 1.0
    return 2, bits_per_cell // 2, (1.5 / (2**bits_per_cell - 1)) ** 0.5


@cache
def constellation(bits_per_cell: int) -> Complex:
    """The point of each label. A label is a cell's bits, the first as the most significant."""
    axes, depth, unit = axes_of(bits_per_cell)
    position = np.arange(2**depth)
    levels = (2 * position + 1 - 2**depth)[np.argsort(position ^ position >> 1)] * unit
    points: Complex = (levels if axes == 1 else levels[:, None] + 1j * levels).ravel().astype(np.complex64)
    points.flags.writeable = False
    return points


def label(bits: Bits) -> Labels:
    """From [packets, bits_per_cell, cells] to [packets, cells]."""
    labels = bits[:, 0].astype(np.uint16)
    for plane in range(1, bits.shape[1]):
        labels <<= 1
        labels |= bits[:, plane]
    return labels


def demap(symbols: Complex, noise: Real, bits_per_cell: int) -> SoftBits:
    """Max-log soft bits [packets, bits_per_cell, cells] of `symbols`, each with its own `noise` variance.

    A Gray axis is symmetric about zero, so each bit is the sign of what is left after the folds before it.
    Cells that are not finite, or have infinite noise, say nothing. `kernels.demap` is the fast twin.
    """
    axes, depth, unit = axes_of(bits_per_cell)
    planes = []
    with np.errstate(invalid="ignore", over="ignore"):
        weight = 4 * STEPS_PER_NAT * unit**2 / np.maximum(noise, LEAST_NOISE)
        for part in (symbols.real, symbols.imag)[:axes]:
            level = part / unit
            for half in 2 ** np.arange(depth)[::-1]:
                nearest = np.minimum(abs(level) // 2, half - 1)
                planes.append(-np.sign(level) * weight * (nearest + 1) * (abs(level) - nearest))
                level = half - abs(level)
    soft: SoftBits = np.rint(np.nan_to_num(np.stack(planes, axis=1)).clip(-SUREST, SUREST)).astype(np.int8)
    return soft
