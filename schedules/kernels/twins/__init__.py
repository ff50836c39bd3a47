"""The kernels in plain NumPy, one file for each."""
