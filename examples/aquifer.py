"""Identify a synthetic aquifer from 34 wells, 4 dates and 222 pumps, and predict a later date.

Run it with `python examples/aquifer.py`; it writes aquifer.png.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.stats import qmc

import gpufractal as gf

EDGES = ("west", "east", "south", "north")
grid = gf.Grid((13, 13), spacing=500.0)  # metres; times are in days
x, y = grid.points.T.reshape(2, 13, 13)
conductivity = 10 * np.exp(0.4 * np.sin(x / 1800) * np.cos(y / 2200))
porosity = 0.15 + 0.04 * np.cos(x / 2500 + y / 3000)

# The regional flow turns slowly, the recharge raises and lowers it, and the pumping grows.
times = np.linspace(0, 720, 49)
t = times[:, None, None] / 720
regional = (
    100 + 6 * t - 12 * t**2 + 0.004 * ((x - 3000) * np.cos(2 * t) + (y - 3000) * np.sin(2 * t))
)
recharge = porosity * np.gradient(regional, times, axis=0, edge_order=2)
pumps = 6000 * qmc.Halton(2, seed=1).random(222)
pumping = np.random.default_rng(1).uniform(20, 60, 222) * (1 + 2 * t[:, 0])
sources = recharge - gf.aquifer.cell_sources(grid, pumps, pumping, spread=600)
options = {"fixed": EDGES, "boundary": regional}
truth = gf.aquifer.simulate(grid, conductivity, porosity, regional[0], times, sources, **options)

dates = [16, 22, 29, 36]
wells = 6000 * qmc.Halton(2, seed=2).random(34)
heads = gf.RBFInterpolator(grid.points, truth.heads[dates].reshape(4, -1).T, kernel="quintic")
found = gf.aquifer.identify_from_wells(
    grid,
    wells,
    times[dates],
    heads(wells).T,
    recharge=recharge[dates],
    pumps=pumps,
    pumping=pumping[dates],
    spread=600,
    anchor=(6, 6),
    conductivity=conductivity[6, 6],
)

# Validate: run on from the last date with the estimates, and compare half a year later.
k, n = (
    np.where(found.valid, z, np.median(z[found.valid]))
    for z in (found.conductivity, found.porosity)
)
later = slice(dates[-1], None)
options = {"fixed": EDGES, "boundary": regional[later]}
run = gf.aquifer.simulate(
    grid, k, n, truth.heads[dates[-1]], times[later], sources[later], **options
)
print(f"median error in K {np.median(np.abs(k / conductivity - 1)):.1%}")
print(f"median error in porosity {np.median(np.abs(n / porosity - 1)):.1%}")
print(
    "r.m.s. error of the predicted heads "
    f"{np.sqrt(np.mean((run.heads - truth.heads[later])[-1] ** 2)):.3f} m"
)

figure, axes = plt.subplots(2, 3, figsize=(13, 7), layout="constrained")
pairs = {
    "K (m/day)": (conductivity, np.where(found.valid, k, np.nan)),
    "porosity": (porosity, np.where(found.valid, n, np.nan)),
    "later head (m)": (truth.heads[-1], run.heads[-1]),
}
for column, (name, (true, estimate)) in zip(axes.T, pairs.items(), strict=True):
    colours = {"vmin": true.min(), "vmax": true.max()}
    gf.plot.field(grid, true, label=f"True {name}", ax=column[0], **colours)
    gf.plot.field(grid, estimate, points=wells, label=f"Estimated {name}", ax=column[1], **colours)
figure.savefig("aquifer.png", dpi=150)
