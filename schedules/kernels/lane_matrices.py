"""Small complex matrices, one in each lane."""

from typing import Any

from schedules.kernels.compiling import part
from schedules.kernels.lanes import (
    add_product,
    complex_zero,
    conj,
    larger,
    real,
    widen,
)


@part
def multiply(out: Any, a: Any, b: Any, rows: int, columns: int, inner: range, hermitian: bool) -> None:
    """out = a b^H over the columns `inner` of both. Of a Hermitian product, only the lower half is formed.

    Two rows meet two columns at a time: that keeps eight sums in flight, and halves the loads.
    """
    for i in range(0, rows, 2):
        below = min(i + 1, rows - 1)
        for j in range(0, i + 1 if hermitian else columns, 2):
            beside = min(j + 1, columns - 1)
            top_left = top_right = bottom_left = bottom_right = complex_zero()
            for n in inner:
                top, bottom, left, right = a[i, n], a[below, n], b[j, n], b[beside, n]
                top_left = add_product(top_left, top, left)
                top_right = add_product(top_right, top, right)
                bottom_left = add_product(bottom_left, bottom, left)
                bottom_right = add_product(bottom_right, bottom, right)
            out[i, j], out[i, beside] = top_left, top_right
            out[below, j], out[below, beside] = bottom_left, bottom_right


@part
def invert(matrix: Any, column: Any, size: int, least_pivot: Any) -> None:
    """Replace a positive definite matrix, given by its lower half, with its whole inverse.

    This is the sweep operator. `least_pivot` is a known bound on the eigenvalues, which rounding may not
    undercut. `column` is scratch.
    """
    for k in range(size):
        reciprocal = 1 / larger(real(matrix[k, k]), least_pivot)
        for i in range(size):
            column[i] = conj(matrix[k, i]) if i < k else matrix[i, k]
        for i in range(size):
            factor, row = -column[i] * reciprocal, matrix[i]
            for j in range(i + 1):
                row[j] = add_product(row[j], factor, column[j])
        for i in range(k):
            matrix[k, i] = conj(column[i]) * reciprocal
        for i in range(k + 1, size):
            matrix[i, k] = column[i] * reciprocal
        matrix[k, k] = -reciprocal
    for i in range(size):
        for j in range(i + 1):
            entry = -matrix[i, j]
            matrix[j, i], matrix[i, j] = conj(entry), entry


@part
def add_covariance(covariance: Any, signals: Any, power: Any, size: int, count: int) -> None:
    """Add signals diag(power) signals^H to a lower half, in double precision.

    In single precision a signal 70 dB above the noise would round the noise away.
    """
    for i in range(size):
        for j in range(i + 1):
            total = covariance[i, j]
            for n in range(count):
                total = add_product(total, signals[i, n] * widen(power[n]), signals[j, n])
            covariance[i, j] = total
