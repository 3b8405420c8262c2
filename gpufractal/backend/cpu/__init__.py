"""The CPU back end: NumPy, SciPy and Numba kernels on a pool of threads."""
