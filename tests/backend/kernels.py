"""Calling one kernel from a test."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gpufractal.backend import to_numpy

DTYPES = pytest.mark.parametrize("dtype", [np.float32, np.float64])


def run(backend, kernel, *args):
    """Call a kernel, and return its array arguments afterwards."""
    moved = [backend.asarray(x.copy()) if isinstance(x, np.ndarray) else x for x in args]
    getattr(backend.kernels, kernel)(*moved)
    return [to_numpy(y) for x, y in zip(args, moved, strict=True) if isinstance(x, np.ndarray)]


def blank(*shape, dtype=np.float64):
    return np.full(shape, np.nan, dtype)


def close(actual, expected, dtype=np.float64, factor=100):
    atol = factor * np.finfo(dtype).eps * np.nanmax(np.abs(expected))
    assert_allclose(actual, expected, rtol=0, atol=atol)
