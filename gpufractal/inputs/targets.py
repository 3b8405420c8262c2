"""The places at which to predict, read a tile at a time."""

from typing import Any

import numpy as np

from gpufractal.backend import Array, Backend, Host, device_array, on_device_of, to_numpy
from gpufractal.backend.locality import spatial_order
from gpufractal.inputs.arrays import coordinates, real_array, require_finite
from gpufractal.inputs.grid import Grid
from gpufractal.inputs.rasters import in_grid_order

_MANY = 4096


def _finite(name: str, array: Array) -> Array:
    """Check an array where it lies, and fetch it only to name a bad entry."""
    if device_array(array) is not None:
        with on_device_of(array):
            if bool((array - array == 0).all()):
                return array
    require_finite(name, to_numpy(array), "Remove that target.")
    return array


class Targets:
    """Points or a Grid. A grid's nodes are never listed whole."""

    def __init__(self, targets: Any, ndim: int, name: str = "targets") -> None:
        self.grid = targets if isinstance(targets, Grid) else None
        self.shape: tuple[int, ...]
        if self.grid is not None:
            if self.grid.ndim != ndim:
                raise ValueError(f"The grid has {self.grid.ndim} axes, but the data are {ndim}-D")
            self.shape, self.count = self.grid.shape, self.grid.size
            return
        array = real_array(name, coordinates(name, targets))
        if array.ndim == 1 and (ndim == 1 or array.size == 0):
            array = array.reshape(array.size, ndim)
        if array.ndim != 2 or array.shape[1] != ndim:
            raise ValueError(
                f"{name} must have shape (n, {ndim}) to match the data, got {array.shape}"
            )
        self._points = _finite(name, array)
        self.shape, self.count = (len(array),), len(array)

    def tour(self) -> Host | None:
        """Return an order in which many scattered targets on the host are searched faster."""
        if self.grid is not None or self.count < _MANY or device_array(self._points) is not None:
            return None
        return spatial_order(self._points)

    def coordinates(self, backend: Backend, rows: Any) -> Array:
        """Return one tile as (ndim, rows) on the device. `rows` is a slice, or their numbers."""
        if self.grid is None:
            return backend.asarray(self._points[rows].T, np.float64)
        xp, grid = backend.xp, self.grid
        index = (
            xp.arange(rows.start, rows.stop)
            if isinstance(rows, slice)
            else backend.asarray(rows.copy())
        )
        out = xp.empty((grid.ndim, len(index)))
        for axis in reversed(range(grid.ndim)):
            out[axis] = grid.origin[axis] + grid.spacing[axis] * (index % grid.shape[axis])
            index //= grid.shape[axis]
        return out

    def columns(self, name: str, values: Any, width: int) -> Array:
        """Check values given at the targets, and return them as (count, width)."""
        array = real_array(name, in_grid_order(name, values, self.grid))
        leading = {self.shape, (self.count,)}
        allowed = {(*shape, width) for shape in leading} | (leading if width == 1 else set())
        if array.shape not in allowed:
            wanted = self.shape if width == 1 else (*self.shape, width)
            raise ValueError(f"{name} must have shape {wanted}, got {array.shape}")
        with on_device_of(array):
            return _finite(name, array).reshape(self.count, width)
