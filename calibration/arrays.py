"""Array types that the package shares."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Complex: TypeAlias = NDArray[np.complexfloating[Any, Any]]
Real: TypeAlias = NDArray[np.floating[Any]]
Samples: TypeAlias = NDArray[np.complex64]
Flags: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]

TINY = 1e-30
"""Keeps a ratio of powers finite when both are zero."""


def power(values: Complex) -> Real:
    squared: Real = values.real**2 + values.imag**2
    return squared


def turn(cycles: Real) -> Complex:
    """exp(2 pi j cycles) in single precision. Whole cycles are dropped first, so long ramps stay exact."""
    angle = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
    phasors = np.empty(angle.shape, np.complex64)
    phasors.real, phasors.imag = np.cos(angle), np.sin(angle)
    return phasors


def decibels(power_ratio: float) -> float:
    return float(10 * np.log10(max(power_ratio, TINY)))


def hermitian(matrices: Complex) -> Complex:
    return matrices.conj().swapaxes(-1, -2)


def wrap(values: Real, period: float = 2 * np.pi) -> Real:
    """Into [-period / 2, period / 2)."""
    return (values + period / 2) % period - period / 2


def peak_position(values: Real) -> float:
    """Where a smooth cyclic curve peaks, between its samples, from a parabola through the highest three."""
    index = int(values.argmax())
    before, top, after = np.sqrt(values.take([index - 1, index, index + 1], mode="wrap").astype(float))
    return float(index + (after - before) / (2 * (2 * top - before - after) + TINY))
