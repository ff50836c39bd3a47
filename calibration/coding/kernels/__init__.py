"""The receiver's compiled twins of `qam.demap`, `packets.gather` and `ldpc.decode`."""

from calibration.coding.kernels.receiver import decode, demap, gather

__all__ = ["decode", "demap", "gather"]
