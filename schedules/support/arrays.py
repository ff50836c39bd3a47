"""Names for the types of array that the package passes around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Complex = NDArray[np.complexfloating[Any, Any]]
Real = NDArray[np.floating[Any]]
Integers = NDArray[np.signedinteger[Any]]
Flags = NDArray[np.bool_]


def adjoint(matrices: Complex) -> Complex:
    """The conjugate transpose over the last two axes."""
    return matrices.conj().swapaxes(-1, -2)


def regularised(a: Complex, b: Complex) -> Complex:
    """(I + a b^H)^-1 a, which is also a (I + b^H a)^-1: by the smaller of the two inverses."""
    rows, columns = a.shape[-2:]
    if rows <= columns:
        return np.linalg.solve(np.eye(rows) + a @ adjoint(b), a)
    return adjoint(np.linalg.solve(np.eye(columns) + adjoint(a) @ b, adjoint(a)))


class ChannelAxes:
    """Names for the lengths of the axes of `h`."""

    h: Complex

    @property
    def subbands(self) -> int:
        return int(self.h.shape[0])

    @property
    def users(self) -> int:
        return int(self.h.shape[1])

    @property
    def rx(self) -> int:
        return int(self.h.shape[2])

    @property
    def tx(self) -> int:
        return int(self.h.shape[3])
