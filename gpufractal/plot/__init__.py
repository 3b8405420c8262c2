"""Figures. Each function draws on `ax`, or on a new figure, and returns the axes."""

from gpufractal.plot._curves import (
    campaigns,
    collapse,
    mfdfa,
    moments,
    variogram,
    variogram_map,
    zeta,
)
from gpufractal.plot._experiment import bias, estimates
from gpufractal.plot._hurst import bandwidth, crossover, rolling, scaling, series
from gpufractal.plot._maps import field, flow_lines, kriged, realizations

__all__ = [
    "bandwidth",
    "bias",
    "campaigns",
    "collapse",
    "crossover",
    "estimates",
    "field",
    "flow_lines",
    "kriged",
    "mfdfa",
    "moments",
    "realizations",
    "rolling",
    "scaling",
    "series",
    "variogram",
    "variogram_map",
    "zeta",
]
