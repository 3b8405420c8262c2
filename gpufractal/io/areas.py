"""Rasters with their coordinates, and outlines."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gpufractal.backend import Host
from gpufractal.inputs.grid import Grid, cell_numbers
from gpufractal.inputs.masks import polygon_mask
from gpufractal.inputs.rasters import dimension_of
from gpufractal.io._crs import is_geographic as is_geographic
from gpufractal.io._crs import reprojected as reprojected
from gpufractal.io._nulls import without_nulls
from gpufractal.io._opening import opened
from gpufractal.io._options import ReadOptions
from gpufractal.io._points import read_points


class Raster:
    """One layer of a file, given as FILE or FILE:VARIABLE."""

    def __init__(self, name: str, options: ReadOptions) -> None:
        file, _, variable = (name, "", "") if Path(name).exists() else name.rpartition(":")
        if not file or not (path := Path(file)).exists():
            raise FileNotFoundError(f"There is no file {name}")
        self.name = variable or path.stem
        with opened(path, options) as (form, unpacked, _):
            array = form.read_raster(unpacked, variable or None).squeeze()
            self.crs: str | None = array.attrs.get("crs")
            dims = [dimension_of(array, axis) for axis in range(2)]
            if array.ndim != 2 or not all(dim in array.coords for dim in dims):
                raise ValueError(
                    f"A raster needs coordinates x and y, or lon and lat; it has {array.dims}"
                )
            array = array.sortby(dims).transpose(*dims)
            axes = [array[dim].values.astype(float) for dim in dims]
            steps = [np.ptp(axis) / (len(axis) - 1) for axis in axes]
            if any(
                np.abs(np.diff(a) / step - 1).max() > 0.01
                for a, step in zip(axes, steps, strict=True)
            ):
                raise ValueError("The raster's cells are not evenly spaced")
            self.values = without_nulls(array.values.astype(float), "The raster", options)
        self.grid = Grid(self.values.shape, spacing=steps, origin=[axis[0] for axis in axes])

    def at(self, targets: Any, crs: str | None = None) -> Host:
        """Return the value of the cell that each target lies in, or NaN. `crs` is theirs."""
        points = targets.points if isinstance(targets, Grid) else targets
        cells = cell_numbers(np, self.grid, reprojected(points, crs, self.crs)[:, :2].T)
        found = np.where(cells >= 0, self.values.ravel()[cells], np.nan)
        return found.reshape(targets.shape) if isinstance(targets, Grid) else found


def read_mask(
    path: Path, targets: Any, coordinates: Sequence[str], crs: str | None, options: ReadOptions
) -> Host:
    """Mark the targets inside polygons, a table of corners, or a raster's nonzero cells."""
    with opened(path, options) as (form, unpacked, own):
        polygons = form.read_polygons(unpacked, own)
    if polygons is not None:
        if not polygons.rings:
            raise ValueError(f"{path.name} holds no {form.name} polygon")
        moved = ([reprojected(r, polygons.crs, crs) for r in rings] for rings in polygons.rings)
        return np.logical_or.reduce([polygon_mask(targets, rings) for rings in moved])
    if form.holds_arrays:
        return np.nan_to_num(Raster(str(path), options).at(targets, crs)) != 0
    return polygon_mask(
        targets, read_points(path, coordinates[:2], geographic=True, **options).points
    )
