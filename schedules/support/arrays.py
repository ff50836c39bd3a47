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
