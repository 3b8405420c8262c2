"""A smooth aquifer 6 km wide, whose sources are whatever makes its heads exact."""

import numpy as np

import gpufractal as gf

TIMES = np.array([0.0, 50, 130, 180, 270, 360])
_TINY = 1e-20j  # a complex step differentiates to full precision


def grid(nx, ny):
    return gf.Grid((nx, ny), spacing=(6000 / (nx - 1), 4000 / (ny - 1)))


def conductivity(x, y):
    return 10 * np.exp(0.4 * np.sin(x / 2500) * np.cos(y / 2000) + x / 15000)


def porosity(x, y):
    return 0.2 + 0.04 * np.cos(x / 3000 + y / 2500)


def head(x, y, t):
    s = t / 360
    tilt = (0.002 - 0.006 * s + 0.003 * s**2) * (x - 3000) + (0.001 + 0.008 * s - 0.01 * s**2) * (
        y - 2000
    )
    return (
        80
        + tilt
        + 60 * s * (s - 0.5) * (s - 1)
        + 1.5 * np.sin(x / 2200 + 0.5) * np.cos(y / 2600) * (1 + s)
    )


def sloping_base(x, y):
    return 20 + 0.004 * x + 3 * np.sin(y / 1500)


def conditions(nodes, base=lambda x, y: 0 * x, times=TIMES):
    """Return heads, their rates and the sources at the nodes."""
    x, y = nodes.points.T.reshape(2, 1, *nodes.shape)
    t = times[:, None, None]

    def flux(x, y, dx, dy):
        slope = head(x + dx * _TINY, y + dy * _TINY, t).imag / _TINY.imag
        return conductivity(x, y) * (head(x, y, t) - base(x, y)) * slope

    divergence = sum(
        flux(x + dx / 2, y + dy / 2, dx, dy) - flux(x - dx / 2, y - dy / 2, dx, dy)
        for dx, dy in np.eye(2)
    )
    rates = head(x, y, t + _TINY).imag / _TINY.imag
    return head(x, y, t), rates, porosity(x, y) * rates - divergence


def truth(nodes):
    x, y = nodes.points.T.reshape(2, *nodes.shape)
    return conductivity(x, y), porosity(x, y)


def wells(seed, count=34):
    """Spread wells evenly, as a monitoring network is."""
    from scipy.stats import qmc

    return qmc.Halton(2, seed=seed).random(count) * [6000, 4000]
