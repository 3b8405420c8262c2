"""Targets that are left out."""

from typing import Any

import numpy as np

from gpufractal.backend import Array, Host, place, to_numpy
from gpufractal.inputs.arrays import coordinates, finite_array, host_array, is_geometric
from gpufractal.inputs.grid import Grid
from gpufractal.inputs.rasters import in_grid_order
from gpufractal.inputs.scattered import point_array


def polygon_mask(targets: Any, polygon: Any) -> Host:
    """Mark the targets that lie inside a polygon, by their x and y.

    Parameters
    ----------
    targets : array_like or Grid
    polygon : array_like, a list of them, or a GeoDataFrame
        Corners ``(k, 2)``. A ring inside another is a hole.

    Examples
    --------
    >>> gf.polygon_mask([[1, 1], [3, 3]], [[0, 0], [4, 0], [0, 4]])
    array([ True, False])
    """
    if is_geometric(polygon):
        parts = polygon.geometry.dropna().explode()
        if set(parts.geom_type) != {"Polygon"}:
            raise ValueError(f"polygon must hold polygons, and it holds {set(parts.geom_type)}")
        rings = ([np.array(r.coords)[:, :2] for r in (p.exterior, *p.interiors)] for p in parts)
        return np.logical_or.reduce([polygon_mask(targets, own) for own in rings])
    if isinstance(targets, Grid):
        shape, (x, y, *_) = (
            targets.shape,
            (*np.meshgrid(*targets.axes, indexing="ij", sparse=True), None),
        )
    else:
        points = point_array("targets", targets)
        shape, (x, y, *_) = (len(points),), (*points.T, None)
    if y is None:
        raise ValueError("A polygon needs targets in 2-D or more")
    inside = np.zeros(shape, bool)
    for ring in polygon if len(polygon) and np.ndim(polygon[0]) == 2 else [polygon]:
        corners = finite_array("polygon", ring)
        if corners.ndim != 2 or corners.shape[1] != 2 or len(corners) < 3:
            raise ValueError(f"A polygon has 3 or more corners, as (k, 2); got {corners.shape}")
        for (x0, y0), (x1, y1) in zip(corners, np.roll(corners, 1, axis=0), strict=True):
            if y0 != y1:
                inside ^= ((y0 > y) != (y1 > y)) & (x < x0 + (y - y0) * (x1 - x0) / (y1 - y0))
    return inside


def checked_mask(mask: Any, targets: Any, shape: tuple[int, ...]) -> Host:
    if is_geometric(mask):
        return polygon_mask(targets, mask)
    marks = to_numpy(in_grid_order("mask", mask, targets))
    if marks.shape != shape or not np.isin(marks, (0, 1)).all():
        raise ValueError(
            f"mask must hold True or False for each target, with shape {shape}; it is "
            f"{marks.dtype} of shape {marks.shape}. For an outline, use gf.polygon_mask."
        )
    return marks.astype(bool)


class Masked:
    """The targets that a mask keeps. On a grid, a node with no drift is left out too."""

    def __init__(self, targets: Any, mask: Any, drift: Any = None) -> None:
        grid = targets if isinstance(targets, Grid) else None
        targets = coordinates("targets", targets)
        self.shape = grid.shape if grid else to_numpy(targets).shape[:1]
        keep = (
            np.ones(self.shape, bool) if mask is None else checked_mask(mask, targets, self.shape)
        )
        self.drift = None
        if drift is not None:
            values = host_array("drift", in_grid_order("drift", drift, grid))
            if values.shape[: len(self.shape)] != self.shape and values.shape[:1] != (keep.size,):
                raise ValueError(f"drift must have shape {self.shape}, got {values.shape}")
            values = values.reshape(keep.size, -1)
            keep = keep.ravel() & ~(np.isnan(values).any(axis=1) & bool(grid))
            self.drift = values[keep]
        self._rows = np.flatnonzero(keep)
        if grid:
            nodes = np.unravel_index(self._rows, grid.shape)
            self.points = np.column_stack(
                [axis[i] for axis, i in zip(grid.axes, nodes, strict=True)]
            )
        else:
            self.points = to_numpy(targets)[self._rows]

    def spread(self, values: Array, *inputs: Any) -> Array:
        """Put the kept targets' values in their places, with NaN elsewhere."""
        home = place("cpu", values, *inputs).home
        with home.activate():
            whole = home.xp.full(
                (int(np.prod(self.shape)), *values.shape[1:]), np.nan, values.dtype
            )
            whole[self._rows] = home.asarray(values)
        return whole.reshape(*self.shape, *values.shape[1:])


def has_nodata(targets: Any, drift: Any) -> bool:
    return (
        isinstance(targets, Grid)
        and drift is not None
        and bool(np.isnan(host_array("drift", drift)).any())
    )
