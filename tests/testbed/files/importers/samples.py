"""Small arrays and files for the importers' tests."""

import numpy as np


def gaussian(*shape, seed=0):
    rng = np.random.default_rng(seed)
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def every_snapshot(channels):
    return np.stack([channels.snapshot(index).h for index in range(channels.snapshot_count)])


def save_npy(folder, array, name="h.npy"):
    np.save(folder / name, array)
    return folder / name


def as_int16(samples):
    """Complex samples within ±1 as [..., I/Q]."""
    return np.round(np.stack([samples.real, samples.imag], axis=-1) * 2**15).astype(np.int16)
