"""Wells as sources in cells."""

from typing import Any

import numpy as np

from gpufractal import _checks
from gpufractal.aquifer._inputs import cell_areas, check_grid
from gpufractal.backend import Array, place
from gpufractal.inputs.arrays import coordinates, finite_array
from gpufractal.inputs.grid import Grid


def cell_sources(grid: Grid, points: Any, rates: Any, *, spread: float = 0.0) -> Array:
    """Sum volume rates at points into the cell around each node, as rates per unit area.

    The volume is conserved; a cell on the grid's edge has half the area.

    Parameters
    ----------
    points : array_like
        ``(m, 2)``, within the grid.
    rates : array_like
        ``(m,)`` or ``(p, m)``: positive for recharge and negative for pumping.
    spread : float
        Smooth the result by a Gaussian of this standard deviation, which also conserves volume.

    Examples
    --------
    >>> gf.aquifer.cell_sources(gf.Grid((3, 3), spacing=10), [[11, 9], [0, 20]], [-200, 50])
    array([[ 0.,  0.,  2.],
           [ 0., -2.,  0.],
           [ 0.,  0.,  0.]])
    """
    from scipy.ndimage import gaussian_filter

    places, volumes = (
        finite_array("points", coordinates("points", points)),
        finite_array("rates", rates),
    )
    if places.ndim != 2 or places.shape[1] != 2 or volumes.shape[-1:] != places.shape[:1]:
        raise ValueError(
            f"Expected points (m, 2) and rates (..., m), got {places.shape} and {volumes.shape}"
        )
    position = (places - check_grid(grid, 2).origin) / grid.spacing
    outside = ((position < -1e-9) | (position > np.array(grid.shape) - 1 + 1e-9)).any(axis=1)
    if outside.any():
        raise ValueError(
            f"{outside.sum()} wells lie outside the grid, first well {outside.argmax()}. Widen the "
            "grid, or leave them out."
        )
    summed = np.zeros((*volumes.shape[:-1], *grid.shape))
    np.add.at(summed, (..., *np.floor(position + 0.5).astype(int).T), volumes)
    sigma = _checks.non_negative("spread", spread) / np.array(grid.spacing)
    smooth = gaussian_filter(summed / cell_areas(grid), sigma, mode="mirror", axes=(-2, -1))
    return place("cpu", points, rates).deliver(smooth)
