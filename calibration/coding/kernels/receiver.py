"""Soft demapping and layered min-sum decoding, across vector lanes.

The decoder's lanes are the checks of one layer, so each codeword stops once its checks hold. Lanes past the
last check repeat the first ones. Each column of beliefs is stored over and over, end to end, which makes a
cyclic shift a plain offset. A layer writes it back in its own order, and `turns` remembers the shift.

numba's cache watches this file alone, so constants of other files arrive as arguments.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from calibration.arrays import Complex, Indices, Real
from calibration.coding import ldpc, qam
from calibration.coding.kernels import vectors as v
from calibration.coding.ldpc import Bits, LdpcCode, SoftBits

_COLUMNS = 24
_WIDTH = np.uintp(v.WIDTH)
"""Unsigned, like the indices of blocks, which spares numba its test for a negative index."""
_STRIDE = 3 * v.WIDTH
_CACHE_LINE = 64

_part: Callable[[Callable[..., Any]], Any] = numba.extending.register_jitable(_nrt=False, forceinline=True)


def _compiled(function: Callable[..., None]) -> Any:
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # numba found no folder that it can write.
        return numba.njit(**options)(function)


def demap(symbols: Complex, noise: Real, bits_per_cell: int) -> SoftBits:
    axes, depth, unit = qam.axes_of(bits_per_cell)
    levels = np.empty((len(symbols), axes, symbols.shape[1]), np.float32)
    with np.errstate(over="ignore"):
        for axis, part in enumerate((symbols.real, symbols.imag)[:axes]):
            np.multiply(part, 1 / unit, out=levels[:, axis])
        noise = np.array(noise, np.float32, order="C")
    soft = np.empty((len(symbols), bits_per_cell, symbols.shape[1]), np.int8)
    limits = np.array([4 * ldpc.STEPS_PER_NAT * unit**2, qam.LEAST_NOISE, qam.SUREST], np.float32)
    _demap(levels, noise, depth, limits, soft)
    return soft


@_compiled
def _demap(levels: Any, noise: Any, depth: int, limits: Any, soft: Any) -> None:
    scale, least_noise, surest = limits[0], limits[1], limits[2]
    zero, half, one = np.float32(0), np.float32(0.5), np.float32(1)
    for packet in range(len(levels)):
        for plane in range(soft.shape[1]):
            level, variance, out = levels[packet, plane // depth], noise[packet], soft[packet, plane]
            middle = np.float32(1 << (depth - 1 - plane % depth))
            for cell in range(len(level)):
                size = abs(level[cell])
                nearest = np.floor(size * half)
                nearest = nearest if nearest < middle - one else middle - one
                weight = scale / (least_noise if variance[cell] < least_noise else variance[cell])
                belief = weight * (nearest + one) * (size - nearest)
                belief = belief if belief > zero and size < np.inf else zero
                belief = np.rint(belief if belief < surest else surest)
                out[cell] = np.int32(-belief if level[cell] > zero else belief)
                level[cell] = middle - size


def gather(heard: SoftBits, positions: Indices, length: int) -> SoftBits:
    soft = np.zeros((len(heard), length), np.int8)
    _gather(heard, positions.view(np.uintp), soft)
    return soft


@_compiled
def _gather(heard: Any, positions: Any, soft: Any) -> None:
    for packet in range(len(heard)):
        for bit in range(len(positions)):
            soft[packet, positions[bit]] += heard[packet, bit]


def decode(
    code: LdpcCode, soft_bits: SoftBits, most_iterations: int = ldpc.MOST_ITERATIONS
) -> tuple[Bits, Indices]:
    count = len(soft_bits)
    if soft_bits.shape != (count, code.length):
        raise ValueError(f"expected soft bits of shape [codewords, {code.length}], got {soft_bits.shape}")
    # Whole vectors are read and written, so both have room past their ends.
    heard, data = _aligned(count * code.length + v.WIDTH), _aligned(count * code.data_bits + v.WIDTH)
    heard[: soft_bits.size] = soft_bits.ravel()
    iterations = np.zeros(count, np.intp)
    sizes = (_COLUMNS * _STRIDE, len(code.columns) * v.WIDTH, _COLUMNS * v.WIDTH)
    work = (*(_aligned(size) for size in sizes), np.zeros(_COLUMNS, np.intp))
    matrix = (code.layer_starts.view(np.uintp), code.columns.view(np.uintp), code.shifts, code.lifting)
    _decode(heard, matrix, (most_iterations, ldpc.LARGEST_MESSAGE, ldpc.OFFSET), work, data, iterations)
    return (data[: count * code.data_bits] < 0).view(np.uint8).reshape(count, code.data_bits), iterations


def _aligned(size: int) -> SoftBits:
    spare = np.zeros(size + _CACHE_LINE, np.int8)
    return spare[-spare.ctypes.data % _CACHE_LINE :][:size]


@_compiled
def _decode(heard: Any, matrix: Any, limits: Any, work: Any, data: Any, iterations: Any) -> None:
    starts, columns, shifts, lifting = matrix
    most_iterations, largest_message, offset = limits
    beliefs, messages, inputs, turns = work
    layers = len(starts) - 1
    for word in range(len(iterations)):
        for column in range(_COLUMNS):
            turns[column] = 0
            belief = v.load(heard, (word * _COLUMNS + column) * lifting)
            for copy in range(0, lifting + v.WIDTH, lifting):
                v.store(beliefs, column * _STRIDE + copy, belief)
        for block in range(len(columns)):
            v.store(messages, block * v.WIDTH, v.filled(0))

        while iterations[word] < most_iterations and _any_check_fails(beliefs, matrix, turns):
            iterations[word] += 1
            for layer in range(layers):
                first, last = starts[layer], starts[layer + 1]
                least, second, parity = v.filled(largest_message), v.filled(largest_message), v.filled(0)
                for block in range(first, last):
                    belief = _turned(beliefs, columns[block], shifts[block], turns, lifting)
                    value = v.subtract(belief, v.load(messages, block * _WIDTH))
                    v.store(inputs, (block - first) * _WIDTH, value)
                    size = v.flipped(value, value)
                    second = v.smaller(second, v.larger(least, size))
                    least, parity = v.smaller(least, size), v.xor(parity, value)
                both = v.excess(v.add(least, second), v.filled(offset))
                for block in range(first, last):
                    value = v.load(inputs, (block - first) * _WIDTH)
                    # The least of the others is `second` for the least input, and `least` for the rest.
                    others = v.excess(both, v.smaller(v.flipped(value, value), second))
                    message = v.flipped(others, v.xor(parity, value))
                    v.store(messages, block * _WIDTH, message)
                    belief, column = v.add(value, message), columns[block]
                    turns[column] = shifts[block]
                    v.store(beliefs, np.intp(column) * _STRIDE, belief)
                    v.store(beliefs, np.intp(column) * _STRIDE + lifting, belief)

        for column in range(_COLUMNS - layers):
            belief = _turned(beliefs, column, 0, turns, lifting)
            v.store(data, (word * (_COLUMNS - layers) + column) * lifting, belief)


@_part
def _turned(beliefs: Any, column: int, shift: int, turns: Any, lifting: int) -> Any:
    """A column's beliefs, from bit `shift` on."""
    ahead = shift - turns[column]
    return v.load(beliefs, np.intp(column) * _STRIDE + (ahead if ahead >= 0 else ahead + lifting))


@_part
def _any_check_fails(beliefs: Any, matrix: Any, turns: Any) -> bool:
    starts, columns, shifts, lifting = matrix
    for layer in range(len(starts) - 1):
        parity = v.filled(0)
        for block in range(starts[layer], starts[layer + 1]):
            parity = v.xor(parity, _turned(beliefs, columns[block], shifts[block], turns, lifting))
        if v.any_negative(parity):
            return True
    return False
