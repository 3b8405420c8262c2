"""Variogram models."""

from gpufractal.models._anisotropy import Anisotropy
from gpufractal.models._base import Model, Nested
from gpufractal.models._coregionalization import Coregionalization
from gpufractal.models._families import (
    CappedPower,
    Exponential,
    FractionalNoise,
    Gaussian,
    Matern,
    Nugget,
    Power,
    Spherical,
)
from gpufractal.models._storage import from_json, load, save, to_json

__all__ = [
    "Anisotropy",
    "CappedPower",
    "Coregionalization",
    "Exponential",
    "FractionalNoise",
    "Gaussian",
    "Matern",
    "Model",
    "Nested",
    "Nugget",
    "Power",
    "Spherical",
    "from_json",
    "load",
    "save",
    "to_json",
]
