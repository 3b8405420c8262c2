"""Telling device arrays from host arrays, without importing CuPy."""

import sys
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np

from gpufractal.backend._protocol import Host


def device_array(x: Any) -> Any:
    """Return the CuPy array that `x` is, or that it wraps as xarray does, else None."""
    ndarray = getattr(sys.modules.get("cupy"), "ndarray", None)
    if ndarray is None:
        return None
    inner = x.data if hasattr(x, "dims") and hasattr(x, "data") else x
    return inner if isinstance(inner, ndarray) else None


def to_numpy(x: Any) -> Host:
    """Return `x` as a NumPy array, copying it from the GPU if it is there.

    Examples
    --------
    >>> gf.to_numpy([1.0, 2.0])
    array([1., 2.])
    """
    on_device = device_array(x)
    if on_device is None:
        return np.asarray(x)
    with on_device.device:  # or CuPy would wait for the stream of another GPU
        return on_device.get()


def on_device_of(x: Any) -> AbstractContextManager[object]:
    """Make the GPU that holds `x` current, if one does: CuPy works on the current device."""
    on_device = device_array(x)
    return nullcontext() if on_device is None else on_device.device
