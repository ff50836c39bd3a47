"""Named arrays as MATLAB or NumPy files."""

from typing import IO

import numpy as np

from testbed.files.exporters.arrays import Arrays


def write_mat(file: IO[bytes], arrays: Arrays) -> None:
    """Axes keep their order. Names become cell arrays, since a char matrix would pad them with spaces."""
    from scipy.io import savemat

    cells = {key: np.array(value, dtype=object) for key, value in arrays.items() if isinstance(value, tuple)}
    savemat(file, arrays | cells, oned_as="column")


def write_npz(file: IO[bytes], arrays: Arrays) -> None:
    np.savez(file, **arrays)
