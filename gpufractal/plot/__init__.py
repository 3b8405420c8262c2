"""Figures. Each function draws on `ax`, or on a new figure, and returns the axes."""

from gpufractal.plot._curves import bias, scaling, series, variogram, zeta
from gpufractal.plot._maps import field, kriged, realizations

__all__ = ["bias", "field", "kriged", "realizations", "scaling", "series", "variogram", "zeta"]
