"""In-place linear algebra for matrices so small that a LAPACK call would cost more than the work."""

import math

from schedules.kernels.compiling import part
from schedules.support.arrays import Complex

_JACOBI_SWEEPS = 12


@part
def power_of(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@part
def cholesky(a: Complex, least_pivot: float) -> None:
    """Replace the lower triangle of Hermitian `a` by L, with the reciprocals of its diagonal."""
    for i in range(len(a)):
        for j in range(i + 1):
            total = a[i, j]
            for n in range(j):
                total -= a[i, n] * a[j, n].conjugate()
            if j < i:
                a[i, j] = total * a[j, j].real
            else:
                a[i, i] = 1 / math.sqrt(max(total.real, least_pivot))


@part
def solve_lower(factor: Complex, b: Complex) -> None:
    """b <- L^-1 b."""
    for i in range(len(factor)):
        for j in range(i):
            entry = factor[i, j]
            for n in range(b.shape[1]):
                b[i, n] -= entry * b[j, n]
        for n in range(b.shape[1]):
            b[i, n] *= factor[i, i].real


@part
def diagonalise(a: Complex, vectors: Complex) -> None:
    """Jacobi's method: Hermitian `a` becomes its eigenvalues' diagonal matrix. Eigenvectors are columns."""
    size = len(a)
    for i in range(size):
        for j in range(size):
            vectors[i, j] = 1.0 if i == j else 0.0
    for _ in range(_JACOBI_SWEEPS):
        settled = True
        for p in range(size):
            for q in range(p + 1, size):
                coupling = power_of(a[p, q])
                if coupling <= 1e-24 * abs(a[p, p].real * a[q, q].real) + 1e-200:
                    continue
                settled = False
                gap = (a[q, q].real - a[p, p].real) / 2
                ratio = math.copysign(1 / (abs(gap) + math.sqrt(gap * gap + coupling)), gap)
                cos = 1 / math.sqrt(1 + ratio * ratio * coupling)
                sin = a[p, q] * (ratio * cos)
                for n in range(size):
                    left, right = vectors[n, p], vectors[n, q]
                    vectors[n, p] = cos * left - sin.conjugate() * right
                    vectors[n, q] = sin * left + cos * right
                    if n != p and n != q:
                        left, right = a[n, p], a[n, q]
                        a[n, p] = cos * left - sin.conjugate() * right
                        a[n, q] = sin * left + cos * right
                        a[p, n], a[q, n] = a[n, p].conjugate(), a[n, q].conjugate()
                a[p, p] -= ratio * coupling
                a[q, q] += ratio * coupling
                a[p, q] = a[q, p] = 0.0
        if settled:
            return
