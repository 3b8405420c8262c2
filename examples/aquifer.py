"""Calibrate a rough aquifer from 34 noisy wells, 4 dates and 222 pumps, and forecast its heads.

The truth comes from another solver, on a finer grid. Run it from a clone with
`python examples/aquifer.py`; it writes aquifer.png.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import gpufractal as gf

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.aquifer import realistic

truth, grid = realistic.aquifer(seed=0, deviation=1.0), gf.Grid((25, 25), spacing=250.0)
wells, times, heads = truth.record(wells=34, dates=4)  # metres and days
options = {"head_error": 0.02, "conductivity": 10.0, **truth.stresses(), **realistic.edges(grid)}
found = gf.aquifer.calibrate(grid, wells, times, heads, **options)
uniform = gf.aquifer.calibrate(grid, wells, times, heads, modes=0, **options)

true, later = truth.log_conductivity(grid), [realistic.FORECAST]
for name, fit in (("calibrated", found), ("best uniform aquifer", uniform)):
    error = realistic.rms(np.log(fit.conductivity) - true)
    forecast = realistic.rms(fit.predict(later)[0] - truth.forecast(grid))
    print(f"{name}: r.m.s. error {error:.2f} in ln K, and {forecast:.2f} m in heads 304 days on")
print(found.validate())

figure, axes = plt.subplots(1, 3, figsize=(13, 3.8), layout="constrained")
colours = {"norm": "log", "vmin": np.exp(true.min()), "vmax": np.exp(true.max())}
gf.plot.field(grid, np.exp(true), label="True K (m/day)", ax=axes[0], **colours)
gf.plot.field(grid, found.conductivity, points=wells, label="Calibrated K", ax=axes[1], **colours)
gf.plot.flow_lines(grid, found.predict(later)[0], found.conductivity, ax=axes[2])
figure.savefig("aquifer.png", dpi=150)
