"""Checks that the aquifer functions share."""

from typing import Any

import numpy as np

from gpufractal import _checks
from gpufractal.backend import Host, to_numpy
from gpufractal.inputs.arrays import finite_array
from gpufractal.inputs.grid import Grid, require_grid


def check_grid(grid: Any, least: int) -> Grid:
    require_grid(grid)
    if grid.ndim != 2 or min(grid.shape) < least:
        raise ValueError(
            f"The grid must be 2-D with at least {least} nodes a side, got {grid.shape}"
        )
    return grid


def on_grid(name: str, value: Any, shape: tuple[int, ...]) -> Host:
    """Broadcast one number, a map, or with a leading axis one map for each time."""
    array = finite_array(name, value)
    if array.shape not in ((), shape, shape[-2:]):
        raise ValueError(f"{name} must be one number or have shape {shape}, got {array.shape}")
    return np.broadcast_to(array, shape)


def check_anchor(anchor: Any, grid: Grid) -> int:
    """Return the flat index of a node given as (i, j)."""
    if np.shape(anchor) != (2,):
        raise ValueError(f"anchor must be a grid index (i, j), got {anchor!r}")
    i, j = (_checks.integer("an index in anchor", k, 0) for k in anchor)
    if i >= grid.shape[0] or j >= grid.shape[1]:
        raise ValueError(f"anchor {i, j} is outside the grid, whose shape is {grid.shape}")
    return i * grid.shape[1] + j


def check_saturated(thickness: Host, what: str = "heads") -> None:
    if (thickness <= 0).any():
        index = [int(i) for i in np.unravel_index(np.nanargmin(thickness), thickness.shape)]
        raise ValueError(
            f"The saturated thickness is {np.nanmin(thickness):.4g} at {what}{index}, and must be "
            "positive. Heads are measured from the aquifer's base: pass its elevation as base."
        )


def check_times(times: Any, least: int) -> Host:
    """Return increasing times; dates become days since the first."""
    given = to_numpy(times)
    if given.dtype.kind in "MOUS":
        try:
            dates = given.astype("datetime64[us]")
        except ValueError:
            raise ValueError("times must be numbers, or dates such as '2024-01-31'") from None
        given = (dates - dates.flat[0]) / np.timedelta64(1, "D")
    days = finite_array("times", given)
    if days.ndim != 1 or len(days) < least or (np.diff(days) <= 0).any():
        raise ValueError(f"times must list at least {least} increasing times, got {days.tolist()}")
    return days


def cell_areas(grid: Grid) -> Host:
    """Return the area around each node: half a cell on an edge, and a quarter at a corner."""
    sides = [
        np.r_[0.5, np.ones(n - 2), 0.5] * step
        for n, step in zip(grid.shape, grid.spacing, strict=True)
    ]
    return np.outer(*sides)
