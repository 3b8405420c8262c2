"""Universal multifractals: their scaling functions, simulation and estimation."""

from gpufractal.multifractal._binomial import binomial_cascade
from gpufractal.multifractal._fit import UniversalFit, fit_universal
from gpufractal.multifractal._mfdfa import Fluctuations, mfdfa
from gpufractal.multifractal._moments import Scaling
from gpufractal.multifractal._scale import singularity, value_at_scale
from gpufractal.multifractal._structure import structure_functions
from gpufractal.multifractal._trace import double_trace_moments, trace_moments
from gpufractal.multifractal._universal import Universal
from gpufractal.multifractal._upscale import Upscaling, upscale

__all__ = [
    "Fluctuations",
    "Scaling",
    "Universal",
    "UniversalFit",
    "Upscaling",
    "binomial_cascade",
    "double_trace_moments",
    "fit_universal",
    "mfdfa",
    "singularity",
    "structure_functions",
    "trace_moments",
    "upscale",
    "value_at_scale",
]
