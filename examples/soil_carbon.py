"""From soil cores and a covariate raster to a pixel-scale map and a total (Paz et al., 2006).

Run it with `python examples/soil_carbon.py`; it writes soil_carbon.png.
"""

import matplotlib.pyplot as plt
import numpy as np

import gpufractal as gf

# A region of 128 km: carbon in kg/m2, a raster that follows it loosely, and 300 cores of 20 cm.
grid, rng = gf.Grid((128, 128), spacing=1000.0), np.random.default_rng(3)
carbon = 6 * gf.multifractal.Universal(1.8, 0.008).simulate(grid.shape, rng=3)
greenness = np.log(carbon) + gf.gaussian_field(gf.models.Exponential(0.02, 3000), grid, rng=3)
sites = rng.choice(grid.size, 300, replace=False)
# Below the pixel the cascade goes on for twelve halvings, whatever the pixel's own value.
points, cores = grid.points[sites], carbon.flat[sites] * rng.uniform(0.82, 1.18, (12, 300)).prod(0)

found = gf.multifractal.upscale(points, cores, grid, greenness, support=0.2, rng=1)
plain = np.polyval(np.polyfit(greenness.flat[sites], cores, 1), greenness)
true_total, (low, high) = carbon.sum() * 1000.0**2, np.divide(found.total_interval, 1e9)
print(
    f"total {found.total / 1e9:.1f} Mt, from {low:.1f} to {high:.1f}; true {true_total / 1e9:.1f}"
)
for name, estimate in ((found.method, found.mean), ("plain regression", plain)):
    print(f"{name}: RMSE of the pixels {np.sqrt(np.mean((estimate - carbon) ** 2)):.2f}")
print("RMSE at held-out cores:", found.cross_validation)

km, width = gf.Grid(grid.shape), found.quantiles[2] - found.quantiles[0]
figure, axes = plt.subplots(1, 3, figsize=(13, 3.7), layout="constrained")
colours = {"vmin": carbon.min(), "vmax": np.quantile(carbon, 0.99)}
gf.plot.field(km, carbon, points=points / 1000, label="Truth (kg/m²)", ax=axes[0], **colours)
gf.plot.field(km, found.mean, label="Pixel mean (kg/m²)", ax=axes[1], **colours)
gf.plot.field(km, width, label="Width of 90% interval (kg/m²)", ax=axes[2], cmap="magma")
figure.savefig("soil_carbon.png", dpi=150)
