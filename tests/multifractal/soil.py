"""A region whose cascade goes on below the pixel, independently of the pixel's own value."""

from typing import NamedTuple

import numpy as np

import gpufractal as gf

PIXEL, SUPPORT = 1000.0, 0.2


class Region(NamedTuple):
    grid: gf.Grid
    carbon: np.ndarray
    greenness: np.ndarray
    points: np.ndarray
    cores: np.ndarray

    @property
    def total(self):
        return self.carbon.sum() * PIXEL**2


def region(seed, side=128, count=300):
    grid, rng = gf.Grid((side, side), spacing=PIXEL), np.random.default_rng(seed)
    carbon = 6 * gf.multifractal.Universal(1.8, 0.008).simulate(grid.shape, rng=seed)
    greenness = np.log(carbon) + gf.gaussian_field(
        gf.models.Exponential(0.02, 3000), grid, rng=seed
    )
    sites = rng.choice(grid.size, count, replace=False)
    # Twelve more halvings, by uniform factors of mean 1, with about the same intermittency.
    cores = carbon.flat[sites] * rng.uniform(0.82, 1.18, (12, count)).prod(axis=0)
    return Region(
        grid, carbon, greenness, grid.points[sites] + rng.uniform(-499, 499, (count, 2)), cores
    )
