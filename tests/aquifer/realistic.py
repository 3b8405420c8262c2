"""An aquifer that suits no method here: rough K, point pumps, seasons, and noisy heads.

It has its own random fields and its own solver, on 96 x 96 cells. Heads are fixed on the west and
east faces. Three years of seasons pass before the record that the methods are given begins.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.interpolate import RegularGridInterpolator
from scipy.sparse.linalg import splu
from scipy.stats import qmc

import gpufractal as gf

SIDE, CELLS, WEST, EAST, NOISE, STEP = 6000.0, 96, 105.0, 95.0, 0.02, 4.0
CENTRES = (np.arange(CELLS) + 0.5) * SIDE / CELLS
STRESS_TIMES = np.arange(0.0, 1065, 28)
LAST, FORECAST = 728.0, 1032.0
CORRELATIONS = {
    "gaussian": lambda u: np.exp(-(u**2)),
    "matern": lambda u: (1 + 2.146 * u) * np.exp(-2.146 * u),
    "exponential": lambda u: np.exp(-u),
}
"""Each falls to 1/e at u = 1, which is 800 m."""


def _field(rng, correlation):
    lags = np.minimum(np.arange(3 * CELLS), np.arange(3 * CELLS, 0, -1)) * SIDE / CELLS
    power = np.fft.fft2(CORRELATIONS[correlation](np.hypot(lags, lags[:, None]) / 800)).real
    z = np.fft.ifft2(np.sqrt(np.abs(power)) * np.fft.fft2(rng.normal(size=power.shape))).real
    z = z[:CELLS, :CELLS]
    return (z - z.mean()) / z.std()


def recharge(t):
    return 4e-4 * (1 + 0.9 * np.cos(2 * np.pi * np.asarray(t) / 365))


def _solve(k, n, pumps, pumping):
    """Step u = h^2 / 2, in which the flow is linear, by the trapezoidal rule."""
    index, area = np.arange(CELLS**2).reshape(CELLS, CELLS), (SIDE / CELLS) ** 2
    i, j = np.r_[index[1:].flat, index[:, 1:].flat], np.r_[index[:-1].flat, index[:, :-1].flat]
    between = sparse.coo_array((2 / (1 / k.flat[i] + 1 / k.flat[j]), (i, j)), shape=(k.size,) * 2)
    between, faces, inflow = between + between.T, np.zeros(k.shape), np.zeros(k.shape)
    faces[[0, -1]] = 2 * k[[0, -1]]
    inflow[0], inflow[-1] = faces[0] * WEST**2 / 2, faces[-1] * EAST**2 / 2
    loss = (sparse.diags_array(between.sum(axis=1) + faces.ravel()) - between).tocsc()
    cells = (pumps * CELLS / SIDE).astype(int) @ [CELLS, 1]

    def source(t):
        return inflow.ravel() + area * recharge(t) - np.bincount(cells, pumping(t), k.size)

    times, store = np.arange(-1096, FORECAST + 1, STEP), n.ravel() * area / STEP
    h = np.sqrt(2 * splu(loss).solve(np.mean([source(t) for t in np.arange(4) * 365 / 4], axis=0)))
    solve, heads = splu((sparse.diags_array(store / h) + loss / 2).tocsc()).solve, {}
    for t in times[1:]:
        known = store * h + source(t - STEP / 2) - loss @ h**2 / 4
        for _ in range(2):
            h = np.sqrt(h**2 + 2 * solve(known - store * h - loss @ h**2 / 4))
        heads[t] = h.reshape(k.shape)
    return heads


def _at(field, points):
    return RegularGridInterpolator((CENTRES, CENTRES), field, bounds_error=False, fill_value=None)(
        points
    )


class Aquifer(NamedTuple):
    conductivity: np.ndarray
    porosity: np.ndarray
    pumps: np.ndarray
    pumping: object
    heads: dict
    seed: int

    def log_conductivity(self, grid):
        return _at(np.log(self.conductivity), grid.points).reshape(grid.shape)

    def forecast(self, grid):
        return _at(self.heads[FORECAST], grid.points).reshape(grid.shape)

    def record(self, wells=34, dates=4):
        """Return the wells, the dates of the second year, and the noisy heads."""
        rng = np.random.default_rng([self.seed, wells])
        points = 150 + (SIDE - 300) * qmc.Halton(2, seed=rng).random(wells)
        times = LAST - STEP * np.round(np.arange(dates)[::-1] * 365 / dates / STEP)
        heads = np.array([_at(self.heads[t], points) for t in times])
        return points, times, heads + NOISE * rng.normal(size=heads.shape)

    def stresses(self):
        pumping = np.array([self.pumping(t) for t in STRESS_TIMES])
        given = {"stress_times": STRESS_TIMES, "recharge": recharge(STRESS_TIMES)}
        return given | {"pumps": self.pumps, "pumping": pumping}


@functools.lru_cache(5)
def aquifer(seed, deviation, correlation="gaussian"):
    rng = np.random.default_rng(seed)
    k, n = (
        10 * np.exp(deviation * _field(rng, correlation)),
        0.15 * np.exp(0.2 * _field(rng, correlation)),
    )
    pumps, sizes = rng.uniform(0, SIDE, (222, 2)), 100 * rng.lognormal(0, 0.7, 222)
    phases = rng.normal(0, 0.5, 222)

    def pumping(t):
        return sizes * (1 - 0.8 * np.cos(2 * np.pi * t / 365 + phases))

    return Aquifer(k, n, pumps, pumping, _solve(k, n, pumps, pumping), seed)


def grid(nodes=25):
    return gf.Grid((nodes, nodes), spacing=SIDE / (nodes - 1))


def edges(nodes):
    across = np.linspace(WEST, EAST, nodes.shape[0])[:, None] + np.zeros(nodes.shape)
    return {"fixed": ("west", "east"), "boundary": across}


def rms(x):
    return float(np.sqrt(np.mean(np.square(x))))


def calibrated(truth, nodes, wells=34, dates=4, **options):
    """One K is measured, at the centre, and is the first guess too."""
    centre = np.full((1, 2), SIDE / 2)
    known = np.exp(_at(np.log(truth.conductivity), centre))
    given = {"head_error": NOISE, "conductivity": known[0], "known": (centre, known)}
    return gf.aquifer.calibrate(
        nodes, *truth.record(wells, dates), **given | truth.stresses() | edges(nodes) | options
    )


def identified(truth, nodes, wells=34, dates=4, **options):
    points, times, heads = truth.record(wells, dates)
    anchor = (nodes.shape[0] // 2,) * 2
    return gf.aquifer.identify_from_wells(
        *(nodes, points, times, heads),
        anchor=anchor,
        conductivity=np.exp(truth.log_conductivity(nodes)[anchor]),
        recharge=recharge(times)[:, None, None] + np.zeros(nodes.shape),
        pumps=truth.pumps,
        pumping=[truth.pumping(t) for t in times],
        **options,
    )


def scores(truth, nodes, found):
    """Return the r.m.s. errors of ln K and of the forecast, and the share in the 90% band."""
    true, (low, _, high) = truth.log_conductivity(nodes), np.log(found.conductivity_quantiles)
    forecast = found.predict([FORECAST])[0] - truth.forecast(nodes)
    return (
        rms(np.log(found.conductivity) - true),
        rms(forecast),
        np.mean((low < true) & (true < high)),
    )
