"""Soft indicators as noisy hard ones (Zhu and Journel, 1993).

With B = p1 - p2, a soft indicator Y has cross covariance B C(h) with the true one, and its own is
B^2 C(h), or |B| C(0) at h = 0. So (Y - p2) / B is the true indicator plus independent noise of
variance C(0) (1 / |B| - 1), and cokriging is kriging with measurement error.
"""

from typing import NamedTuple

import numpy as np

from gpufractal.backend import Array, Backend, Host
from gpufractal.inputs.grid import Grid, cell_numbers
from gpufractal.inputs.scattered import first_at_each_place
from gpufractal.soft.coding import Coding
from gpufractal.soft.sources import Hard, Source

_WORTHLESS = 1e-9


class Layer(NamedTuple):
    where: Grid | Host
    values: Host
    """(places, levels): unbiased for the true indicator; NaN where unknown or worthless."""
    noise: Host
    """(levels,): its variance, over C(0)."""


def layer(source: Source, coding: Coding, hard: Hard) -> Layer:
    if not isinstance(source, Source):
        raise TypeError(
            f"soft takes sources such as gf.soft.Correlated, got {type(source).__name__}"
        )
    where = source._where
    if (where.ndim if isinstance(where, Grid) else where.shape[1]) != hard.points.shape[1]:
        raise ValueError(f"{source} does not have the dimension of the hard data")
    chance, (p1, p2) = source._probabilities(coding, hard)
    worth = np.where(np.abs(p1 - p2) > _WORTHLESS, p1 - p2, np.nan)
    return Layer(where, (chance - p2) / worth, np.maximum(1 / np.abs(worth) - 1, 0.0))


def screened(hard: Hard, layers: list[Layer], level: int) -> tuple[Host, Host, Host]:
    """Return the points, values and noise for one indicator.

    A hard datum screens soft ones at its place, and among soft ones the surest is kept.
    """
    parts = [(hard.points, hard.indicators[:, level], np.zeros(len(hard.points)))]
    for each in sorted(layers, key=lambda x: np.nan_to_num(x.noise[level], nan=np.inf)):
        known = np.isfinite(each.values[:, level])
        noise = np.full(known.sum(), each.noise[level])
        parts.append((np.asarray(each.where)[known], each.values[known, level], noise))
    points, values, noise = map(np.concatenate, zip(*parts, strict=True))
    keep = first_at_each_place(points) == np.arange(len(points))
    keep[: len(hard.points)] = True
    return points[keep], values[keep], noise[keep]


class Rasters:
    """Gridded layers on a device. Each target uses the surest cell that it falls in."""

    def __init__(self, backend: Backend, layers: list[Layer], sills: Host) -> None:
        self._xp = backend.xp
        self._layers = [
            (each.where, backend.asarray(each.values), backend.asarray(each.noise * sills))
            for each in layers
            if isinstance(each.where, Grid)
        ]

    def __bool__(self) -> bool:
        return bool(self._layers)

    def trust(self, coordinates: Array, variance: Array) -> tuple[Array, Array]:
        """Return the weight, (m, levels), of a noisy datum at each target, and that datum."""
        xp = self._xp
        datum, least = xp.zeros(variance.shape), xp.full(variance.shape, np.inf)
        for grid, values, noise in self._layers:
            cells = cell_numbers(xp, grid, coordinates)
            found = values[xp.maximum(cells, 0)]
            surer = (cells >= 0)[:, None] & xp.isfinite(found) & (noise < least)
            datum, least = xp.where(surer, found, datum), xp.where(surer, noise, least)
        # At a hard datum the variance is 0 to rounding, and even a certain cell is screened.
        return xp.where(variance > 1e-12, variance / (variance + least), 0.0), datum

    def update(self, coordinates: Array, estimate: Array, variance: Array) -> Array:
        gain, datum = self.trust(coordinates, variance)
        return estimate + gain * (datum - estimate)
