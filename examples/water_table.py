"""Sixty monthly campaigns at 167 wells, with one exponent and a scale each (Mercado et al.).

Run it with `python examples/water_table.py`; it writes water_table.png.
"""

import matplotlib.pyplot as plt
import numpy as np

import gpufractal as gf

rng = np.random.default_rng(1)
wells = rng.uniform(0, 20, (167, 2))  # km
scales = rng.uniform(0.5, 2.0, 60)

# Surfaces with variogram scale * h^1.5, and one reading in twenty missing.
surface = gf.Kriging(gf.models.Power(1.0, 1.5)).fit([[0, 0]], [0.0])
levels = surface.simulate(wells, size=60, rng=1).T * np.sqrt(scales)
levels[rng.random(levels.shape) < 0.05] = np.nan

variograms = gf.empirical_variogram(wells, levels, bins=np.linspace(0.5, 4, 11), nan_policy="omit")
fit = gf.fit_power_law(variograms)
print(f"exponent {fit.exponent:.3f} +- {fit.stderr:.3f} (true 1.5)")
print(f"fractal dimension {fit.dimension:.3f} (true 2.25)")

figure, axes = plt.subplots(1, 3, figsize=(13, 3.6), layout="constrained")
gf.plot.variogram(variograms, ax=axes[0]).set_xlabel("Distance (km)")
gf.plot.campaigns(fit, np.arange("2020-01", "2025-01", dtype="datetime64[M]"), ax=axes[1])
gf.plot.collapse(fit, ax=axes[2])
figure.savefig("water_table.png", dpi=150)
