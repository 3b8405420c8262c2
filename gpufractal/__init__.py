"""Fractal time series and geostatistics on the CPU or a CUDA GPU.

Names load on first use, so importing the package is instant and changes nothing.
"""

import importlib
from typing import TYPE_CHECKING, Any

from gpufractal._errors import AccuracyWarning, DeviceError
from gpufractal._version import __version__

if TYPE_CHECKING:
    from gpufractal import aquifer, hurst, io, models, multifractal, plot, soft
    from gpufractal.backend import config, devices, to_device, to_numpy
    from gpufractal.ensemble.experiment import run_experiment
    from gpufractal.ensemble.mapping import map_ensemble
    from gpufractal.generate.fields import fbm_field, gaussian_field
    from gpufractal.generate.series import fbm, fgn
    from gpufractal.hurst._dimension import box_dimension, similarity_dimension
    from gpufractal.hurst._methods import estimate_hurst
    from gpufractal.hurst._porosity import density_porosity
    from gpufractal.hurst._power import periodogram, wosa
    from gpufractal.hurst._surface import surface_hurst
    from gpufractal.inputs.grid import Grid
    from gpufractal.kriging.cokriging import Cokriging
    from gpufractal.kriging.collocated import CollocatedCokriging
    from gpufractal.kriging.distribution import Tail
    from gpufractal.kriging.indicator import IndicatorKriging
    from gpufractal.kriging.inverse_distance import InverseDistance
    from gpufractal.kriging.kriging import Kriging
    from gpufractal.kriging.normal_score import NormalScore
    from gpufractal.rbf.interpolator import RBFInterpolator
    from gpufractal.variogram.coregionalization import fit_coregionalization
    from gpufractal.variogram.empirical import empirical_variogram
    from gpufractal.variogram.fit import fit_variogram
    from gpufractal.variogram.power_law import fit_power_law

_SUBPACKAGES = ("aquifer", "hurst", "io", "models", "multifractal", "plot", "soft")
_HOMES = {
    "backend": ("config", "devices", "to_device", "to_numpy"),
    "ensemble.experiment": ("run_experiment",),
    "ensemble.mapping": ("map_ensemble",),
    "generate.fields": ("fbm_field", "gaussian_field"),
    "generate.series": ("fbm", "fgn"),
    "hurst._dimension": ("box_dimension", "similarity_dimension"),
    "hurst._methods": ("estimate_hurst",),
    "hurst._porosity": ("density_porosity",),
    "hurst._power": ("periodogram", "wosa"),
    "hurst._surface": ("surface_hurst",),
    "inputs.grid": ("Grid",),
    "kriging.cokriging": ("Cokriging",),
    "kriging.collocated": ("CollocatedCokriging",),
    "kriging.distribution": ("Tail",),
    "kriging.indicator": ("IndicatorKriging",),
    "kriging.inverse_distance": ("InverseDistance",),
    "kriging.kriging": ("Kriging",),
    "kriging.normal_score": ("NormalScore",),
    "rbf.interpolator": ("RBFInterpolator",),
    "variogram.coregionalization": ("fit_coregionalization",),
    "variogram.empirical": ("empirical_variogram",),
    "variogram.fit": ("fit_variogram",),
    "variogram.power_law": ("fit_power_law",),
}

__all__ = [
    "AccuracyWarning",
    "Cokriging",
    "CollocatedCokriging",
    "DeviceError",
    "Grid",
    "IndicatorKriging",
    "InverseDistance",
    "Kriging",
    "NormalScore",
    "RBFInterpolator",
    "Tail",
    "__version__",
    "aquifer",
    "box_dimension",
    "config",
    "density_porosity",
    "devices",
    "empirical_variogram",
    "estimate_hurst",
    "fbm",
    "fbm_field",
    "fgn",
    "fit_coregionalization",
    "fit_power_law",
    "fit_variogram",
    "gaussian_field",
    "hurst",
    "io",
    "map_ensemble",
    "models",
    "multifractal",
    "periodogram",
    "plot",
    "run_experiment",
    "similarity_dimension",
    "soft",
    "surface_hurst",
    "to_device",
    "to_numpy",
    "wosa",
]


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return importlib.import_module(f"{__name__}.{name}")
    for module, names in _HOMES.items():
        if name in names:
            value = globals()[name] = getattr(importlib.import_module(f"{__name__}.{module}"), name)
            return value
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
