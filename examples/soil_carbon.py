"""From soil samples and a covariate raster to a pixel-scale map and a total (Paz et al., 2006).

Run it with `python examples/soil_carbon.py`; it writes soil_carbon.png.
"""

import matplotlib.pyplot as plt
import numpy as np

import gpufractal as gf

OUTER, PIXEL, SUPPORT = 128_000.0, 1000.0, 0.2  # metres
grid = gf.Grid((128, 128), spacing=PIXEL)

# A synthetic region: carbon in kg/m2, a raster that follows it loosely, and 300 cores. As the
# method assumes, a core shares its pixel's singularity, and so varies much more.
carbon = 6 * gf.multifractal.Universal(1.8, 0.008).simulate(grid.shape, rng=3)
greenness = np.log(carbon) + gf.gaussian_field(gf.models.Exponential(0.02, 3000), grid, rng=3)
true_gamma = gf.multifractal.singularity(carbon / carbon.mean(), OUTER / PIXEL)
fine = gf.multifractal.value_at_scale(true_gamma, OUTER / SUPPORT)
sites = np.random.default_rng(3).choice(grid.size, 300, replace=False)
points, cores = grid.points[sites], (fine * carbon.mean() / fine.mean()).ravel()[sites]

# Krige the singularities by indicators, with the raster as soft data.
mean = cores.mean()
gamma = gf.multifractal.singularity(cores / mean, OUTER / SUPPORT, floor=1e-3)
kriging = gf.IndicatorKriging(np.quantile(gamma, np.linspace(0.1, 0.9, 9)))
local = kriging.fit(points, gamma, gf.soft.Covariates(grid, greenness)).predict(grid)


def density(support):
    return lambda g: mean * gf.multifractal.value_at_scale(g, OUTER / support)


# The mean is the same at every support, which gives the total and fixes the pixels' prefactor.
at_cores, at_pixels = local.expectation(density(SUPPORT)), local.expectation(density(PIXEL))
prefactor = at_cores.mean() / at_pixels.mean()
low, high = prefactor * density(PIXEL)(local.quantile([0.05, 0.95]))
total, true_total = (z.sum() * PIXEL**2 / 1e9 for z in (at_cores, carbon))
print(f"total carbon {total:.1f} Mt (true {true_total:.1f} Mt); prefactor {prefactor:.3f}")
print(f"the 90% intervals hold {np.mean((low < carbon) & (carbon < high)):.0%} of the pixels")

km = gf.Grid(grid.shape)
figure, axes = plt.subplots(1, 3, figsize=(13, 3.7), layout="constrained")
colours = {"vmin": carbon.min(), "vmax": np.quantile(carbon, 0.99)}
gf.plot.field(km, carbon, points=points / PIXEL, label="Truth (kg/m²)", ax=axes[0], **colours)
gf.plot.field(km, prefactor * at_pixels, label="Pixel mean (kg/m²)", ax=axes[1], **colours)
gf.plot.field(km, high - low, label="Width of 90% interval (kg/m²)", ax=axes[2], cmap="magma")
figure.savefig("soil_carbon.png", dpi=150)
